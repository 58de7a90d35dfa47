import io
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from heliomask.core import open_result, sun_exposure
from heliomask.core.frames.aligning.warp import Warp
from heliomask.core.results.manifest import FrameCounts, Notice
from heliomask.core.results.pictures import OVERLAY_COLOURS
from heliomask.core.results.store import CameraStore
from heliomask.core.results.stored_view import StoredView
from heliomask.core.workers.tasks import Outcome
from heliomask.pipeline.report import update_camera_page, write_index
from support import scenes
from support.archives import lapse, update
from support.moving import filmed

pytestmark = pytest.mark.slow

CAMERA = "cameras/1/index.html"


def names(page):
    return page.locator("#rows th").all_text_contents()


def stage(page):
    """What the viewer shows, at the size of the rendered frames."""
    shot = Image.open(io.BytesIO(page.locator(".stage").screenshot())).convert("RGB")
    return np.asarray(shot.resize((128, 96), Image.Resampling.BOX), float)


def shown_frame(page, result):
    return result.isel(time=list(result["frame"].values).index(page.text_content(".name")))


def test_the_index_lists_cameras_that_need_attention_first_with_two_pictures(tmp_path, visit):
    for camera in "12":
        lapse(12, size=(48, 64)).write(tmp_path / "archive", camera)
    sound, other = update(tmp_path / "archive", tmp_path / "out", method="em").values()
    for outcome in sound, other:
        update_camera_page(str(tmp_path / "out"), outcome)
    write_index(tmp_path / "out", [sound, replace(other, attention=[Notice("frozen", "<b>since</b> noon")])])
    page = visit(tmp_path / "out")
    assert names(page) == ["2", "1"] and "<b>since</b> noon" in page.inner_text("#rows .warning")
    assert (
        page.locator(".last-pictures img").evaluate_all("all => all.map(i => i.naturalWidth > 0)")
        == [True] * 2
    )


def test_the_index_says_how_each_camera_fared_and_leads_to_its_page(site, visit):
    page = visit(site)
    done, too_few, placeless = page.locator("#rows tr").all()
    assert [done.locator(f".{cell}").inner_text() for cell in ("status", "found")] == ["done", "61"]
    assert "20 night" in done.inner_text()
    assert done.locator("img").evaluate("image => image.naturalWidth") == 128
    assert "coordinates" in placeless.inner_text()
    assert placeless.locator("a").count() == 0
    too_few.get_by_role("link", name="2").click()
    assert "too few usable daytime frames" in page.inner_text(".notice")
    assert "Too few frames" in page.inner_text("#left-out")
    page.get_by_role("link", name="All cameras").click()
    page.wait_for_selector("#rows tr")
    assert names(page) == ["1", "2", "3"]


def test_the_slider_walks_through_time_by_keyboard(site, visit):
    page, result = visit(site, CAMERA), open_result(site, 1)
    page.get_by_label("Time", exact=True).press("Home")
    times, pictures, weathers = [], set(), set()
    for _ in range(16):
        frame = shown_frame(page, result)
        times.append(frame["time"].values)
        pictures.add(page.get_attribute(".frame", "src"))
        weathers.add(weather := page.text_content(".weather").rstrip("?"))
        assert weather == ("sunny" if frame["sunny"] else "sunless")
        local = pd.Timestamp(times[-1], tz="UTC").tz_convert("Europe/Zurich")
        assert page.text_content(".when") == f"{local:%Y-%m-%d %H:%M} Europe/Zurich"
        page.keyboard.press("ArrowRight")
    assert times == sorted(times)
    assert len(pictures) == 16
    assert weathers == {"sunny", "sunless"}
    page.get_by_label("Later frame").click()
    page.get_by_label("Earlier frame").click()
    assert shown_frame(page, result)["time"] == times[-2]


