"""How much sun each spot gets, and when."""

from .hours import sun_exposure
from .prediction import predict_mask

__all__ = ["predict_mask", "sun_exposure"]
