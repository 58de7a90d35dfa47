"""Keeping stored frames' times and suns true under the present settings, and marking what rests on others."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, tzinfo
from typing import Any

from ...archives.cameras.zones import parse_zone
from ...archives.faults import BadFrame
from ...archives.times.utc import resolve
from ...results.ledger import Record, same_sun
from ...results.manifest import FIT_SETTINGS, Manifest, ModelEntry
from ...sampling import evenly
from ...sun import directions_at

# A model is outdated once two witnesses have another sun, so by a correction to about a tenth of its frames.
WITNESSES = 24
FEWEST_MOVED = 2
SUN_HAS_MOVED = "the frames' times or the camera's place changed"

Stamper = Callable[[Record], str | None]
"""Gives the time stamp in a frame's path, if there is one."""


def retimed(
    records: Sequence[Record], zones: tuple[str | None, str | None], stamper: Stamper
) -> list[Record]:
    """The records, with the times of frames that have left the archive worked out again.

    `zones` are the camera's former and present time zones.
    """
    former, present = map(parse_zone, zones)
    # The first format kept no stamps. A time from EXIF is taken to be of the kind that other frames have.
    have_offsets = any(
        r.clock != "name" and r.stamp and datetime.fromisoformat(r.stamp).tzinfo for r in records
    )
    result = list(records)
    for index, record in enumerate(records):
        if not record.gone:
            continue
        stamp = (stamper(record) if record.clock in (None, "name") else None) or record.stamp
        if stamp is None and record.time is not None:
            moment = datetime.fromtimestamp(record.time - record.offset, UTC if have_offsets else former)
            stamp = (moment if have_offsets else moment.replace(tzinfo=None)).isoformat()
        if stamp is not None:
            time = _seconds(stamp, present) + record.offset
            result[index] = record if time == record.time else replace(record, time=time, stamp=stamp)
    return result


def _seconds(stamp: str, zone: tzinfo) -> int:
    with suppress(BadFrame):
        return resolve(stamp, zone)
    # In the hour that daylight saving repeats or skips, the offset before the change is the best guess.
    return int(datetime.fromisoformat(stamp).replace(tzinfo=zone).timestamp())


def apart(records: list[Record]) -> list[Record]:
    """No two masks may share a time, and a second's error is better than losing one that cannot be remade."""
    taken = set()
    for index, record in enumerate(records):
        if record.gone and record.reason is None and (time := record.time) is not None:
            while time in taken:
                time += 1
            taken.add(time)
            records[index] = record if time == record.time else replace(record, time=time)
    return records


def with_true_suns(records: Sequence[Record], which: Sequence[int], recipe: dict[str, Any]) -> list[Record]:
    """The records, with the suns of the labelled ones among `which` worked out again."""
    result = list(records)
    which = [index for index in which if records[index].reason is None]
    suns = directions_at(
        [records[index].time or 0 for index in which], recipe["latitude"], recipe["longitude"]
    )
    for index, sun in zip(which, suns.round(7).tolist(), strict=True):
        record = records[index]
        if sun != record.sun:
            made = record.made_sun or record.sun
            result[index] = replace(record, sun=sun, made_sun=None if made == sun else made)
    return result


def witnessed(fit: ModelEntry, records: Sequence[Record]) -> ModelEntry:
    """A fit that remembers the suns of some of its view's labelled frames."""
    chosen = (records[index] for index in evenly(len(records), WITNESSES))
    return replace(fit, witnesses={record.digest or record.name: record.sun or () for record in chosen})


def reassessed(draft: Manifest, known: Sequence[Record], records: Sequence[Record]) -> Manifest:
    """The draft with each fit marked as true or outdated, given the ledger before and after this run."""
    fits = dict(draft.fits)
    for view in draft.views:
        for name in view.fitted:
            if not fits[name].witnesses:
                fits[name] = witnessed(fits[name], [record for record in known if record.view == view.model])
    wanted = {name for fit in fits.values() for name in fit.witnesses}
    found = [
        r for r in records if (r.digest or r.name) in wanted and r.time is not None and r.reason != "repeated"
    ]
    suns = directions_at(
        [record.time or 0 for record in found], draft.recipe["latitude"], draft.recipe["longitude"]
    )
    now: dict[str, list[Sequence[float]]] = {}
    for record, sun in zip(found, suns.tolist(), strict=True):
        now.setdefault(record.digest or record.name, []).append(sun)
    fits = {name: replace(fit, outdated=_change(fit, draft.recipe, now)) for name, fit in fits.items()}
    return replace(draft, fits=fits)


def _change(fit: ModelEntry, recipe: dict[str, Any], suns: dict[str, list[Sequence[float]]]) -> str | None:
    for name, words in FIT_SETTINGS.items():
        if (then := fit.settings[name]) != (now := recipe[name]):
            detail = f" from {then or 'none'} to {now or 'none'}" if words.startswith("--") else ""
            return f"{words} changed{detail}"
    seen = [(sun, suns[name]) for name, sun in fit.witnesses.items() if name in suns]
    moved = sum(not any(same_sun(then, sun) for sun in now) for then, now in seen)
    return SUN_HAS_MOVED if moved >= min(FEWEST_MOVED, max(len(seen), 1)) else None
