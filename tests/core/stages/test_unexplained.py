"""Covered lenses and clocks that were wrong for a while, through all stages."""

import re
from datetime import UTC

import cv2
import numpy as np
import pytest

from heliomask.core import open_result
from heliomask.core.archives.corrections import Corrections
from heliomask.core.results.ledger import Record
from heliomask.core.results.skipped_frames import loss_warnings
from heliomask.core.results.stored_view import StoredView
from heliomask.core.sun import DAY
from support import scenes
from support.archives import lapse, masks, update

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]

SIZE, FRAMES = (96, 128), 60
HOUR = np.timedelta64(1, "h")


def town():
    return lapse(FRAMES)


def write(archive, times, images, part=slice(None)):
    town().write(archive, part=slice(0))
    scenes.write_camera(archive, "1", times[part], images[part], layout="flat")
    return archive


def blob(centre, radius=30):
    shape = cv2.circle(np.zeros(SIZE, np.float32), centre, radius, 1, -1)
    return cv2.GaussianBlur(shape, (0, 0), 1.5)[..., None]


def covered(image, kind, shape):
    veins = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 1, SIZE), (0, 0), 3)[..., None]
    cover = {
        "snow": np.array([225, 230, 240]),
        "dirt": np.array([12, 10, 8]),
        "leaf": np.array([40, 70, 10]) * (1 + 2 * veins),
        "drop": cv2.GaussianBlur(image, (0, 0), 8),
    }[kind]
    return (image + shape * (cover - image.astype(float))).clip(0, 255).astype(np.uint8)


def accuracy(lit, truth):
    return np.mean((lit == truth)[(lit != 255) & (truth != 255)])


def reasons(out):
    return [record.reason for record in StoredView.open(out, 1).ledger if not record.gone]


def messages(outcome):
    return {warning.code: warning.message for warning in outcome.warnings}


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    assert not update(write(folder / "archive", town().times, town().truth.images), folder / "out")[
        "1"
    ].warnings
    return masks(folder / "out")


def test_what_lies_on_the_lens_is_unknown_and_spoils_nothing_else(tmp_path, clean):
    images, truth = town().truth.images.copy(), town().truth.lit
    covers = {
        **dict.fromkeys(range(20, 32), ("snow", blob((25, 70)))),
        **dict.fromkeys(range(40, 43), ("leaf", blob((95, 60)))),
        **dict.fromkeys(range(5, 8), ("dirt", blob((64, 80)))),
        50: ("drop", blob((64, 55))),
    }
    for index, cover in covers.items():
        images[index] = covered(images[index], *cover)
    outcome = update(write(tmp_path / "archive", town().times, images), tmp_path / "out")["1"]
    assert (outcome.frames.labelled, outcome.warnings) == (FRAMES, [])
    lit, sound = masks(tmp_path / "out"), [index for index in range(FRAMES) if index not in covers]
    for index, (kind, shape) in covers.items():
        assert np.mean(lit[index][shape[..., 0] > 0.9] == 255) > 0.9, (index, kind)
    assert np.mean(lit[sound] == 255) < np.mean(clean == 255) + 0.005
    assert accuracy(lit, truth) > accuracy(clean, truth) - 0.01


@pytest.mark.parametrize(
    ("spell", "hours"), [pytest.param(slice(0, 22), 3, marks=pytest.mark.slow), (slice(24, 42), -2)]
)
def test_a_spell_with_a_wrong_clock_is_dated_and_kept_out_of_the_fit(tmp_path, clean, spell, hours):
    times, wrong = town().times.copy(), np.zeros(FRAMES, bool)
    times[spell], wrong[spell] = times[spell] - hours * HOUR, True
    outcome = update(write(tmp_path / "archive", times, town().truth.images), tmp_path / "out")["1"]
    found, sunny = np.array(reasons(tmp_path / "out")), (clean == 1).any((1, 2))
    assert set(found[~wrong]) == {None} and np.mean(found[wrong & sunny] == None) <= 0.1  # noqa: E711
    first, *_, last = times[found == "wrong_time"].astype("datetime64[D]")
    warned = messages(outcome)
    offset = re.search(rf"{first} to {last}, where adding (\S+) h", warned["clock_changed"])
    assert abs(float(offset[1]) - hours) <= 0.5  # The step in which offsets are tried.
    assert "clock_or_place" not in warned
    rules = Corrections.of([["", *warned["clock_changed"].split("`")[1].split(",")]], [], UTC)
    shifts = np.array([rules.at(time)[1] for time in times.astype("datetime64[s]").astype(int)])
    assert (shifts[found == "wrong_time"] == 3600 * float(offset[1])).all() and not shifts[
        ~wrong & sunny
    ].any()
    fitted = StoredView.open(tmp_path / "out", 1).model["fit_time"]
    # A spell's ends are known only to a frame.
    assert not np.isin(times[wrong & sunny][1:-1].astype(np.int64), fitted).any()

    for file in (tmp_path / "archive").rglob("*.jpg"):
        file.unlink()
    outcome = update(write(tmp_path / "archive", town().times, town().truth.images), tmp_path / "out")["1"]
    assert set(reasons(tmp_path / "out")) == {None} and not outcome.warnings


def test_new_frames_are_judged_against_the_stored_model(tmp_path, clean):
    times, images = town().times.copy(), town().truth.images.copy()
    high = np.flatnonzero((clean == 1).any((1, 2)) & (town().sun[:, 2] > 0.5))
    afternoon = high[town().sun[high, 0] < -0.2]
    late, snowy = afternoon[:3], high[-1]
    times[late], images[snowy] = times[late] - 4 * HOUR, covered(images[snowy], "snow", blob((25, 70)))
    old = np.setdiff1d(np.arange(FRAMES), [*late, snowy])
    update(write(tmp_path / "archive", times, images, old), tmp_path / "out")
    model = StoredView.open(tmp_path / "out", 1).model.path
    outcome = update(write(tmp_path / "archive", times, images, [*late, snowy]), tmp_path / "out")["1"]
    assert StoredView.open(tmp_path / "out", 1).model.path == model
    assert outcome.frames.skipped in (
        {"wrong_time": 2},
        {"wrong_time": 3},
    )  # One frame proves less than a spell.
    assert (open_result(tmp_path / "out", 1)["lit"].sel(time=times[snowy])[55:85, 10:40] == 255).all()


def test_a_scene_that_its_model_misses_is_warned_of():
    def warned(misfit):
        records = [Record("f", None, "f", "", DAY * day, misfit=misfit) for day in range(20)]
        return "scene_not_explained" in dict(loss_warnings(records))

    assert warned(0.18) and not warned(0.1)
