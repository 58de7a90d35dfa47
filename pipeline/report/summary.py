"""OUT/summary.json, and the same in words."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from datetime import UTC, datetime
from typing import Any

from ...core import storage
from ...core.light.pose.camera import Pose
from ...core.results.ledger import escaped
from ...core.results.manifest import FrameCounts, Notice
from ...core.stages.method_choice import EARLIER_METHOD, NO_WEIGHTS
from ...core.workers.tasks import Outcome, Place
from .output import SUMMARY, check_is_ours

MOST_LISTED = 30
NAMED_FILES = 3
SAID_ONCE = (NO_WEIGHTS, EARLIER_METHOD)  # These warnings are alike for all cameras.


def write_summary(out: str, outcomes: Iterable[Outcome], counters: Mapping[str, int]) -> None:
    cameras = {}
    for outcome in sorted(outcomes, key=lambda outcome: outcome.camera_id):
        entry = asdict(outcome)
        cameras[entry.pop("camera_id")] = entry
    content = {
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "cameras": cameras,
        "counters": dict(sorted(counters.items())),
    }
    check_is_ours(out, SUMMARY)
    storage.write(storage.join(out, SUMMARY), json.dumps(content, indent=1).encode())


def read_summary(out: str) -> list[Outcome]:
    """The outcomes of the latest run."""

    def outcome(camera: str, entry: dict[str, Any]) -> Outcome:
        nested: dict[str, Any] = {
            "frames": FrameCounts(**entry["frames"]),
            "warnings": [Notice(**w) for w in entry["warnings"]],
            "place": Place(**entry["place"]) if entry.get("place") else None,
        }
        return Outcome(camera, **entry | nested)

    return [
        outcome(*item) for item in json.loads(storage.read(storage.join(out, SUMMARY)))["cameras"].items()
    ]


def describe_skipped(frames: FrameCounts) -> str:
    skipped = ", ".join(f"{count} {reason.replace('_', ' ')}" for reason, count in frames.skipped.items())
    return f" (skipped: {skipped})" if skipped else ""


def describe_frames(frames: FrameCounts) -> str:
    return f"{frames.labelled} of {frames.found} frames labelled{describe_skipped(frames)}"


def describe_place(place: Place) -> str:
    where = f"at {place.latitude:.7g}, {place.longitude:.7g}" + (f" ({place.source})" if place.source else "")
    return f"{where}; time zone {place.timezone} ({place.timezone_source})"


def describe(outcome: Outcome, headline: str | None = None) -> Iterator[str]:
    """A camera's lines in the closing summary."""
    headline = headline or f"{outcome.status}, {outcome.reason or describe_frames(outcome.frames)}"
    lines = [f"{outcome.camera_id}: {headline}"]
    lines += [f"  {describe_place(outcome.place)}"] if outcome.place else []
    lines += [f"  {Pose.from_json(pose).describe()}" for pose in outcome.poses[-1:] if any(pose.values())]
    lines += [f"  {note}" for note in outcome.notes]
    lines += [f"  warning ({warning.code}): {warning.message}" for warning in outcome.warnings]
    lines += [f"  unreadable: {line}" for line in outcome.unreadable[:NAMED_FILES]]
    if len(outcome.unreadable) > NAMED_FILES:
        lines.append("  and more; `heliomask export` with --what frames-table lists them all")
    return map(escaped, lines)


def shared_warnings(outcomes: Iterable[Outcome]) -> Iterator[str]:
    """One line for each warning that is `SAID_ONCE`."""
    counts = Counter(w for outcome in outcomes for w in outcome.warnings if w.code in SAID_ONCE)
    for warning, count in counts.items():
        yield escaped(f"warning ({warning.code}) for {count} camera{'s' * (count != 1)}: {warning.message}")


def closing_lines(
    outcomes: list[Outcome], headline: Callable[[Outcome], str | None] = lambda _: None
) -> Iterator[str]:
    """Every camera of a small run; of a large one, those that failed, were skipped or have notes."""
    outcomes = sorted(
        outcomes, key=lambda outcome: (outcome.status == "failed", bool(outcome.reason), outcome.camera_id)
    )
    many = len(outcomes) > MOST_LISTED
    listed = [outcome for outcome in outcomes if not many or outcome.reason or outcome.notes]
    for outcome in listed[-2 * MOST_LISTED :]:
        own = [warning for warning in outcome.warnings if warning.code not in SAID_ONCE]
        yield from describe(replace(outcome, warnings=own), headline(outcome))
    yield from shared_warnings(outcomes)
    counts = ", ".join(
        f"{count} {status}" for status, count in Counter(o.status for o in outcomes).most_common()
    )
    warned = sum(bool(outcome.warnings) for outcome in outcomes)
    yield f"{len(outcomes)} camera{'s' * (len(outcomes) != 1)}: {counts}" + (
        f"; {warned} with warnings" if warned else ""
    )
