"""Telling the user when much of a camera's daytime has no masks: why, when, and what to do."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime

from .ledger import LOST, READ_ERROR, Record, escaped

MANY_SKIPPED, SCENE_NOT_EXPLAINED = CODES = "many_frames_skipped", "scene_not_explained"
MOST_SKIPPED = 0.1
NAMED_SPELLS = 3
# A spell ends where this many frames in a row fare otherwise.
SPELL_GAP = 10

_FETCH = "fetch the files again if the source still has them"
_ADVICE = {
    "stale": "they show night, so check the clock and the place, and whether the camera stalls overnight",
    "repeated": "the camera or its upload had frozen, so check the feed",
    "placeholder": "the camera was offline, so check the feed",
    "broken": "check the camera's link, and that files are not copied while they are being written",
    "other_view": "see in the report whether the camera was turned or blinded, or its scene changed",
    "undecodable": _FETCH,
    "truncated": _FETCH,
    "too_large": "scale the pictures down",
    READ_ERROR: "check the disk or bucket, and run again",
    LOST: "put the pictures back in the archive",
}
"""For each reason that costs a moment of daytime its mask, and has no warning of its own."""


def loss_warnings(records: Sequence[Record]) -> list[tuple[str, str]]:
    """Codes and messages, if over a tenth of a ledger's daytime was skipped."""
    # A second copy of a moment that has its mask is no loss.
    moments = {r.time: r for r in records if r.reason in _ADVICE and r.time is not None}
    moments |= {r.time: r for r in records if r.reason is None and r.time is not None}
    counts = Counter(record.reason for record in moments.values() if record.reason)
    if counts.total() <= MOST_SKIPPED * len(moments):
        return []
    skipped: dict[str | None, list[tuple[int, Record]]] = defaultdict(list)
    for place, time in enumerate(sorted(moments)):
        skipped[moments[time].reason].append((place, moments[time]))
    causes = ". ".join(_cause(reason, skipped[reason]) for reason, _ in counts.most_common())
    warnings = [(MANY_SKIPPED, f"{counts.total()} of {len(moments)} daytime frames were skipped. {causes}")]
    if 2 * counts["other_view"] > len(moments):
        message = (
            "most frames match no lasting view: the scene or the aim changes too much for a model. "
            "Give a steady stretch an output of its own, with --since and --until"
        )
        warnings.append((SCENE_NOT_EXPLAINED, message))
    return warnings


def _cause(reason: str, frames: list[tuple[int, Record]]) -> str:
    """Describe the frames that were skipped for one reason, each with its place among the daytime frames."""
    spells, last = [[frames[0][1]]], frames[0][0]
    for place, record in frames[1:]:
        if place - last > SPELL_GAP:
            spells.append([])
        spells[-1].append(record)
        last = place
    dates = ", ".join(_dates(spell) for spell in spells) if len(spells) <= NAMED_SPELLS else None
    when = dates or f"now and then, {_dates([spells[0][0], spells[-1][-1]])}"
    example = next((f"; {r.name}: {r.detail}" for _, r in frames if r.detail), "")
    return f"{len(frames)} as {reason} ({when}{escaped(example)}): {_ADVICE[reason]}"


def _dates(spell: Sequence[Record]) -> str:
    days = (f"{datetime.fromtimestamp(record.time or 0, UTC):%Y-%m-%d}" for record in (spell[0], spell[-1]))
    return " to ".join(dict.fromkeys(days))
