"""Several requests at once, since a bucket takes tens of milliseconds to answer each."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from ..threads import in_background
from .paths import is_remote

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_REQUESTS = 32
MOST_BYTES = 32 << 20


def ahead(
    place: str,
    request: Callable[[Item], Result],
    items: Iterable[Item],
    size: Callable[[Item], int] = lambda _: 0,
) -> Iterator[Result]:
    """`map(request, items)`, with the next requests already under way if `place` is in a bucket.

    At most `MOST_REQUESTS` are open or waiting to be taken, and by `size` they hold at most `MOST_BYTES`
    and one item more.
    """
    if not is_remote(place):
        yield from map(request, items)
        return
    waiting: deque[tuple[Future[Result], int]] = deque()
    with ThreadPoolExecutor(MOST_REQUESTS) as pool:
        for item in items:
            waiting.append((pool.submit(request, item), size(item)))
            while len(waiting) >= MOST_REQUESTS or sum(held for _, held in waiting) > MOST_BYTES:
                yield waiting.popleft()[0].result()
        while waiting:
            yield waiting.popleft()[0].result()


def each(place: str, request: Callable[[Item], object], items: Iterable[Item]) -> None:
    """Make a request for each item, several at once if `place` is in a bucket."""
    deque(ahead(place, request, items), maxlen=0)


def begun(place: str, work: Callable[[], Result]) -> Callable[[], Result]:
    """`work`, to be called once. If `place` is in a bucket, it is under way already."""
    return in_background(work).result if is_remote(place) else work
