"""A region's colours in sun and in shade, and the hours of sunshine, as tables."""

from .tables import region_series

__all__ = ["region_series"]
