"""From what OCR makes of a caption to a stamp, and from a camera's stamps to the order of their dates."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import chain

from ..patterns import MONTH, moment_in
from ..utc import wall_gap

_ORDERS = (
    *("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%y-%m-%d", "%d-%m-%y", "%m-%d-%y"),
    *("%d-%b-%Y", "%b-%d-%Y", "%Y-%b-%d", "%d-%b-%y"),
)
_YEAR, _GAP = r"((?:19|20)\d\d)", r"[-/., ]{0,2}"
# OCR drops and adds spaces, so dates are first looked for without any. That needs numbers of full width.
_DATES = [
    re.compile(form.replace("N", number).replace("MONTH", MONTH), re.IGNORECASE)
    for number in (r"(\d\d)", r"(\d\d?)")
    for form in (
        rf"{_YEAR}[-/.]N[-/.]N",
        rf"N[-/.]N[-/.]{_YEAR}",
        r"N-N-(\d\d)",
        r"N/N/(\d\d)",
        r"N\.N\.(\d\d)",
    )
] + [
    re.compile(_GAP.join(parts), re.IGNORECASE)
    for month in [f"({MONTH})"]
    for parts in (
        (r"(\d\d?)", month, _YEAR),
        (month, r"(\d\d?)", _YEAR),
        (_YEAR, month, r"(\d\d)"),
        (r"(\d\d)", month, r"(\d\d)"),
    )
]
_FULL_WIDTH = 5
_TIME = re.compile(
    r"(\d?\d):(\d\d)(?::(\d\d))?(?!:) ?([AP]M)? ?((?:UTC|GMT)(?:[+-]\d\d?(?::?\d\d)?)?)?", re.IGNORECASE
)
# A reading must give a real time for nearly as many stamps as the best does. The rest may be misread.
_REAL_SHARE = 0.9


def stamp_in(text: str) -> str | None:
    """The date and time in a line of text, in one form such as "05-07-2011 12:00:00PM", if it has both.

    A real time is preferred, but one with a misread digit may yet be mended.
    """
    stamps = list(_stamps(text))
    real = (stamp for stamp in stamps if any(moment_of(stamp, order) for order in _ORDERS))
    return next(chain(real, stamps), None)


def _stamps(text: str) -> Iterator[str]:
    spaced = text.replace("\N{FULLWIDTH COLON}", ":")
    tight = spaced.replace(" ", "")
    for number, form in enumerate(_DATES):
        line = tight if number < _FULL_WIDTH or number >= 2 * _FULL_WIDTH else spaced
        if (date := form.search(line)) and (
            time := _TIME.search(f"{line[: date.start()]}|{line[date.end() :]}")
        ):
            hour, minute, second, half, zone = time.groups("")
            zone = re.sub(r"(?<=[+-])(\d)(?=:|$)", r"0\1", zone)
            yield f"{'-'.join(date.groups())} {hour}:{minute}:{second or '00'}{half}{zone}".upper()


def seconds_in(stamp: str) -> int:
    return int(stamp.split(":")[2][:2])


def moment_of(stamp: str, order: str) -> datetime | None:
    ending = "%p" * bool(re.search(r"\d[AP]M", stamp)) + "%z" * bool(re.search("UTC|GMT", stamp))
    return moment_in(stamp, f"{order} %H:%M:%S{ending}")


def orders_of(stamps: Sequence[str], pattern: str | None) -> list[str]:
    """The orders of day, month and year that fit best. The user's `pattern` has the last word.

    A wrong order scatters days that follow each other over months or years.
    """
    possible = [order for order in _ORDERS if not pattern or _fields(order) == _fields(pattern)]
    read = {order: sorted(m.toordinal() for s in stamps if (m := moment_of(s, order))) for order in possible}
    most = max(map(len, read.values()), default=0)
    # The two ends are left out, for a misread date would lie there.
    spans = {
        order: days[-1 - len(days) // 20] - days[len(days) // 20]
        for order, days in read.items()
        if days and len(days) >= _REAL_SHARE * most
    }
    return [order for order, span in spans.items() if span == min(spans.values())]


def _fields(pattern: str) -> list[str]:
    return [{"Y": "y", "b": "m", "B": "m"}.get(field, field) for field in re.findall("%([YymbBd])", pattern)]


def seconds_apart(one: str, other: str) -> float:
    """How far apart two stamps are at least, whatever the order of their dates."""
    pairs = ((moment_of(one, order), moment_of(other, order)) for order in _ORDERS)
    return min((abs(wall_gap(a, b)) for a, b in pairs if a and b), default=math.inf)
