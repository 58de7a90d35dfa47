"""OUT/summary.json: the latest state of every camera, whichever job last dealt with it."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from statistics import median_low
from typing import Any

from ...core import storage
from ...core.errors import HeliomaskError
from ...core.results.health import SILENT, silence
from ...core.results.manifest import FrameCounts, Notice
from ...core.workers.tasks import Outcome, Place
from .output import SUMMARY, check_is_ours

ATTEMPTS = 50


def write_summary(out: str, outcomes: Sequence[Outcome], counters: Mapping[str, int]) -> list[Outcome]:
    """Put outcomes into the summary. They are returned with what only their earlier entries can show."""
    path = storage.join(out, SUMMARY)
    check_is_ours(out, SUMMARY)
    for _ in range(ATTEMPTS):
        data, version = storage.read_versioned(path) or (b"", None)
        earlier, folders = _cameras(data), set(storage.children(storage.join(out, "cameras")))
        latest = _with_laggards(outcomes, earlier)
        kept = [
            o for o in earlier.values() if not o.frames.found or storage.safe_name(o.camera_id) in folders
        ]
        if storage.replace_if(path, encode_summary([*kept, *latest], counters), version):
            return latest
    raise HeliomaskError(f"other runs kept changing {path}")


def read_summary(out: str, name: str = SUMMARY) -> list[Outcome]:
    return list(_cameras(storage.read(storage.join(out, name))).values())


def encode_summary(outcomes: Iterable[Outcome], counters: Mapping[str, int]) -> bytes:
    """Of several outcomes of one camera, the last counts."""
    entries = map(asdict, sorted(outcomes, key=lambda outcome: outcome.camera_id))
    content = {
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "cameras": {entry.pop("camera_id"): entry for entry in entries},
        "counters": dict(sorted(counters.items())),
    }
    return json.dumps(content, indent=1).encode()


def _cameras(data: bytes) -> dict[str, Outcome]:
    """A damaged summary has none. Each camera's next run gives its entry again."""
    try:
        return {camera: _outcome(camera, entry) for camera, entry in json.loads(data)["cameras"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        return {}


def _outcome(camera: str, entry: dict[str, Any]) -> Outcome:
    nested: dict[str, Any] = {
        **{name: FrameCounts(**entry.get(name, {})) for name in ("frames", "this_run")},
        **{name: [Notice(**notice) for notice in entry.get(name, ())] for name in ("warnings", "attention")},
        "place": Place(**entry["place"]) if entry.get("place") else None,
    }
    return Outcome(camera, **entry | nested)


def _with_laggards(outcomes: Sequence[Outcome], earlier: Mapping[str, Outcome]) -> list[Outcome]:
    """A camera is silent too if it kept up with the others until now. That needs no clock."""
    pairs = [(earlier[o.camera_id].newest_frame, o.newest_frame) for o in outcomes if o.camera_id in earlier]
    moves = [(then, now) for then, now in pairs if then and now and then < now]
    then, now = map(median_low, zip(*moves, strict=True)) if moves else ("", "")

    def judged(outcome: Outcome) -> Outcome:
        before, due = earlier.get(outcome.camera_id), outcome.next_frame_due
        if not (before and due) or before.newest_frame != outcome.newest_frame or outcome.reason:
            return outcome
        notice = Notice(SILENT, silence(outcome.newest_frame, beside_others=True))
        is_told = any(own.code == SILENT for own in outcome.attention)
        if not is_told and (then <= due < now or notice in before.attention):
            return replace(outcome, attention=[notice, *outcome.attention])
        return outcome

    return list(map(judged, outcomes))
