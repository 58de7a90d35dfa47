"""Exposing a misread digit by the frames before and after it."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import pairwise
from statistics import median_low

SLACK_SECONDS = 2
# A first or last frame is not believed if it is this many times further from the rest than any other is.
STRAY_GAP, STRAY_SECONDS = 10, 20 * 86_400


def checked(
    times: Sequence[int | None], again: Callable[[int], int | None], seconds: Callable[[int], int | None]
) -> list[int | None]:
    """The times that can be believed or mended, of frames in the order of their taking.

    `again` reads the frame at an index in another way. That is asked of those that are out of step.
    `seconds` gives the last two digits that were read, whatever the others are.
    """
    gaps = [after - before for before, after in pairwise(times) if before and after and after > before]
    step = median_low(gaps) if len(gaps) > 2 else None
    result = list(times)
    for index, time in enumerate(times):
        if not _is_in_step(times, index, time, step):
            result[index] = _better(times, index, (time, again(index)), step)
    result = _without_strays(_in_order(result))
    return [time or _mended(result, index, seconds(index)) for index, time in enumerate(result)]


def _around(times: Sequence[int | None], index: int) -> list[int | None]:
    """The two times before an index, and the two after it."""
    return [times[i] if 0 <= i < len(times) else None for i in (index - 2, index - 1, index + 1, index + 2)]


def _is_in_step(times: Sequence[int | None], index: int, time: int | None, usual: int | None) -> bool:
    """Whether a time is as far from a neighbour's as is usual, or as the next one beyond is."""
    earlier, before, after, later = _around(times, index)
    expected = [before and usual and before + usual, after and usual and after - usual]
    expected += [near and far and 2 * near - far for near, far in ((before, earlier), (after, later))]
    return any(time and other and abs(time - other) <= SLACK_SECONDS for other in expected)


def _better(
    times: Sequence[int | None], index: int, readings: tuple[int | None, int | None], usual: int | None
) -> int | None:
    """Of two readings of a frame, the one that the other bears out, or that its neighbours leave."""
    first, second = readings
    if first == second or _is_in_step(times, index, second, usual):
        return second
    _, before, after, _ = _around(times, index)
    possible = [time for time in readings if before and time and after and before < time < after]
    return possible[0] if first and second and len(possible) == 1 else None


def _in_order(times: Sequence[int | None]) -> list[int | None]:
    """The longest run that never goes back. If that is under half of them, their order means nothing."""
    ends, last, before = list[int](), list[int](), dict[int, int | None]()
    for index, time in enumerate(times):
        if time:
            length = bisect_right(ends, time)
            before[index] = last[length - 1] if length else None
            ends[length : length + 1], last[length : length + 1] = [time], [index]
    kept, at = set(), last[-1] if last else None
    while at is not None:
        kept.add(at)
        at = before[at]
    return [
        time if index in kept or 2 * len(kept) < len(before) else None for index, time in enumerate(times)
    ]


def _without_strays(times: list[int | None]) -> list[int | None]:
    known = sorted(filter(None, times))
    if len(known) < 5:
        return times
    gaps = [after - before for before, after in pairwise(known)]
    longest = max(STRAY_GAP * max(gaps[1:-1]), STRAY_SECONDS)
    strays = {known[end] for end in (0, -1) if gaps[end] > longest}
    return [None if time in strays else time for time in times]


def _mended(times: Sequence[int | None], index: int, seconds: int | None) -> int | None:
    """The time half way between a frame's neighbours, if those keep that step, and its seconds agree."""
    earlier, before, after, later = _around(times, index)
    if not (before and after and before < after):
        return None
    step = (after - before) // 2
    beyond = [abs(far - near) for far, near in ((earlier, before), (later, after)) if far]
    if all(abs(gap - step) > SLACK_SECONDS for gap in beyond):
        return None
    near = range(before + step - SLACK_SECONDS, before + step + SLACK_SECONDS + 1)
    return next((time for time in near if time % 60 == seconds), None)