def test_the_overlay_shows_the_stored_mask_and_can_be_faded_or_hidden(site, visit):
    page = visit(site, CAMERA)
    shadow = shown_frame(page, open_result(site, 1))["lit"].values == 0
    page.get_by_label("Opacity").fill("100")
    covered = stage(page)
    blue = np.abs(covered - list(bytes.fromhex(OVERLAY_COLOURS[0][1:]))).max(-1) < 70
    assert shadow.mean() > 0.03
    assert (blue & shadow).sum() / (blue | shadow).sum() > 0.85
    page.get_by_label("Opacity").fill("0")
    bare = stage(page)
    page.get_by_label("Opacity").fill("50")
    assert np.abs(stage(page) - (bare + covered) / 2).mean() < 2 < np.abs(bare - covered).mean()
    page.get_by_label("Mask", exact=True).uncheck()
    assert np.abs(stage(page) - bare).mean() < 0.5


def test_a_shaken_frame_is_moved_under_its_mask(site, visit):
    page, result = visit(site, CAMERA), open_result(site, 1)
    largest = 0
    for index in range(16):
        page.get_by_label("Time", exact=True).fill(str(index))
        frame, mask = (page.locator(part).bounding_box() for part in (".frame", ".overlay"))
        moved = np.array([mask["y"] - frame["y"], mask["x"] - frame["x"]]) * 128 / mask["width"]
        np.testing.assert_allclose(moved, shown_frame(page, result)["shift"], atol=0.05)
        largest = max(largest, np.abs(moved).max())
    assert largest > 1


def test_a_turned_frame_is_turned_back_under_its_mask(tmp_path, visit):
    town, out = lapse(), tmp_path / "out"
    warps = [
        Warp.of_shift((4 * t, -6 * t)) @ Warp.of_turn(16 * t, 1 + t / 10, (96, 128))
        for t in np.linspace(0, 1, 40)
    ]
    archive = town.write(tmp_path / "archive", part=slice(0))
    scenes.write_camera(archive, "1", town.times, list(map(filmed, town.truth.images, warps)), layout="flat")
    update_camera_page(str(out), update(archive, out)["1"])
    page, result = visit(out, CAMERA), open_result(out, 1)
    page.get_by_label("Mask", exact=True).uncheck()
    page.get_by_label("Time", exact=True).press("End")
    frame = shown_frame(page, result)
    original = np.asarray(Image.open(archive / "1" / frame["frame"].item()))
    aligned, middle = (
        filmed(original, Warp(frame["warp"].values.astype(float)).inverse),
        np.s_[20:-20, 20:-20],
    )
    error, unturned = (np.abs(stage(page) - image)[middle].mean() for image in (aligned, original))
    assert error < unturned / 3
    figures = StoredView.open(out, 1).pose.describe()
    assert page.inner_text(".pose") == f"The camera looks south-west, 12° down: {figures}."


def test_the_page_has_the_planes_the_plots_and_the_frames_left_out(site, visit):
    page = visit(site, CAMERA)
    titles = page.locator(".planes img:not(.veil)").evaluate_all("images => images.map(image => image.alt)")
    assert titles == ["Normals", "Albedo", "Skylight", "Sky", "Stereo normals", "Stereo albedo"]
    assert page.locator(".compass").count() == 2
    assert page.locator(".curve").bounding_box()["height"] > 100
    # The marker is on one of the dots, on the sun's side of the map.
    east, north, _ = shown_frame(page, open_result(site, 1))["sun"].values
    x, y = map(float, page.get_attribute(".suns .now", "transform")[10:-1].split(","))
    assert np.arctan2(x, -y) == pytest.approx(np.arctan2(east, north), abs=0.01)
    assert page.locator(".dots.sunny").evaluate("(path, at) => path.isPointInStroke(at)", {"x": x, "y": y})
    night, broken = (page.locator("details", has_text=title) for title in ("Night.", "Undecodable."))
    for group in night, broken:
        group.locator("summary").press("Enter")
    assert "below the horizon" in night.inner_text()
    assert night.locator("code").count() == 8
    assert "and 12 more" in night.inner_text()
    assert "20130601_120000.jpg: the file is an HTML" in broken.inner_text()


