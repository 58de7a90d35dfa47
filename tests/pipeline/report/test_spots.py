"""The page's answer to "when does this spot get sun?", against the command's."""

import io
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from heliomask.core import open_result, predict_mask, sun_directions
from heliomask.core.workers.tasks import Outcome
from heliomask.pipeline.cli import main
from heliomask.pipeline.report import spots, update_camera_page
from heliomask.pipeline.report.pages import embedded_data, url_content
from support import scenes
from support.archives import PLACE, STEADY, Lapse

pytestmark = pytest.mark.slow

CAMERA = "cameras/1/index.html"


def opened(visit, out, **options):
    page = visit(out, CAMERA, **options)
    page.wait_for_selector(".forecast:not(:empty)")
    return page


def shown(page):
    """The moment in UTC, and its shadows as labels."""
    url = page.locator(".scene canvas").evaluate("canvas => canvas.toDataURL()")
    red = np.asarray(Image.open(io.BytesIO(url_content(url))))[..., 0]
    labels = np.array([0, 255, 1])[np.digitize(red, [100, 200])]
    return page.get_attribute(".forecast", "data-utc"), labels


def test_a_click_and_the_sliders_show_what_the_command_gives(site, visit, tmp_path):
    page, result = opened(visit, site), open_result(site, 1)
    share = (result["lit"].values[result["sunny"].values] == 1).mean(0)
    y, x = max(np.argwhere(np.abs(share[:-8, :-8] - 0.5) < 0.1).tolist())
    scale = page.locator(".scene").bounding_box()["width"] / 128
    page.locator(".scene").click(position={"x": scale * (x + 0.5), "y": scale * (y + 0.5)})
    assert (
        page.inner_text(".command code") == f"heliomask exposure {site} --camera=1 --view 0 --point {x},{y}"
    )
    masks, states = {}, set()
    suns, times = (
        result["sunny"].values,
        result.indexes["time"].tz_localize("UTC").tz_convert("Europe/Zurich"),
    )
    lit, shaded = (times[suns & (result["lit"].values[:, y, x] == label)][1] for label in (1, 0))
    for day, minute in (
        (170, 60),
        (60, 900),
        *((t.day_of_year - 1, 60 * t.hour + t.minute // 5 * 5) for t in (lit, shaded)),
    ):
        page.get_by_label("Date", exact=True).fill(str(day))
        page.get_by_label("Hour", exact=True).fill(str(minute))
        moment, mask = shown(page)
        masks[moment] = mask
        states.add(state := re.search("in shade|in the sun|unknown", page.inner_text(".answer"))[0])
        fill = page.locator(".paths .now").evaluate("sun => getComputedStyle(sun).fill")
        kind = {"in shade": "shaded", "in the sun": "lit"}.get(state, state)
        assert fill == page.locator(f".cells.{kind}").evaluate("cells => getComputedStyle(cells).stroke")
    assert states >= {"in shade", "in the sun"}

    flags = [f"--point={x},{y}", *(f"--at={moment}" for moment in masks)]
    assert main(["exposure", str(site), str(tmp_path), "--camera=1", *flags]) == 0
    folder = tmp_path / "exposure/1/view0"
    for moment, mask in masks.items():
        tones = np.asarray(Image.open(folder / f"at-{re.sub('[-:Z]', '', moment)}00Z-mask.png"))
        assert (np.array([0, 255, 1])[tones // 127] == mask).mean() > 0.995
    arrays = np.load(folder / "exposure.npz")
    ends = [
        arrays[f"{end}_sun_hours"][:, y - 1 : y + 2, x - 1 : x + 2].mean((1, 2)) for end in ("least", "most")
    ]
    cells = page.locator(".by-month td").all_inner_texts()[:12]
    assert (
        pytest.approx(np.array(ends), abs=0.15)
        == np.array([re.findall(r"[\d.]+", cell) for cell in cells], float).T
    )
    for tool, name in ("PVGIS", "pvgis"), ("Forecast.Solar", "forecast-solar"), ("Open-Meteo", "open-meteo"):
        with page.expect_download() as download:
            page.get_by_role("link", name=tool).click()
        assert download.value.suggested_filename == f"horizon-{name}.txt"
        ours, theirs = (
            path.read_text() for path in (download.value.path(), folder / f"point-{x}-{y}/horizon-{name}.txt")
        )
        assert re.sub(r"[\d.]", "", ours) == re.sub(r"[\d.]", "", theirs)
        numbers = np.array([re.findall(r"[\d.]+", text) for text in (ours, theirs)], float)
        assert np.median(np.abs(numbers[0] - numbers[1])) <= 1

    losses, seen = (
        np.loadtxt(folder / f"point-{x}-{y}/sam-azimuth-altitude{end}.csv", delimiter=",")[1:, 1:]
        for end in ("", "-seen")
    )
    for name, agrees in (
        ("lit", (losses < 50) | (seen == 0)),
        ("shaded", (losses >= 50) | (seen == 0)),
        ("unknown", seen == 0),
    ):
        east, south = np.array(
            re.findall(r"M(\S+) (\S+?)h", page.get_attribute(f".cells.{name}", "d")), int
        ).T
        rows, columns = (90 - 0.9 * np.hypot(east, south)) / 2, np.degrees(np.arctan2(east, -south)) % 360 / 5
        assert agrees[rows.round().astype(int), columns.round().astype(int)].mean() > 0.85


def test_a_spot_is_chosen_by_tap_and_by_keyboard_on_a_phone(site, visit):
    page = opened(visit, site, width=320, has_touch=True)
    page.locator(".scene").tap(position={"x": 145, "y": 3})
    assert "Pick a spot on the ground" in page.inner_text(".answer") and page.is_hidden(".by-month")
    for key in ["Shift+ArrowDown"] * 10 + ["ArrowLeft"]:
        page.locator(".scene").press(key)
    assert page.inner_text(".point") == "63,95"
    page.reload()
    page.wait_for_selector(".by-month td")
    assert page.inner_text(".point") == "63,95"
    page.locator(".scene").focus()
    before = shown(page)[0]
    for key in "Tab", "ArrowRight", "Tab", "ArrowLeft":
        page.keyboard.press(key)
    assert np.datetime64(shown(page)[0][:-1]) - np.datetime64(before[:-1]) == 1435
    assert page.evaluate("document.documentElement.scrollWidth") == 320


def test_times_are_those_of_the_places_clock_across_a_change_to_summer_time(site, visit):
    page = opened(visit, site)
    page.get_by_label("Hour", exact=True).fill(str(15 * 60))
    for day, text, utc in (
        (88, "30 March, 15:00 (Europe/Zurich, UTC+01:00)", "03-30T14"),
        (89, "UTC+02:00", "03-31T13"),
    ):
        page.get_by_label("Date", exact=True).fill(str(day))
        assert text in page.inner_text(".forecast") and shown(page)[0] == f"2013-{utc}:00Z"
    assert page.inner_text(".when").endswith("Europe/Zurich")


def test_a_cloud_in_one_frame_casts_no_shadow_on_a_clear_day(visit, tmp_path):
    times = np.datetime64("2013-06-10T08:00:00") + np.arange(30) * np.timedelta64(15, "m")
    scene, sun = scenes.make_scene(96, 128, 0), sun_directions(times, *PLACE)
    truth, dull = (
        scenes.render(scene, sun, replace(STEADY, overcast=x, passers_by=0), times=times) for x in (0.0, 1.0)
    )
    shade = np.median(truth.images[15][truth.lit[15] == 0]) / np.median(dull.images[15][truth.lit[15] == 0])
    truth.images[15, 60:, :64] = (shade * dull.images[15, 60:, :64]).clip(0, 255)
    archive, out = Lapse(scene, times, sun, truth).write(tmp_path / "archive"), tmp_path / "out"
    assert main(["run", str(archive), str(out), "--quiet", "--method=helio", "--workers=1"]) == 0
    lawn = np.zeros((96, 128), bool)
    lawn[64:, :60] = (truth.lit[12:19, 64:, :60] == 1).all(0)
    lawn &= open_result(out, 1)["lit"].sel(time=times[15]).values == 0
    assert lawn.sum() > 500
    page = opened(visit, out)
    page.get_by_label("Date", exact=True).fill("160")
    page.get_by_label("Hour", exact=True).fill(str(13 * 60 + 45))
    moment, mask = shown(page)
    assert moment == "2013-06-10T11:45Z" and np.mean(mask[lawn] == 1) > 0.85


def test_only_months_whose_daylight_was_seen_get_a_map(visit, tmp_path):
    times = np.datetime64("2013-06-10T04:30:00") + np.arange(29) * np.timedelta64(30, "m")
    scene, sun = scenes.make_scene(96, 128, 0), sun_directions(times, *PLACE)
    truth = scenes.render(scene, sun, replace(STEADY, overcast=0.0), times=times)
    archive, out = Lapse(scene, times, sun, truth).write(tmp_path / "archive"), tmp_path / "out"
    assert main(["run", str(archive), str(out), "--quiet", "--method=helio", "--workers=1"]) == 0
    page = opened(visit, out)
    assert page.inner_text(".months").split() == ["May", "Jun", "Jul"]
    assert "There is no map for January, February, March, April, August," in page.inner_text("main")


def test_masks_that_would_not_fit_the_page_are_made_coarser(site, visit, tmp_path, monkeypatch):
    def size(out):
        [sunshine] = embedded_data((out / CAMERA).read_bytes())["sunshine"].values()
        return len(json.dumps(sunshine["spots"], separators=(",", ":")))

    out = shutil.copytree(site, tmp_path / "out")
    monkeypatch.setattr(spots, "MOST_BYTES", size(site) - 1)
    update_camera_page(str(out), Outcome("1", "failed", "a reason to draw the page again"))
    assert size(out) < size(site)
    moment, mask = shown(opened(visit, out))
    assert (mask == predict_mask(open_result(out, 1), np.datetime64(moment[:-1]))[::2, ::2]).mean() > 0.98
