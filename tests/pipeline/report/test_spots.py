"""The page's answer to "when does this spot get sun?", against the command's."""

import io
import json
import re
import shutil

import numpy as np
import pytest
from PIL import Image

from heliomask.core import open_result, predict_mask
from heliomask.core.workers.tasks import Outcome
from heliomask.pipeline.cli import main
from heliomask.pipeline.report import spots, update_camera_page
from heliomask.pipeline.report.pages import embedded_data, url_content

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
    return re.search(r"\((\S+Z)\)", page.inner_text(".forecast"))[1], labels


def test_a_click_and_the_sliders_show_what_the_command_gives(site, visit, tmp_path):
    page, result = opened(visit, site), open_result(site, 1)
    share = (result["lit"].values[result["sunny"].values] == 1).mean(0)
    y, x = max(np.argwhere(np.abs(share - 0.5) < 0.1).tolist())
    scale = page.locator(".scene").bounding_box()["width"] / 128
    page.locator(".scene").click(position={"x": scale * (x + 0.5), "y": scale * (y + 0.5)})
    assert page.inner_text(".command code").endswith(f"--camera=1 --view 0 --point {x},{y}")
    masks, states = {}, set()
    suns, times = result["sunny"].values, result.indexes["time"] + np.timedelta64(40, "m")
    lit, shaded = (times[suns & (result["lit"].values[:, y, x] == label)][1] for label in (1, 0))
    for day, minute in (
        (170, 60),
        (60, 900),
        *((t.day_of_year, 60 * t.hour + t.minute // 5 * 5) for t in (lit, shaded)),
    ):
        page.get_by_label("Date", exact=True).fill(str(day))
        page.get_by_label("Hour", exact=True).fill(str(minute))
        moment, mask = shown(page)
        masks[moment] = mask
        states.add(state := {0: "in shade", 1: "in the sun", 255: "unknown"}[mask[y, x]])
        assert state in page.inner_text(".answer")
    assert states >= {"in shade", "in the sun"}

    flags = [f"--point={x},{y}", *(f"--at={moment}" for moment in masks)]
    assert main(["exposure", str(site), str(tmp_path), "--camera=1", *flags]) == 0
    folder = tmp_path / "exposure/1/view0"
    for moment, mask in masks.items():
        tones = np.asarray(Image.open(folder / f"at-{re.sub('[-:Z]', '', moment)}00Z-mask.png"))
        assert (np.array([0, 255, 1])[tones // 127] == mask).mean() > 0.995
    arrays = np.load(folder / "exposure.npz")
    whole, least = (arrays[name][:, y, x] for name in ("sun_hours", "seen_sun_hours"))
    cells = page.locator(".by-month td").all_inner_texts()
    assert [cell.startswith("at least") for cell in cells] == np.isnan(whole).tolist()
    hours = [float(re.search(r"[\d.]+", cell)[0]) for cell in cells]
    assert hours == pytest.approx(np.where(np.isnan(whole), least, whole), abs=0.15)

    losses, seen = (
        np.loadtxt(folder / f"point-{x}-{y}/sam-azimuth-altitude{end}.csv", delimiter=",")[1:, 1:]
        for end in ("", "-seen")
    )
    for name, agrees in ("lit", losses < 50), ("shaded", losses >= 50), ("unknown", seen == 0):
        east, south = np.array(
            re.findall(r"M(\S+) (\S+?)h", page.get_attribute(f".cells.{name}", "d")), int
        ).T
        rows, columns = (90 - 0.9 * np.hypot(east, south)) / 2, np.degrees(np.arctan2(east, -south)) % 360 / 5
        assert agrees[rows.round().astype(int), columns.round().astype(int)].mean() > 0.85


def test_a_spot_is_chosen_by_tap_and_by_keyboard_on_a_phone(site, visit):
    page = opened(visit, site, width=320, has_touch=True)
    page.locator(".scene").tap(position={"x": 145, "y": 3})
    assert page.inner_text(".answer") == "Spot 64,1 is sky or unknown then."
    assert set(page.locator(".by-month td").all_inner_texts()) == {"unknown"}
    for key in ["Shift+ArrowDown"] * 10 + ["ArrowLeft"]:
        page.locator(".scene").press(key)
    assert page.inner_text(".point") == "63,95"
    before = shown(page)[0]
    for key in "Tab", "ArrowRight", "Tab", "ArrowLeft":
        page.keyboard.press(key)
    assert np.datetime64(shown(page)[0][:-1]) - np.datetime64(before[:-1]) == 1435
    assert page.evaluate("document.documentElement.scrollWidth") == 320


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
