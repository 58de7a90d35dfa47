"""The user's own form of time stamp, written as for strptime.

It is turned into a regular expression, which unlike strptime can be found anywhere in a name and
does not depend on the locale.
"""

import functools
import re
from datetime import UTC, datetime, timedelta

from ..errors import UsageError
from .zones import parse_zone

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DIGITS = {"Y": 4, "y": 2, "m": 2, "d": 2, "j": 3, "H": 2, "I": 2, "M": 2, "S": 2}
_OTHERS = {
    "b": f"(?:{'|'.join(_MONTHS)})[a-z]*",
    "p": "[ap]m",
    "f": r"\d{1,9}",
    "s": r"\d{9,10}(?:\d{3})?",
    "z": r"z|[+-]\d\d(?::?\d\d)?",
}
_NEEDED = {"year (%Y)": "Yy", "month (%m)": "mbj", "day (%d)": "dj", "hour (%H)": "HI"}


@functools.lru_cache(maxsize=16)
def compile_pattern(pattern: str) -> re.Pattern[str]:
    """The expression whose groups are named after the pattern's directives. Raises UsageError."""
    tokens = ["%b" if token == "%B" else token for token in re.findall(r"%.?|.", pattern, re.DOTALL)]
    used = [token[1:] for token in tokens if token[0] == "%" and token != "%%"]
    if fault := _fault(used):
        raise UsageError(f"the time pattern {pattern!r} {fault}")
    numeric = [False, *(token[1:] in _DIGITS for token in tokens), False]
    parts = []
    for index, token in enumerate(tokens):
        if width := _DIGITS.get(name := token[1:]):
            # Leading zeros can be left out only where something else marks the number's ends.
            least = width if name in "Yy" or numeric[index] or numeric[index + 2] else 1
            before = "" if numeric[index] or tokens[index - 1 : index] != ["*"] else r"(?<!\d)"
            parts.append(rf"{before}(?P<{name}>\d{{{least},{width}}})")
        elif name in _OTHERS:
            parts.append(f"(?P<{name}>{_OTHERS[name]})")
        else:
            parts.append("[^/]*?" if token == "*" else re.escape(token[0]))
    # A match may not start or end in the middle of a number.
    edge = r"(?:(?<!\d)|(?!\d))"
    return re.compile(edge + "".join(parts) + edge, re.ASCII | re.IGNORECASE)


def _fault(used: list[str]) -> str | None:
    for name in used:
        if name not in _DIGITS and name not in _OTHERS:
            return f"has %{name}, which is none of {' '.join('%' + known for known in [*_DIGITS, *_OTHERS])}"
        if used.count(name) > 1:
            return f"has %{name} twice: write * for the part to pass over"
    if "s" in used:
        return None
    if "I" in used and "p" not in used:
        return "has %I without %p, so morning and afternoon look the same"
    missing = [part for part, names in _NEEDED.items() if not set(names) & set(used)]
    return f"gives no {', '.join(missing)}; a full one is %d-%m-%Y_%H%M%S" if missing else None


def match_pattern(pattern: str, path: str) -> datetime | None:
    """The time in the file's name, naive unless it has a zone. Raises ValueError if it is no date.

    A pattern with slashes also sees that many of the folders above the file.
    """
    found = compile_pattern(pattern).search("/".join(path.split("/")[-1 - pattern.count("/") :]))
    if found is None:
        return None
    text = found.groupdict()
    if "s" in text:
        return datetime.fromtimestamp(int(text["s"]) // (1000 if len(text["s"]) > 10 else 1), UTC)
    number = {name: int(value) for name, value in text.items() if name in _DIGITS}
    year = number["Y"] if "Y" in number else 1969 + (number["y"] - 69) % 100
    month = _MONTHS.index(text["b"][:3].lower()) + 1 if "b" in text else number.get("m", 1)
    hour = number["H"] if "H" in number else number["I"]
    moment = datetime(
        year,
        month,
        number.get("d", 1),
        hour_of_day(hour, text.get("p")),
        number.get("M", 0),
        number.get("S", 0),
        tzinfo=parse_zone(text["z"]) if "z" in text else None,
    )
    if "j" in number:
        moment = moment.replace(month=1, day=1) + timedelta(days=number["j"] - 1)
        if moment.year != year:
            raise ValueError(f"{year} has no day {number['j']}")
    return moment


def hour_of_day(hour: int, half: str | None) -> int:
    """The hour from 0 to 23, where `half` is AM, PM or None."""
    if half is None or hour > 12:
        return hour
    return hour % 12 + (12 if half.lower() == "pm" else 0)
