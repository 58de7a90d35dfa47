"""Every pattern by which the numbers of one path could be a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

from ..patterns import MONTH, WIDTHS, find_pattern

# An escape such as %3A is a separator, though it holds a digit.
_TOKEN = re.compile(rf"%[23][0a]|(\d+|(?<![a-z]){MONTH}(?![a-z]))", re.ASCII | re.IGNORECASE)
# Commonest first, which is the order in which they are suggested.
_DATES = ("Ymd", "dmY", "mdY", "Yj", "ymd", "dmy", "mdy")
# The orders in which fields are written. A * passes over numbers, such as a channel's.
_DATE_FIRST = [date + time for date in _DATES for time in ("HMS", "HM", "H", "*HMS", "*HM")]
_TIME_FIRST = [time + date for time in ("HMS", "HM") for date in ("Ymd", "dmY", "mdY")]
_CTIME = "mdHMSY"
# The years 1995 to 2033, in seconds down to nanoseconds.
_UNIX = re.compile(r"(1\d|[89])\d{8}(\d{3}){0,3}")
# Hundredths, thousandths or millionths may follow a time's seconds with no mark between.
_FRACTION_DIGITS = (2, 3, 6)
# After a date and time in one number, nothing else can be meant, so any length up to nanoseconds will do.
_MOST_FRACTION_DIGITS = 9
_LONGEST_UNIT = len("min")
_UNIT = re.compile(r"(h|hr|m|min|[^\W\x00-\x7f]+)[-_ ]?", re.IGNORECASE)
_ENDING = re.compile(
    r"""(?P<fraction> [.,]\d{1,9} )?
        (?: (?P<before_half>[-_.\ \u202f]?) (?P<half>[ap]m) (?![a-z]) )?
        (?: (?P<before_zone>[-_.\ ]??)
            (?P<zone> (?:utc|gmt)?\+[01]\d(?::?[034][05])? | (?:utc|gmt)-[01]\d(?::?[034][05])?
                    | -[01]\d:[034][05] | z | utc | gmt ) (?![a-z\d]) )?
    """,
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
# The search grows with the square of this. A stamp lies among the last numbers of a path.
_MOST_TOKENS = 24


@dataclass(frozen=True)
class Candidate:
    """A pattern that finds a time in a path.

    Attributes:
        fields: the letters of its directives for the date and time, in order.
        starts: where in the path each number that it reads begins.
        is_bare: whether the time of day is one number, with nothing to tell it from a counter.
        splits: how many folder boundaries lie within the time of day.
        skips: how many numbers lie unread between the date and the time.
    """

    pattern: str
    fields: str
    starts: frozenset[int]
    is_bare: bool = False
    splits: int = 0
    skips: int = 0

    def is_rival_of(self, other: "Candidate") -> bool:
        """Whether both read the same numbers, and agree on whether the date or the time comes first."""
        return self.starts == other.starts and (self.fields[0] == "H") == (other.fields[0] == "H")


class _Number(NamedTuple):
    """A run of digits or a month's name, and the fields that it is taken to hold."""

    start: int
    end: int
    fields: str


def candidates(path: str) -> list[Candidate]:
    """The ways to read `path`, judged by the lengths of its numbers and not yet by their values."""
    tokens = [found for found in _TOKEN.finditer(path) if found[1]][-_MOST_TOKENS:]
    stamps = [[_Number(*token.span(), "s")] for token in tokens if _UNIX.fullmatch(token[0])]
    for first, order in product(range(len(tokens)), [*_DATE_FIRST, *_TIME_FIRST, _CTIME]):
        for numbers in _fill(order, tokens[first:]):
            is_in_one_name = "/" not in path[numbers[0].start : numbers[-1].end]
            if order in _DATE_FIRST or (is_in_one_name and (order != _CTIME or numbers[0].fields == "b")):
                stamps.append(numbers)
    return [found for numbers in stamps if (found := _candidate(path, numbers, tokens))]


def _fill(fields: str, tokens: list[re.Match[str]]) -> Iterator[list[_Number]]:
    """The ways to share `fields` among the first few tokens, in order."""
    if not fields:
        yield []
    elif fields[0] == "*":
        for skipped in range(1, len(tokens)):
            yield from _fill(fields[1:], tokens[skipped:])
    elif tokens:
        for count in range(1, len(fields.partition("*")[0]) + 1):
            if held := _held(fields[:count], tokens[0][0]):
                for rest in _fill(fields[count:], tokens[1:]):
                    yield [_Number(*tokens[0].span(), held), *rest]


