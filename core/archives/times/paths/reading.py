"""Reading the paths of a camera's pictures, and saying why one gives no time."""

from collections.abc import Sequence

from ...faults import BadFrame
from ...items import Item
from ..patterns import PathTime, find_pattern, moment_of, rest_of, yearless_pattern
from .inference import InferredPatterns, infer_patterns
from .year_first import YEAR_FIRST, read_year_first

USERS_PATTERN = "given"
"""Stands in for the user's pattern, whose times are not checked against anything."""


def read_paths(items: Sequence[Item], known: InferredPatterns, pattern: str | None) -> InferredPatterns:
    """Fill in what each item's path says, and return the patterns that this took."""
    unread = []
    for item in items:
        try:
            found = read_path(item.path, item.whole_path if pattern else "", pattern)
        except BadFrame as fault:
            item.fault, item.rest = fault, item.path
            continue
        if found:
            item.path_time, item.pattern, item.rest = found
        else:
            unread.append(item)
    if not unread:
        return known
    year_first = {i.path: i.path_time for i in items if i.path_time and i.pattern == YEAR_FIRST}
    inferred = infer_patterns(known, [item.path for item in unread], year_first)
    for item in unread:
        item.path_time, item.pattern, item.rest = inferred.read(item.path) or (None, None, item.path)
    return inferred


def read_path(path: str, whole_path: str, pattern: str | None) -> PathTime | None:
    """The time that needs no inference: by the user's pattern, or else year first.

    The pattern's slashes may reach above the root. Raises BadFrame if it finds no real time.
    """
    found = pattern and (find_pattern(pattern, path) or find_pattern(pattern, whole_path))
    try:
        if found:
            return PathTime(moment_of(found), USERS_PATTERN, rest_of(found) if found.string is path else "/")
        return read_year_first(path)
    except ValueError as error:
        if found:
            raise _not_real(error) from None
        return None


def why_no_time(path: str, inferred: InferredPatterns, pattern: str | None) -> BadFrame:
    """The fault of a picture that has no time in its path or its EXIF."""
    if ambiguity := inferred.ambiguity_of(path):
        ambiguity.has_cost_frames = True
        return BadFrame("ambiguous_time", ambiguity.advice(path))
    if pattern:
        return BadFrame("no_time", f"the name does not match {pattern!r}, and there is no EXIF time")
    try:
        read_year_first(path)
    except ValueError as error:
        return _not_real(error)
    if yearless := yearless_pattern(path):
        return BadFrame("no_time", f"the name has no year: give --time-pattern '{yearless}' --year YEAR")
    advice = "see --time-from, --start and --time-pattern, or list the times in a times.csv"
    return BadFrame("no_time", f"neither the path nor EXIF gives a date and time: {advice}")


def _not_real(error: ValueError) -> BadFrame:
    return BadFrame("no_time", f"the name's time stamp is not a real time ({error})")
