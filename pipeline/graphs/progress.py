"""Progress of a local run, on standard error."""

import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from tqdm import tqdm

from ...core import tally

CAMERAS_FINISHED = "cameras_finished"
LOG_SECONDS = 15
_SHOWN = {"frames_decoded": "pictures decoded", "tiles_solved": "tiles solved", "masks_written": "masks"}


class _Progress:
    """A live bar on a terminal, and a line now and then in a log."""

    def __init__(self, cameras: int) -> None:
        layout = "{percentage:3.0f}% |{bar:20}| {elapsed}{postfix}"
        self.bar = tqdm(
            total=cameras, disable=not sys.stderr.isatty(), leave=False, miniters=0, bar_format=layout
        )
        self._cameras, self._counts = cameras, Counter[str]()
        self._lock, self._logged = threading.Lock(), time.monotonic()

    def __call__(self, name: str, amount: int) -> None:
        if name not in _SHOWN and name != CAMERAS_FINISHED:
            return
        with self._lock:
            self._counts[name] += amount
            if not self.bar.disable:
                self.bar.set_postfix_str(self._text(), refresh=False)
                self.bar.update(amount if name == CAMERAS_FINISHED else 0)
            elif time.monotonic() - self._logged > LOG_SECONDS:
                self._logged = time.monotonic()
                print(self._text(), file=sys.stderr, flush=True)

    def _text(self) -> str:
        work = (f"{self._counts[name]} {label}" for name, label in _SHOWN.items())
        return ", ".join([f"{self._counts[CAMERAS_FINISHED]} of {self._cameras} cameras finished", *work])


def announce_compiling(name: str, _amount: int) -> None:
    """A tally listener that explains the first run's pause."""
    if name == tally.COMPILING:
        _say_once("Compiling kernels that this run is the first to need. That can take a minute or two.")


@cache
def _say_once(text: str) -> None:
    tqdm.write(text, sys.stderr)


@contextmanager
def show_progress(cameras: int, *, quiet: bool) -> Iterator[None]:
    if quiet:
        yield
        return
    progress = _Progress(cameras)
    tally.listeners.update([progress, announce_compiling])
    try:
        yield
    finally:
        tally.listeners.difference_update([progress, announce_compiling])
        progress.bar.close()
