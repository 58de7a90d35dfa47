"""Cameras that sag, roll and are knocked, through all stages."""

import cv2
import numpy as np
import pytest

from heliomask.core import open_result
from heliomask.core.exposure.spots import History, point_spot, region_spot
from heliomask.core.frames.aligning.warp import STILL, Warp
from heliomask.core.results.frame_warps import frame_mask
from heliomask.core.results.stored_view import StoredView
from support import scenes
from support.archives import lapse, update
from support.moving import filmed, swung

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("shared_fits")]

SIZE, FRAMES = (144, 192), 40
AIMS = (0, 0), (3, 14), (12, -12), (-6, 26), (-15, 2)
# Each gives the warp for a share of the year.
MOUNTS = {
    "sags and rolls": lambda t: Warp.of_shift((-0.15 * SIZE[0] * t, 0)) @ Warp.of_turn(3 * t, 1, SIZE),
    "keels over": lambda t: Warp.of_turn(30 * t, 1, SIZE),
    "zoom creeps": lambda t: Warp.of_turn(0, 1 + 0.2 * t, SIZE),
    "pans": lambda t: swung(10 * t, SIZE),
    "is knocked": lambda t: STILL if t < 0.8 else Warp.of_shift((-8, 12)) @ Warp.of_turn(-8, 1.1, SIZE),
    "short aims": lambda t: Warp.of_shift(AIMS[int(4.99 * t)]),
}


def film(archive, mount, part=slice(None), finish=lambda image: image):
    town, warps = lapse(size=SIZE), [mount(t) for t in np.linspace(0, 1, FRAMES)]
    images = [finish(filmed(image, warp)) for image, warp in zip(town.truth.images, warps, strict=True)]
    scenes.write_camera(
        town.write(archive, part=slice(0)), "1", town.times[part], images[part], layout="flat"
    )
    return archive, warps


def accuracy(out, warps):
    """Of the masks as they are exported, lying on their own pictures."""
    stored, town, hits = StoredView.open(out, 1), lapse(size=SIZE), []
    for record in stored.records:
        index = np.searchsorted(town.times.astype(np.int64), record.time)
        mask = frame_mask(stored, record, SIZE)
        truth = filmed(town.truth.lit[index], warps[index], cv2.INTER_NEAREST)
        hits.append((mask == truth)[(mask != 255) & (truth != 255)])
    assert np.mean(list(map(len, hits))) > 0.5 * SIZE[0] * SIZE[1]
    return np.concatenate(hits).mean()


@pytest.fixture(scope="module")
def still(tmp_path_factory):
    folder = tmp_path_factory.mktemp("still")
    archive, warps = film(folder / "archive", lambda _: STILL)
    update(archive, folder / "out")
    return accuracy(folder / "out", warps)


@pytest.mark.parametrize("mount", MOUNTS)
def test_a_moving_camera_keeps_one_view_and_its_accuracy(tmp_path, mount, still):
    archive, warps = film(tmp_path / "archive", MOUNTS[mount])
    outcome = update(archive, tmp_path / "out")["1"]
    assert (outcome.frames.labelled, outcome.warnings) == (FRAMES, [])
    # Masks and truth are both rounded to a frame's pixels, which costs about a point at this size.
    assert accuracy(tmp_path / "out", warps) > still - 0.02
    result, centre = open_result(tmp_path / "out", 1), (np.array([SIZE]) - 1) / 2
    shown = np.vstack([Warp(matrix).moved(centre) for matrix in result["warp"].values])
    assert shown - centre == pytest.approx(result["shift"].values, abs=0.01)
    spots = np.vstack([warp.inverse.moved(place[None]) for warp, place in zip(warps, shown, strict=True)])
    assert np.abs(spots - np.median(spots, 0)).max() < 0.6


@pytest.mark.parametrize("mount", ["sags and rolls", "is knocked"])
def test_new_frames_are_followed_beyond_the_aims_that_the_model_knows(tmp_path, mount, still):
    update(film(tmp_path / "archive", MOUNTS[mount], slice(32))[0], tmp_path / "out")
    model = StoredView.open(tmp_path / "out", 1).model.path
    archive, warps = film(tmp_path / "archive", MOUNTS[mount], slice(32, 36))
    update(archive, tmp_path / "out")
    stored = StoredView.open(tmp_path / "out", 1)
    assert stored.model.path == model and [record.reason for record in stored.ledger[32:]] == [None] * 4
    assert accuracy(tmp_path / "out", warps) > still - 0.02


def test_a_spot_is_followed_until_it_leaves_the_picture(tmp_path):
    archive, _ = film(tmp_path / "archive", lambda t: Warp.of_shift((0, 40 * (t > 0.7))))
    update(archive, tmp_path / "out")
    stored = StoredView.open(tmp_path / "out", 1)
    spots = region_spot(stored, "60,130,61,131"), point_spot(stored, "180,130")
    inside, edge = (History.of(stored, stored.records, spot) for spot in spots)
    assert np.mean(inside.sunlit == lapse(size=SIZE).truth.lit[:, 130, 60]) > 0.9
    assert edge.known.tolist() == [1] * 28 + [0] * 12


def test_a_bar_stays_in_place_and_unknown_as_the_scene_moves_under_it(tmp_path):
    def barred(image):
        image[-12:] = 0
        return cv2.putText(image, "TRAIL CAM 7", (4, SIZE[0] - 3), 0, 0.3, (255, 255, 255))

    update(
        film(tmp_path / "archive", lambda t: Warp.of_shift((24 * t, 0)), finish=barred)[0], tmp_path / "out"
    )
    stored = StoredView.open(tmp_path / "out", 1)
    masks = np.array([frame_mask(stored, record, SIZE) for record in stored.records])
    assert len(masks) == FRAMES and (masks[:, -12:] == 255).all()
    assert (stored.mask(stored.records[0])[-22] != 255).all()


def test_short_aims_with_little_in_common_are_refused_and_not_blurred_into_one(tmp_path):
    town = lapse(size=(288, 384))
    images = [image[120:216, 64 * (n // 8) :][:, :110] for n, image in enumerate(town.truth.images)]
    archive = town.write(tmp_path / "archive", part=slice(0))
    scenes.write_camera(archive, "1", town.times, images)
    outcome = update(archive, tmp_path / "out")["1"]
    assert outcome.status == "skipped" and "the same outdoor scene" in outcome.reason
