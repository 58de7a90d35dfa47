"""Keeping a stream's log, summary and report current, at a small share of its time."""

import logging
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any

import apache_beam as beam
from apache_beam.transforms.userstate import BagStateSpec, ReadModifyWriteStateSpec

from ...core.errors import HeliomaskError
from ...core.results.ledger import escaped
from ...core.workers.tasks import Outcome, explain
from ...transforms.base import CountingFn
from ...transforms.watch import RoundEnd, with_one_key
from . import update_camera_page, write_index
from .summary import describe
from .summary_file import write_summary

PAGE_SECONDS = 600.0
SUMMARY_SECONDS = 60.0
# The summary and the index grow with the number of cameras, so writing them is held to a share of the time.
SUMMARY_SHARE = 0.05

_log = logging.getLogger(__name__)

_PAGE = beam.DoFn.StateParam(ReadModifyWriteStateSpec("page", beam.coders.PickleCoder()))
_UNWRITTEN = beam.DoFn.StateParam(BagStateSpec("unwritten", beam.coders.PickleCoder()))
_NOT_BEFORE = beam.DoFn.StateParam(ReadModifyWriteStateSpec("not_before", beam.coders.FloatCoder()))


@dataclass(frozen=True)
class Voice:
    """Where a stream's lines go: to the terminal, or to a worker's log, as Flink discards what one prints."""

    is_local: bool
    quiet: bool

    def announce(self, outcome: Outcome) -> None:
        codes = ", ".join(dict.fromkeys(warning.code for warning in outcome.warnings))
        extras = [*map(escaped, outcome.notes), *([f"warnings: {codes}"] if codes else [])]
        extras += [escaped(f"ATTENTION ({notice.code}): {notice.message}") for notice in outcome.attention]
        line = "; ".join([next(describe(outcome)), *extras])
        if self.quiet and outcome.status != "failed" and not outcome.attention:
            return
        if self.is_local:
            print(f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} {line}", flush=True)
        else:
            level = logging.WARNING if outcome.attention else logging.INFO
            _log.log(logging.ERROR if outcome.status == "failed" else level, "%s", line)

    def complain(self, text: str) -> None:
        if self.is_local:
            print(f"heliomask: {escaped(text)}", file=sys.stderr, flush=True)
        else:
            _log.warning("%s", escaped(text))


@dataclass(frozen=True)
class _Page:
    """When a camera's page was drawn, the status that it shows, and any outcome that has come since."""

    drawn: float = 0.0
    status: str | None = None
    waiting: Outcome | None = None


class _PageFn(CountingFn):
    """Draws a page at once if the camera's status has changed, and otherwise every `PAGE_SECONDS` at most."""

    def __init__(self, out: str, voice: Voice) -> None:
        self._out, self._voice = out, voice

    def start_bundle(self) -> None:
        self._due: list[Outcome] = []

    def process(self, keyed: tuple[str, Any], state: Any = _PAGE) -> Iterator[Any]:
        item, now = keyed[1], time.time()
        if isinstance(item, RoundEnd):
            yield item
            return
        before = page = state.read() or _Page()
        if item:
            status = "done" if item.status == "unchanged" else item.status
            if status == page.status:
                page = replace(page, waiting=item)
            else:
                page, item = _Page(now, status), update_camera_page(self._out, item)
            yield item
        if page.waiting and abs(now - page.drawn) >= PAGE_SECONDS:
            self._due.append(page.waiting)
            page = _Page(now, page.status)
        if page != before:
            state.write(page)

    def finish_bundle(self) -> None:
        # On one machine a bundle is a round, so these pages come after all of its masks.
        for outcome in self._due:
            for warning in update_camera_page(self._out, outcome).warnings[len(outcome.warnings) :]:
                self._voice.complain(f"{outcome.camera_id}: {warning.message}")


class _SummaryFn(CountingFn):
    """Prints each outcome, and holds it only until it is in the summary and the index."""

    def __init__(self, out: str, voice: Voice) -> None:
        self._out, self._voice = out, voice

    def process(
        self, keyed: tuple[str, Any], unwritten: Any = _UNWRITTEN, not_before: Any = _NOT_BEFORE
    ) -> None:
        item, now = keyed[1], time.time()
        earliest = not_before.read() or 0.0
        if isinstance(item, RoundEnd):
            for line in item.news:
                self._voice.complain(line)
            is_due = item.is_last or now >= earliest
        else:
            self._voice.announce(item)
            unwritten.add(item)
            is_due = now >= earliest + SUMMARY_SECONDS  # A round can be long.
        if is_due and (latest := {outcome.camera_id: outcome for outcome in unwritten.read()}):
            unwritten.clear()
            try:
                self._write(latest)
                pause = (time.time() - now) / SUMMARY_SHARE
            except (OSError, HeliomaskError) as error:
                self._voice.complain(f"the summary could not be written: {explain(error)}")
                for outcome in latest.values():
                    unwritten.add(outcome)
                pause = SUMMARY_SECONDS
            not_before.write(now + min(pause, PAGE_SECONDS))

    def _write(self, latest: dict[str, Outcome]) -> None:
        write_index(self._out, write_summary(self._out, list(latest.values()), {}))


class Report(beam.PTransform):
    """Ends a stream: takes what `UpdateCameras` gives."""

    def __init__(self, out: str, voice: Voice) -> None:
        super().__init__()
        self._out, self._voice = out, voice

    def expand(self, updates: Any) -> Any:
        outcomes = updates | "page" >> beam.ParDo(_PageFn(self._out, self._voice)) | with_one_key()
        return outcomes | "summary" >> beam.ParDo(_SummaryFn(self._out, self._voice))
