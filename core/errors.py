"""The errors that Heliomask raises on purpose. Each message is one line that names the cause."""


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
