"""How much sun each spot gets, and when."""

from .hours import sun_exposure

__all__ = ["sun_exposure"]
