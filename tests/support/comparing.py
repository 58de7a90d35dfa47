"""One archive, for checking that every way of running gives the same results."""

import numpy as np
import xarray as xr

from heliomask.core import open_result
from support.archives import lapse

CAMERAS = ("1", "2")


def two_cameras(archive):
    """One camera in zips, and one in plain files."""
    lapse().write(archive, "1")
    return lapse(24, seed=1).write(archive, "2", layout="flat")


def assert_same_results(out, expected):
    """Every variable is equal, stereo's too, and the masks show both sun and shadow."""
    for camera in CAMERAS:
        result = open_result(out, camera)
        xr.testing.assert_equal(result, open_result(expected, camera))
        assert np.isin([0, 1], result["lit"].values).all()
        assert np.isfinite(result["stereo_normal"].values).any()
