"""The errors that Heliomask raises on purpose. Each message is one line that names the cause."""

import errno
import re


class HeliomaskError(Exception):
    """A fault that its message fully explains, so it is shown without a traceback."""


class UsageError(HeliomaskError, ValueError):
    """A wrong path, flag, table or argument. The command exits with status 2."""


class NoResultError(HeliomaskError, LookupError):
    """The output folder has no result for the camera or view that was asked for."""


class DamageError(NoResultError):
    """A file of a stored result is missing, or is not as it was written."""

    def __init__(self, path: str, fault: str) -> None:
        super().__init__(path, fault)
        self.path, self.fault = path, fault

    def __str__(self) -> str:
        return f"{self.path} {self.fault}: `heliomask check OUT --repair` keeps all that is intact"


class ReplacedError(DamageError):
    """A file of a result that was open is gone, because a later run has made a better one."""

    def __str__(self) -> str:
        return f"a later run has replaced {self.path}: open it again"


_SHORTAGES = {
    "can't start new thread|Resource temporarily unavailable": (
        "no more threads can be started: try fewer --workers, or raise `ulimit -u` and `ulimit -v`"
    ),
    "MemoryError|Cannot allocate memory|Insufficient memory|bad_alloc|failed to map segment": (
        "there is not enough memory: try --max-size, or fewer --workers"
    ),
    "No usable temporary directory": "no temporary folder has room: free some, or set TMPDIR to another",
}


def shortage(error: BaseException) -> str | None:
    """One line on what the machine lacks and what to try, if an error or its cause is of that kind."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror}: free some room there, or put OUT or TMPDIR on a larger disk"
    # Libraries and runners pass these on in errors of their own, so only the words are left to go by.
    text = f"{type(error).__name__}: {error}"
    found = next((line for words, line in _SHORTAGES.items() if re.search(words, text)), None)
    return found or (shortage(error.__cause__) if error.__cause__ else None)
