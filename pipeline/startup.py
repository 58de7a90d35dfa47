"""Making the command's own process start quickly. A program that calls `cli.main` is left as it is."""

import gc
import sys
from collections.abc import Sequence

# Beam imports these, if they are installed, for connectors and data frames that a local run never uses.
_OPTIONAL = ("google.cloud", "pandas", "pyarrow")

_owns_process = False


def take_over_process() -> None:
    """Collecting garbage among Beam's many modules is a tenth of a small run's time, so do it rarely."""
    global _owns_process
    _owns_process = True
    gc.set_threshold(100_000)


def import_beam(flags: Sequence[str]) -> None:
    """Import Beam in half the time, unless its flags may ask for more than the local engine."""
    if flags or not _owns_process:
        return
    hidden = [name for name in _OPTIONAL if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import apache_beam  # noqa: F401
    finally:
        for name in hidden:
            del sys.modules[name]
