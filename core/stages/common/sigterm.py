"""A Beam plugin: importing it makes a worker take its marks away when it gets SIGTERM.

Beam has no handler for that signal. Only the main thread can set one, and that is where plugins are imported.
"""

import signal

from . import deaths


def _stop(number: int, _frame: object) -> None:
    deaths.worker.stop()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


signal.signal(signal.SIGTERM, _stop)
