"""Time patterns, written as for strptime: the user's own, and those that are inferred.

A pattern is turned into a regular expression, which unlike strptime can be found anywhere in a name and
does not depend on the locale.
"""

import functools
import re
from calendar import isleap
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from ...errors import UsageError
from ..cameras.zones import parse_zone

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
MONTH = rf"(?:{'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
"""A month's English name, whole or cut short, as an expression."""
WIDTHS = {"Y": 4, "y": 2, "m": 2, "d": 2, "j": 3, "H": 2, "I": 2, "M": 2, "S": 2}
_OTHERS = {
    "b": f"(?:{'|'.join(_MONTHS)})[a-z]*",
    "p": "[ap]m",
    "f": r"\d{1,9}",
    "s": r"\d{9,10}(?:\d{3}){0,3}",
    "z": r"z|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?|utc|gmt",
}
# What these match is no part of the stamp, so each is a group with no name.
_KEPT = {"*": "([^/]*?)", "/": "(/)"}
_NEEDED = {"year (%Y)": "Yy", "month (%m)": "mbj", "day (%d)": "dj", "hour (%H)": "HI"}
# A year that the user gives follows the pattern, and becomes the name of an empty group.
_GIVEN_YEAR = re.compile(r"(.*)%\((\d{4})\)", re.DOTALL)
# As in POSIX, 69 is 1969 and 68 is 2068.
_PIVOT_YEAR = 1969
# Unix time 0 is in 1969 west of Greenwich.
_PLAUSIBLE_YEARS = range(1969, 2100)


_YEARLESS = re.compile(
    r"(?<!\d)(?:0[1-9]|1[0-2])([-_.]?)(?:0[1-9]|[12]\d|3[01])([-_. T]?)"
    r"(?:[01]\d|2[0-3])([-_.:]?)[0-5]\d(\3[0-5]\d)?(?!\d)"
)


class PathTime(NamedTuple):
    """What a path says: its time, the pattern that read it, and the path without the stamp."""

    moment: datetime
    pattern: str
    rest: str


@functools.lru_cache(maxsize=256)
def compile_pattern(pattern: str) -> re.Pattern[str]:
    """The expression whose groups are named after the pattern's directives. Raises UsageError."""
    written, year = (found[1], found[2]) if (found := _GIVEN_YEAR.fullmatch(pattern)) else (pattern, None)
    tokens = ["%b" if token == "%B" else token for token in re.findall(r"%.?|.", written, re.DOTALL)]
    used = [token[1:] for token in tokens if token[0] == "%" and token != "%%"]
    if fault := _fault(used + ["Y"] * bool(year)):
        raise UsageError(f"the time pattern {written!r} {fault}")
    numeric = [False, *(token[1:] in WIDTHS for token in tokens), False]
    parts = []
    for index, token in enumerate(tokens):
        if width := WIDTHS.get(name := token[1:]):
            # Leading zeros can be left out only where something else marks the number's ends.
            least = width if name in "Yy" or numeric[index] or numeric[index + 2] else 1
            before = "" if numeric[index] or tokens[index - 1 : index] != ["*"] else r"(?<!\d)"
            parts.append(rf"{before}(?P<{name}>\d{{{least},{width}}})")
        elif name in _OTHERS:
            parts.append(f"(?P<{name}>{_OTHERS[name]})")
        else:
            parts.append(_KEPT.get(token) or re.escape(token[0]))
    # A match may not start or end in the middle of a number.
    edge = r"(?:(?<!\d)|(?!\d))"
    return re.compile(edge + "".join(parts) + edge + f"(?P<in{year}>)" * bool(year), re.ASCII | re.IGNORECASE)


def _fault(used: list[str]) -> str | None:
    for name in used:
        if name not in WIDTHS and name not in _OTHERS:
            return f"has %{name}, which is none of {' '.join('%' + known for known in [*WIDTHS, *_OTHERS])}"
        if used.count(name) > 1:
            return f"has %{name} twice: write * for the part to pass over"
    if "s" in used:
        return None
    if "I" in used and "p" not in used:
        return "has %I without %p, so morning and afternoon look the same"
    missing = [part for part, names in _NEEDED.items() if not set(names) & set(used)]
    return (
        f"gives no {', '.join(missing)}; a full one is %d-%m-%Y_%H%M%S, or give --year" if missing else None
    )


def find_pattern(pattern: str, path: str) -> re.Match[str] | None:
    """Where the pattern is in the file's name. One with slashes also sees that many folders above."""
    seen = path.rsplit("/", pattern.count("/") + 1)
    start = len(seen[0]) + 1 if len(seen) > pattern.count("/") + 1 else 0
    return compile_pattern(pattern).search(path, start)


def moment_of(found: re.Match[str]) -> datetime:
    """The time that a pattern found, naive unless it has a zone. Raises ValueError if it is no date."""
    text = found.groupdict()
    if digits := text.get("s"):
        # Whatever follows the nine or ten digits of the seconds comes in threes.
        return datetime.fromtimestamp(int(digits[: 9 + len(digits) % 3]), UTC)
    if given := next((name for name in text if name.startswith("in")), None):
        text["Y"] = given.removeprefix("in")
    year = int(text["Y"]) if "Y" in text else _PIVOT_YEAR + (int(text["y"]) - _PIVOT_YEAR) % 100
    month = _MONTHS.index(text["b"][:3].lower()) + 1 if "b" in text else int(text.get("m", 1))
    try:
        zone = parse_zone(text["z"]) if "z" in text else None
    except UsageError:
        raise ValueError(f"{text['z']} is no offset from UTC") from None
    hour = hour_of_day(int(text.get("H") or text["I"]), text.get("p"))
    minute, second = int(text.get("M", 0)), int(text.get("S", 0))
    moment = datetime(year, month, int(text.get("d", 1)), hour, minute, second, tzinfo=zone)
    if "j" in text:
        if not 1 <= int(text["j"]) <= 365 + isleap(year):
            raise ValueError(f"{year} has no day {text['j']}")
        return moment.replace(month=1, day=1) + timedelta(days=int(text["j"]) - 1)
    return moment


def plausible_moment(found: re.Match[str] | None) -> datetime | None:
    """The time that a pattern found, if it found one that a camera's clock could show."""
    try:
        return moment if found and (moment := moment_of(found)).year in _PLAUSIBLE_YEARS else None
    except ValueError:
        return None


def moment_in(path: str, pattern: str) -> datetime | None:
    """The plausible time that a pattern reads in a path, if any."""
    return plausible_moment(find_pattern(pattern, path))


def rest_of(found: re.Match[str]) -> str:
    """The path without the stamp that a pattern found. Its folders stay apart."""
    kept = "".join(map(found.group, _unnamed_groups(found.re)))
    return f"{found.string[: found.start()]}{kept}_{found.string[found.end() :]}"


@functools.lru_cache(maxsize=256)
def _unnamed_groups(expression: re.Pattern[str]) -> list[int]:
    return [n for n in range(1, expression.groups + 1) if n not in expression.groupindex.values()]


def yearless_pattern(path: str) -> str | None:
    """The pattern of a name that runs from the month to the minute or second, if this may be one."""
    found = _YEARLESS.search(path.rpartition("/")[2])
    return found and f"%m{found[1]}%d{found[2]}%H{found[3]}%M" + f"{found[3]}%S" * bool(found[4])


def hour_of_day(hour: int, half: str | None) -> int:
    """The hour from 0 to 23, where `half` is AM, PM or None."""
    if half is None or hour > 12:
        return hour
    return hour % 12 + (12 if half.lower() == "pm" else 0)
