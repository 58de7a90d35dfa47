"""A Beam plugin: importing it makes a worker take its marks away when it gets SIGTERM.

Beam has no handler for that signal. Only the main thread can set one, and that is where plugins are imported.
But Python runs a handler only once that thread is free, and Flink kills a worker within half a second. So a
thread of its own hears of the signal through a pipe.
"""

import os
import signal
import threading

from . import deaths


def _stop_on_sigterm(signals: int) -> None:
    while os.read(signals, 1)[0] != signal.SIGTERM:
        pass
    deaths.worker.stop()
    os._exit(128 + signal.SIGTERM)


_heard, _told = os.pipe()
os.set_blocking(_told, False)
signal.set_wakeup_fd(_told)
signal.signal(signal.SIGTERM, lambda *_: None)
threading.Thread(target=_stop_on_sigterm, args=(_heard,), daemon=True).start()
