"""Heliomask without Beam: open results, or run the shadow methods on arrays.

The names below are the public interface. Sub-packages are internal and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import HeliomaskError, NoResultError, UsageError

if TYPE_CHECKING:
    from .exposure import predict_mask, sun_exposure
    from .results.dataset import open_result
    from .series import region_series
    from .settings import Settings
    from .shadows.estimate import ShadowEstimate, estimate_shadows
    from .sun import sun_directions

__all__ = [
    "HeliomaskError",
    "NoResultError",
    "Settings",
    "ShadowEstimate",
    "UsageError",
    "estimate_shadows",
    "open_result",
    "predict_mask",
    "region_series",
    "sun_directions",
    "sun_exposure",
]

# Imported on first use, so that `--help` needs no numba and a worker no xarray.
_HOMES = {
    "Settings": ".settings",
    "ShadowEstimate": ".shadows.estimate",
    "estimate_shadows": ".shadows.estimate",
    "open_result": ".results.dataset",
    "predict_mask": ".exposure",
    "region_series": ".series",
    "sun_directions": ".sun",
    "sun_exposure": ".exposure",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
