"""Timing a camera's frames by their captions."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime

from ....arrays import Bytes
from ....sampling import evenly_spaced
from ...faults import BadFrame
from ...items import Item
from . import ocr
from .sequence import checked
from .style import CaptionStyle
from .text import moment_of, orders_of, seconds_in

TRIED = 4  # Pictures that are searched for the strip, and that show whether a known one still serves.

Pixels = Callable[[Item], Bytes]
"""Decodes a frame. Raises BadFrame and OSError."""


class CaptionReader:
    """Reads stamps, and brings `style` up to date. `pattern` may give the order of their dates."""

    def __init__(self, style: CaptionStyle, pattern: str | None, pixels: Pixels) -> None:
        self._style, self._pattern, self._pixels = style, pattern, pixels
        self._read: dict[tuple[str, bool], str | None] = {}

    def find_strip(self, items: Sequence[Item]) -> None:
        """Search some of these frames for the strip, unless the one that is known gives a stamp."""
        some = evenly_spaced(items, TRIED + 2)[1:-1] or items
        if any(map(self.stamp, some)):
            return
        for item in some:
            if (image := self._image(item)) is not None and (found := ocr.find_strip(image)):
                self._style.strip = found[0]
                self._read = {key: stamp for key, stamp in self._read.items() if stamp}
                return

    def stamp(self, item: Item, *, again: bool = False) -> str | None:
        if self._style.strip and (item.path, again) not in self._read:
            image = self._image(item)
            self._read[item.path, again] = (
                None if image is None else ocr.read_strip(image, self._style.strip, again=again)
            )
        return self._read.get((item.path, again))

    def time(self, runs: Sequence[Sequence[Item]], known: Mapping[str, datetime]) -> None:
        """Give its time or its fault to each frame of some runs, which are each in the order of taking.

        `known` has the times of those that were read before, by path.
        """
        stamps = [
            stamp for run in runs for item in run if item.path not in known and (stamp := self.stamp(item))
        ]
        orders = self._orders(stamps)
        for run in runs:
            moments = self._moments(run, known, orders[0] if len(orders) == 1 else None)
            for item, moment in zip(run, moments, strict=True):
                if moment:
                    item.moment, item.source = moment, "caption"
                else:
                    item.fault = item.fault or _fault(self.stamp(item), orders)

    def _orders(self, stamps: list[str]) -> list[str]:
        style = self._style
        if style.order and 2 * sum(bool(moment_of(stamp, style.order)) for stamp in stamps) >= len(stamps):
            return [style.order]
        style.example = style.example or next(iter(stamps), None)
        some = evenly_spaced(stamps, 200)
        orders = orders_of(
            some + [style.example] * (1 + len(some) // 5) if style.example else some, self._pattern
        )
        # On the first of January the order does not matter yet, and so cannot be learnt.
        if len({tuple(moment_of(stamp, order) for stamp in some) for order in orders}) == 1 < len(orders):
            return orders[:1]
        style.order = orders[0] if len(orders) == 1 else None
        return orders

    def _moments(
        self, run: Sequence[Item], known: Mapping[str, datetime], order: str | None
    ) -> list[datetime | None]:
        def read(item: Item, *, again: bool = False) -> datetime | None:
            if item.path in known or not order:
                return known.get(item.path)
            return moment_of(stamp, order) if (stamp := self.stamp(item, again=again)) else None

        def seconds(index: int) -> int | None:
            return seconds_in(stamp) if (stamp := self.stamp(run[index])) else None

        first = list(map(read, run))
        zone = next((moment.tzinfo for moment in first if moment and moment.tzinfo), None)
        times = checked(list(map(_wall, first)), lambda index: _wall(read(run[index], again=True)), seconds)
        moments = [datetime.fromtimestamp(time, UTC) if time else None for time in times]
        return [
            known.get(item.path) or (moment and moment.replace(tzinfo=(own and own.tzinfo) or zone))
            for item, moment, own in zip(run, moments, first, strict=True)
        ]

    def _image(self, item: Item) -> Bytes | None:
        try:
            return self._pixels(item)
        except (BadFrame, OSError) as fault:
            item.fault = fault
            return None


def _wall(moment: datetime | None) -> int | None:
    return int(moment.replace(tzinfo=UTC).timestamp()) if moment else None


def _fault(stamp: str | None, orders: Sequence[str]) -> BadFrame:
    if stamp is None:
        return BadFrame("no_time", "no date and time could be read in its picture")
    readings = [(order, moment) for order in orders if (moment := moment_of(stamp, order))]
    if len(readings) > 1:
        flags = (f"--time-pattern '{order} %H:%M' if it is {moment:%-d %B %Y}" for order, moment in readings)
        return BadFrame("ambiguous_time", f"its caption reads {stamp}: give {', or '.join(flags)}")
    return BadFrame(
        "no_time", f"its caption seems to read {stamp}, which the frames around it do not bear out"
    )
