"""Taking several frames through their steps together, although the code is written for one.

A frame's pixels push Python's own code and the model out of the processor's caches. So doing one step for
all frames, and then the next, takes a tenth to a fifth less time than doing one frame after another.
"""

from collections.abc import Generator, Sequence
from contextlib import nullcontext
from typing import TypeVar

from ... import tally

Result = TypeVar("Result")

Steps = Generator[str, None, Result]
"""Work on one frame. Between steps, it yields the stage that the next one is timed as."""


def in_lockstep(works: Sequence[Steps[Result]]) -> list[Result]:
    """What each returns, once they have taken their steps in turn."""
    stages: dict[int, str | None] = dict.fromkeys(range(len(works)))
    results = {}
    while stages:
        for number, stage in list(stages.items()):
            with tally.timed(stage) if stage else nullcontext():
                try:
                    stages[number] = next(works[number])
                except StopIteration as end:
                    results[number] = end.value
                    del stages[number]
    return [results[number] for number in range(len(works))]