def _held(fields: str, text: str) -> str | None:
    """The directives by which a token holds these fields, if it can."""
    if not text.isdigit():
        return "b" if fields == "m" else None
    spare = len(text) - sum(WIDTHS[field] for field in fields)
    if spare == 0 or (spare == -1 and fields in ("m", "d", "H", "M", "S")):
        return fields
    is_whole = len(fields) > len("HMS") and 0 < spare <= _MOST_FRACTION_DIGITS
    return fields + "f" if fields.endswith("HMS") and (is_whole or spare in _FRACTION_DIGITS) else None


def _candidate(path: str, numbers: list[_Number], tokens: list[re.Match[str]]) -> Candidate | None:
    clock = [number for number in numbers if set(number.fields) & set("HMS")]
    marks = [path[before.end : after.start] for before, after in pairwise(clock)]
    read = {number.start for number in numbers}
    skipped = [t for t in tokens if numbers[0].start < t.start() < numbers[-1].end and t.start() not in read]
    if not (_is_clock(clock, marks) and _is_date(path, numbers)):
        return None
    # In 12-05-03 the time does not begin at 05, but in cam1-22-32 it does at 22.
    is_in_a_row = skipped and marks and path[skipped[-1].end() : clock[0].start] == marks[0] != "/"
    if is_in_a_row and len(skipped[-1][0]) == 2 and not path[skipped[-1].start() - 1].isalpha():
        return None
    for is_exact in (False, True):
        pattern = _pattern(path, numbers, is_exact)
        found = find_pattern(pattern, path)
        if found and {found.start(letter) for letter in found.re.groupindex} >= read:
            fields = "".join(number.fields for number in numbers).replace("f", "")
            is_bare = len(clock) <= 1 and all(number.fields[0] == "H" for number in clock)
            return Candidate(
                pattern, fields, frozenset(read), is_bare, "".join(marks).count("/"), len(skipped)
            )
    return None


def _is_clock(clock: list[_Number], marks: list[str]) -> bool:
    """Whether a time of day is written in one style: as one number, or with like marks between fields."""
    within = [mark for mark in marks if "/" not in mark]
    if not within:
        return True
    if any(len(number.fields) > 1 for number in clock) or any(len(mark) > _LONGEST_UNIT for mark in within):
        return False
    return all(map(_UNIT.fullmatch, within)) or (len(set(within)) == 1 and not within[0].isalpha())


def _is_date(path: str, numbers: list[_Number]) -> bool:
    """Whether the date is written as people write one, and is not made of unrelated numbers."""
    day = [number for number in numbers if set(number.fields) & set("Yymbdj")]
    # C's ctime puts the time before the year.
    marks = [path[one.end : other.start] for one, other in pairwise(numbers) if one in day and other in day]
    if any("/" not in mark and re.search("[a-zA-Z]{3}", mark) for mark in marks):
        return False
    if len(day) <= 1 or day[0].fields[0] == "Y":
        return True
    # Without a leading century, only an even style tells where a date begins and ends.
    fields = [number.fields for number in day]
    is_even = len(set(marks)) == 1 or ("b" in fields and "Y" in fields)
    return is_even and all(len(field) == 1 for field in fields)


def _pattern(path: str, numbers: list[_Number], is_exact: bool) -> str:
    """The pattern that reads these numbers.

    `is_exact` keeps the text around the numbers, for a path in which they would be found too early.
    """
    parts = [_literal(path[: numbers[0].start].rpartition("/")[2])] if is_exact else []
    for number, following in zip(numbers, [*numbers[1:], None], strict=True):
        parts += [f"%{field}" for field in number.fields]
        after = path[number.end : following.start if following else None]
        is_last_of_clock = number.fields[-1] in "HMSf" and not (following and following.fields[0] in "MS")
        if is_last_of_clock and (ending := _ENDING.match(after)) and (ending["half"] or ending["zone"]):
            parts.append(ending["fraction"][0] + "%f" if ending["fraction"] else "")
            parts.append(ending["before_half"] + "%p" if ending["half"] else "")
            parts.append(ending["before_zone"] + "%z" if ending["zone"] else "")
            after = after[ending.end() :]
        if following:
            parts.append("/".join(map(_literal if is_exact else _loose, after.split("/"))))
        elif "/" in after:
            parts.append("*" + "/*" * after.count("/"))
    return "".join("%I" if part == "%H" and any("%p" in p for p in parts) else part for part in parts)


def _literal(text: str) -> str:
    # A quote would end the pattern when it is pasted into a shell.
    return text.replace("%", "%%").replace("'", "*")


def _loose(text: str) -> str:
    """Words and numbers between fields may differ from file to file. Marks and single letters do not."""
    return "*" if re.search(r"[a-zA-Z]{2}|\d", text) else _literal(text)