def test_the_page_maps_the_sunshine_and_says_how_far_to_trust_the_normals(site, visit):
    page, result = visit(site, CAMERA), open_result(site, 1)
    shot = Image.open(io.BytesIO(page.locator(".share img").screenshot())).convert("L").resize((128, 96))
    share = sun_exposure(result)["sunlit_share"].values
    assert np.corrcoef(np.asarray(shot)[np.isfinite(share)], share[np.isfinite(share)])[0, 1] > 0.9
    assert np.isnan(sun_exposure(result)["sun_hours"]).all(), "so few frames cover no month"
    assert page.locator(".months img").count() == 0 and "no map for January" in page.inner_text("main")
    assert (
        f"{float(result['normal_confidence'].mean()):.0%}"
        in page.locator(".planes .trust").first.inner_text()
    )


def test_the_calendar_has_nights_outside_the_daylight_and_sunny_frames_inside(site, visit):
    page = visit(site, CAMERA)
    for kind, is_day in ("night", False), ("sunny", True):
        dots = re.findall(r"M(\S+) (\S+?)h0", page.get_attribute(f"#calendar path.{kind}", "d"))
        inside = page.locator(".daylight").evaluate(
            "(path, dots) => dots.map(([x, y]) => path.isPointInFill({x: +x, y: +y}))", dots
        )
        assert len(dots) > 10 and np.mean(np.equal(inside, is_day)) > 0.9


def test_a_doubtful_camera_is_not_shown_as_done_and_empty_panels_and_local_paths_are_left_out(
    tmp_path, visit
):
    out = tmp_path / "out"
    outcome = update(lapse(days=2, sky=False).write(tmp_path / "my archive"), out)["1"]
    outcome.warnings.append(
        Notice("clock_or_place", f"see {tmp_path}/my archive/1.zip and gs://private/b/c.csv, or `<b>x`")
    )
    write_index(str(out), [update_camera_page(str(out), outcome)])
    for path in "index.html", CAMERA:
        text = (page := visit(out, path)).inner_text("main")
        assert "see …/1.zip and …/c.csv" in text and "the sun is misplaced" in text
        assert str(tmp_path) not in (out / path).read_text()
        assert "<b>x" in page.locator("main code").all_inner_texts() and "`" not in text
    assert page.locator(".planes img").evaluate_all("all => all.map(image => image.alt)") == [
        "Albedo",
        "Skylight",
    ]
    assert "There is no map for" in text and page.locator("#left-out").count() == 0
    assert visit(out).inner_text("#rows .status") == "doubtful"


def test_normals_under_a_misplaced_sun_get_no_figure_of_trust(site, visit, tmp_path):
    out = shutil.copytree(site, tmp_path / "out")
    assert all(
        "within 10°" in text for text in visit(out, CAMERA).locator(".planes .trust").all_inner_texts()
    )
    update_camera_page(str(out), Outcome("1", "done", warnings=[Notice("clock_or_place", "four hours off")]))
    said = visit(out, CAMERA).locator(".planes .trust").all_inner_texts()
    assert said == 2 * ["Do not rely on them: see the warning at the top."]


@pytest.mark.parametrize("path", ["index.html", CAMERA])
def test_pages_fit_a_phone_and_follow_dark_mode(site, visit, path):
    page = visit(site, path, width=320, color_scheme="dark")
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert np.median(Image.open(io.BytesIO(page.screenshot())).convert("L")) < 60


def test_each_view_of_a_re_aimed_camera_has_its_own_slider(tmp_path, visit):
    lapse(days=150).write(tmp_path / "archive")
    lapse(seed=5, days=150, start="2013-07-01").write(tmp_path / "archive")
    out = tmp_path / "out"
    update_camera_page(str(out), update(tmp_path / "archive", out)["1"])
    page = visit(out, CAMERA)
    latest, first = page.locator(".view").all()
    assert "2 lasting views" in page.inner_text("main")
    assert first.get_by_alt_text("Normals").get_attribute("src") == "normal-view0.png"
    before = latest.locator(".name").text_content()
    first.get_by_label("Time", exact=True).press("End")
    assert first.locator(".name").text_content() == open_result(out, 1, 0)["frame"].values[-1]
    assert latest.locator(".name").text_content() == before
    assert before in open_result(out, 1)["frame"].values


