"""The files for solar tools, read by those tools."""

import io
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pvlib
import pytest
from PySAM import Pvwattsv8

from heliomask.core.exposure.clock import local_zone
from heliomask.core.exposure.solar_files import solar_files
from heliomask.core.sun import elevation
from support.archives import PLACE
from support.spots import result_of, uneven_times

ZURICH = ZoneInfo("Europe/Zurich")
HOURS = pd.date_range("2013-01-01 00:30", periods=8760, freq="h", tz="Etc/GMT-1")


def skyline(azimuth):
    """High in the east and low in the west."""
    return 25 + 15 * np.sin(np.radians(azimuth))


def files_of(times, zone=ZURICH, place=PLACE):
    def lit(sun):
        return [True, elevation(sun) > skyline(np.degrees(np.arctan2(sun[0], sun[1])))]

    result = result_of(times, lit, place=place)
    return solar_files(result, result["lit"].values[:, 0, 1].astype(float), zone)


def table(files, name):
    return np.loadtxt(io.BytesIO(files[name]), delimiter=",")


def horizon_of(files):
    return pd.read_csv(io.BytesIO(files["horizon.csv"]), index_col="azimuth")


@pytest.fixture(scope="module")
def files():
    return files_of(uneven_times(1500))


@pytest.fixture(scope="module")
def sky():
    """A clear year by pvlib, and whether the sun is above the skyline."""
    place = pvlib.location.Location(*PLACE, altitude=0)
    sun = place.get_solarposition(HOURS)
    light = pvlib.clearsky.simplified_solis(sun["apparent_elevation"])
    return sun.join(light).assign(lit=sun["apparent_elevation"] > skyline(sun["azimuth"]))


def test_the_horizon_shades_pvlibs_beam_as_the_skyline_does(files, sky):
    horizon = horizon_of(files)["elevation"]
    is_lit = sky["apparent_elevation"] > np.interp(sky["azimuth"], horizon.index, horizon, period=360)
    assert (is_lit == sky["lit"])[sky["dni"] > 0].mean() > 0.97
    np.testing.assert_array_equal(table(files, "horizon-pvgis.txt"), horizon)
    np.testing.assert_array_equal(horizon.index, np.linspace(0, 360, len(horizon), endpoint=False))


@pytest.mark.parametrize(
    ("name", "key"), [("sam-azimuth-altitude.csv", "azal"), ("sam-month-hour.csv", "mxh")]
)
def test_sam_loses_the_beam_that_the_skyline_hides(files, sky, name, key):
    model = Pvwattsv8.default("PVWattsNone")
    weather = {part: getattr(HOURS, part).tolist() for part in ("year", "month", "day", "hour", "minute")}
    weather |= {"dn": sky["dni"].tolist(), "df": sky["dhi"].tolist(), "tdry": [10] * 8760, "wspd": [1] * 8760}
    model.SolarResource.solar_resource_data = weather | {"lat": PLACE[0], "lon": PLACE[1], "tz": 1, "elev": 0}
    model.Shading.assign({f"shading_{key}": table(files, name).tolist(), f"shading_en_{key}": 1})
    model.execute()
    error = np.array(model.Outputs.shad_beam_factor) - sky["lit"]
    assert error[sky["dni"] > 0].abs().mean() < 0.07


@pytest.mark.parametrize(("place", "pole"), [(PLACE, 0), ((-33.9, 151.2), 180)])
def test_the_files_say_what_was_seen(place, pole):
    files = files_of(uneven_times(800, place=place), place=place)
    horizon = horizon_of(files)
    seen = horizon[horizon["basis"] == "seen"]
    assert len(seen) > 15 and np.median(np.abs(seen["elevation"] - skyline(seen.index))) < 2
    assert horizon["basis"][pole] == "filled"
    assert (b"no sun was seen: 0-" in files["README.txt"]) == (pole == 0)


def test_a_summers_frames_give_bounds_and_leave_winter_unseen():
    files = files_of(uneven_times(200, days=30, start="2013-06-05"))
    south, north_east = (horizon_of(files).loc[azimuth] for azimuth in (180, 70))
    assert south["basis"] == "at most" and south["elevation"] <= south["lowest_seen"] > 50
    assert north_east["basis"] == "at least" and north_east["elevation"] >= north_east["highest_seen"]
    assert table(files, "sam-month-hour-seen.csv")[[5, 11], 12].tolist() == [100, 0]
    assert table(files, "sam-azimuth-altitude-seen.csv")[1:, 37][[10, 32]].tolist() == [0, 100]


def test_sams_hours_are_the_zones_standard_time(files):
    later = files_of(uneven_times(1500), ZoneInfo("Europe/Helsinki"))
    assert b"UTC+2" in later["README.txt"]
    hours = table(files, "sam-month-hour.csv")
    np.testing.assert_array_equal(table(later, "sam-month-hour.csv"), np.roll(hours, 1, 1))


@pytest.mark.parametrize(
    ("place", "given", "zone"),
    [
        ((40.4, -3.7), "Europe/Madrid", "Europe/Madrid"),
        ((40.4, -3.7), None, "Europe/Madrid"),
        ((40.4, -3.7), "America/Chicago", "Europe/Madrid"),
        ((47.4, 8.5), "+01:00", "UTC+01:00"),
    ],
)
def test_the_zone_is_the_runs_unless_that_is_not_the_places(place, given, zone):
    assert str(local_zone({"latitude": place[0], "longitude": place[1], "timezone": given})) == zone


def test_a_november_days_shade_is_not_copied_to_june():
    files = files_of(uneven_times(60, days=1, start="2013-11-15"))
    losses, seen = (table(files, f"sam-month-hour{end}.csv") for end in ("", "-seen"))
    assert losses[10, 9] > 90 and not seen[5, 9:16].any() and not losses[5, 10:16].any()


def test_the_horizon_comes_in_the_forms_of_home_automation(files):
    heights = table(files, "horizon-pvgis.txt")
    assert files["horizon-forecast-solar.txt"].count(b"\n") == 1
    np.testing.assert_array_equal(table(files, "horizon-forecast-solar.txt"), heights)
    columns = np.loadtxt(io.BytesIO(files["horizon-open-meteo.txt"]), delimiter="\t").T
    np.testing.assert_array_equal(columns, [np.arange(0, 361, 5), [*heights, heights[0]]])


def test_a_spot_that_is_never_seen_has_no_files():
    result = result_of(uneven_times(20), lambda sun: [1])
    assert solar_files(result, np.full(result.sizes["time"], np.nan), ZoneInfo("UTC")) == {}
