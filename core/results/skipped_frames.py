"""Telling the user when much of a camera's daytime has no masks: why, when, and what to do."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime
from statistics import median_low

from ..archives.corrections import SKIP
from .ledger import LOST, READ_ERROR, TOO_FEW_FRAMES, UNEXPLAINED, WRONG_TIME, Record, escaped

CODES = "many_frames_skipped", "scene_not_explained", "clock_changed"
MANY_SKIPPED, SCENE_NOT_EXPLAINED, CLOCK_CHANGED = CODES
POOR_FIT = 0.15
"""The misfit from which about half of a frame is far from the model, and its labels are guesses."""
FEWEST_MISTIMED = 3  # Fewer may be old pictures that a camera sent late.
MOST_SKIPPED = 0.1
NAMED_SPELLS = 3
# A spell ends where this many frames in a row fare otherwise.
SPELL_GAP = 10
SPELL_MARGIN = 6 * 3600

_FETCH = "fetch the files again if the source still has them"
_ADVICE = {
    "stale": "they show night, so check the clock and the place, and whether the camera stalls overnight",
    "repeated": "the camera or its upload had frozen, so check the feed",
    "placeholder": "the camera was offline, so check the feed",
    "broken": "check the camera's link, and that files are not copied while they are being written",
    "other_view": "see in the report whether the camera was turned or blinded, or its scene changed",
    UNEXPLAINED: "check the lens for snow, leaves or dirt",
    WRONG_TIME: "correct their times, with a corrections.csv",
    "undecodable": _FETCH,
    "truncated": _FETCH,
    "too_large": "scale the pictures down",
    READ_ERROR: "check the disk or bucket, and run again",
    LOST: "put the pictures back in the archive",
}
"""For each reason that costs a moment of daytime its mask, and has no warning of its own."""


def loss_warnings(records: Sequence[Record]) -> list[tuple[str, str]]:
    """Codes and messages, if much of a ledger's daytime was skipped or is not explained."""
    daytime = daytime_moments(records)
    messages = _many_skipped(daytime), _not_explained(daytime), _clock_changes(daytime)
    return [(code, message) for code, message in zip(CODES, messages, strict=True) if message]


def daytime_moments(records: Sequence[Record]) -> list[Record]:
    """In time order, one record for each moment of daytime that has a mask or has lost it."""
    # A second copy of a moment that has its mask is no loss, and nor is a frame that has been renamed.
    lost = (r for r in records if r.reason in _ADVICE and not (r.gone and r.reason == WRONG_TIME))
    moments = {r.time: r for r in lost if r.time is not None}
    waiting = {r.time for r in records if r.reason == TOO_FEW_FRAMES}
    moments = {time: r for time, r in moments.items() if time not in waiting}
    moments |= {r.time: r for r in records if r.reason is None and r.time is not None}
    return [moments[time] for time in sorted(moments) if moments[time].correction != SKIP]


def _many_skipped(daytime: Sequence[Record]) -> str | None:
    counts = Counter(record.reason for record in daytime if record.reason)
    if counts.total() <= MOST_SKIPPED * len(daytime):
        return None
    causes = ". ".join(_cause(reason, _spells(daytime, reason)) for reason, _ in counts.most_common())
    return f"{counts.total()} of {len(daytime)} daytime frames were skipped. {causes}"


def _not_explained(daytime: Sequence[Record]) -> str | None:
    count = sum(r.reason in ("other_view", UNEXPLAINED) or (r.misfit or 0) >= POOR_FIT for r in daytime)
    if 2 * count <= len(daytime):
        return None
    return (
        f"no model explains {count} of {len(daytime)} daytime frames, which are skipped or have a confidence "
        "of 0: the scene or the aim changes too much. "
        "Give a steady stretch an output of its own, with --since and --until"
    )


def _clock_changes(daytime: Sequence[Record]) -> str | None:
    found, rows = [], []
    for spell in _spells([r for r in daytime if r.sunny or r.reason == WRONG_TIME], WRONG_TIME):
        hours = median_low(record.hours or 0 for record in spell)
        alike = [record for record in spell if abs((record.hours or 0) - hours) <= 1]
        if len(alike) >= max(FEWEST_MISTIMED, len(spell) / 3):
            found.append(f"{_dates(alike)}, where adding {hours:+g} h fits {len(alike)} frames")
            rows.append(f"`{_row(daytime, alike, hours)}`")
    if not found:
        return None
    return (
        f"shadows show that the clock disagrees with the other frames' on {'; and on '.join(found)}. "
        f"These are skipped: put {' and '.join(rows)} in a corrections.csv, or give --timezone if daylight "
        "saving is the cause"
    )


def _row(daytime: Sequence[Record], spell: Sequence[Record], hours: float) -> str:
    """The correction for a spell. It takes in the frames of those days that were put into the night."""
    first, last = ((r.time or 0) - r.offset for r in (spell[0], spell[-1]))
    right = [(r.time or 0) - r.offset for r in daytime if r.sunny]
    before = max((time + 1 for time in right if time < first), default=0)
    after = min((time - 1 for time in right if time > last), default=last + SPELL_MARGIN)
    ends = max(before, first - SPELL_MARGIN), min(after, last + SPELL_MARGIN)
    return ",".join(
        [*(f"{datetime.fromtimestamp(end, UTC):%Y-%m-%dT%H:%M:%SZ}" for end in ends), f"{hours:+g}h"]
    )


def _spells(frames: Sequence[Record], reason: str) -> list[list[Record]]:
    """The frames that were skipped for one reason, in runs."""
    spells: list[list[Record]] = []
    last = -math.inf
    for place, record in enumerate(frames):
        if record.reason == reason:
            if place - last > SPELL_GAP:
                spells.append([])
            spells[-1].append(record)
            last = place
    return spells


def _cause(reason: str, spells: list[list[Record]]) -> str:
    dates = ", ".join(_dates(spell) for spell in spells) if len(spells) <= NAMED_SPELLS else None
    when = dates or f"now and then, {_dates([spells[0][0], spells[-1][-1]])}"
    example = next((f"; {r.name}: {r.detail}" for spell in spells for r in spell if r.detail), "")
    return f"{sum(map(len, spells))} as {reason} ({when}{escaped(example)}): {_ADVICE[reason]}"


def _dates(spell: Sequence[Record]) -> str:
    days = (f"{datetime.fromtimestamp(record.time or 0, UTC):%Y-%m-%d}" for record in (spell[0], spell[-1]))
    return " to ".join(dict.fromkeys(days))