def test_without_the_archive_a_new_page_shows_the_masks_alone(tmp_path, visit):
    out = tmp_path / "out"
    outcome = update(lapse().write(tmp_path / "archive"), out)["1"]
    shutil.rmtree(tmp_path / "archive")
    assert update_camera_page(str(out), outcome) == outcome
    page = visit(out, CAMERA)
    assert page.is_visible(".gone")
    assert page.is_visible(".overlay")


@pytest.mark.parametrize("count", [1000, 30_000])
def test_a_long_index_is_paged_sorted_and_filtered(tmp_path, visit, count):
    def outcome(n):
        if n % 250 == 7:
            return Outcome(str(n), "failed", f"disk fault {n}!")
        warnings = [Notice("clock_or_place", "four hours off")] * (n % 100 == 0)
        return Outcome(str(n), "done", None, FrameCounts(2 * n, n, {"night": n}), warnings)

    write_index(str(tmp_path), map(outcome, range(1, count + 1)))
    page = visit(tmp_path)
    assert names(page) == [str(n) for n in range(1, 101)]
    page.get_by_role("button", name="Next").click()
    assert names(page)[0] == "101"
    page.get_by_role("button", name="Labelled").click()
    assert names(page)[:2] == [str(count), str(count - 1)]
    assert page.text_content("[aria-sort=descending]") == "Labelled"
    page.get_by_role("button", name="Labelled").click()
    assert names(page)[:2] == ["7", "257"]
    page.get_by_label("Sort by").select_option(label="Most warnings")
    assert names(page)[:2] == ["100", "200"]
    page.get_by_label("Filter").fill("FAULT 757!")
    assert names(page)[0] == "757"
    page.get_by_label("Filter").fill("clock or place")
    assert page.text_content("#matches") == f"{count // 100} of {count:,} match"
    page.get_by_label("Show").select_option("failed")
    assert names(page) == []
    page.get_by_label("Filter").fill("")
    assert names(page) == [str(n) for n in range(7, count, 250)][:100]


def test_the_filter_is_still_set_on_coming_back(site, visit):
    page = visit(site)
    page.get_by_label("Filter").fill("too few")
    page.get_by_role("link", name="2").click()
    page.wait_for_selector("#left-out")
    page.go_back()
    assert names(page) == ["2"]


@pytest.mark.parametrize(
    "name", ["<script>alert(1)", "=1+1", "'><img src=x onerror=alert(1)>{{7*7}}&amp;<!--#?"]
)
def test_names_stay_plain_text(tmp_path, visit, name):
    archive, out = lapse().write(tmp_path / "archive", name, layout="flat"), tmp_path / "out"
    for file in list((archive / name).iterdir()):
        file.rename(file.with_name(f"{name} {file.name}"))
    (archive / name / f"{name}.jpg").touch()
    (archive / name / "latin-\udce9.jpg").touch()
    closing = f'</script></title>"{name}'
    outcome = update(archive, out)[name]
    outcome.warnings.append(Notice("note", closing))
    write_index(str(out), [update_camera_page(str(out), outcome), Outcome(closing, "failed", closing)])

    page = visit(out)
    assert set(names(page)) == {name, closing}
    assert page.text_content(".reason") == closing
    assert page.locator("script").count() == 2
    assert page.locator("#rows th a").evaluate("link => link.href") == (
        f"file://{CameraStore(str(out), name).path('index.html')}"
    )
    page = visit(out, CameraStore(str(out), name).path("index.html"))
    assert page.title() == f"Camera {name} · Heliomask"
    assert page.text_content("h1") == f"Camera {name}"
    assert page.text_content(".name").startswith(f"{name} 2013")
    assert closing in page.text_content("main")
    assert {f"{name}/{name}.jpg", f"{name}/latin-\\udce9.jpg"} <= set(
        page.locator("li code").all_text_contents()
    )
    assert page.locator("script").count() == 2
