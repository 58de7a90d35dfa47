"""Archives with broken frames and overlays, through all stages."""

import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from heliomask.core import open_result
from heliomask.core.results.stored_view import StoredView
from support import scenes
from support.archives import PLACE, lapse, masks, update

pytestmark = pytest.mark.slow


def test_broken_frames_are_named_and_change_no_mask(tmp_path):
    town = lapse()
    update(town.write(tmp_path / "clean"), tmp_path / "expected")
    archive, images = town.write(tmp_path / "spoilt"), town.truth.images[2::4].copy()
    images[0::5, 43:], images[1::5, 43:], images[2::5, 30:] = (0, 135, 0), images[1::5, 42:43], 0
    images[3::5, 20:], images[4::5, 48:] = 128, (0, 0, 255)
    scenes.write_camera(archive, "1", town.times[2::4] + np.timedelta64(1, "m"), images, layout="flat")
    outcome = update(archive, tmp_path / "out")["1"]
    assert (outcome.frames.skipped, outcome.unreadable) == ({"broken": 10}, [])
    assert [warning.code for warning in outcome.warnings] == ["many_frames_skipped"]
    details = [record.detail for record in StoredView.open(tmp_path / "out", 1).ledger if record.reason]
    heights = [int(re.fullmatch(r"torn or cut off at (\d+)% of its height", text)[1]) for text in details]
    assert heights == pytest.approx([100 * row / 96 for row in (43, 43, 30, 20, 48)] * 2, abs=9)
    fitted = [StoredView.open(tmp_path / out, 1).model["fit_time"].tolist() for out in ("out", "expected")]
    assert fitted[0] == fitted[1]
    assert np.mean(masks(tmp_path / "out") == masks(tmp_path / "expected")) > 0.99


def test_overlays_are_excluded_along_with_the_users_mask(tmp_path):
    town = lapse(20, seed=1, optics=replace(scenes.WEBCAM, caption=False, overlays=("bar", "text")))
    archive, own = tmp_path / "archive", np.zeros((96, 128), np.uint8)
    scenes.write_camera(archive, "1", town.times, town.truth.images)
    scenes.write_table(archive, {"1": PLACE})
    own[50:60, 60:70] = 255
    Image.fromarray(own).save(archive / "00000001" / "exclude_mask.png")
    update(archive, tmp_path / "out")
    result = open_result(tmp_path / "out", 1)
    excluded, sky = result["excluded"].values, result["sky"].values
    assert excluded[:7].all() and excluded[87:92, 2:40].all() and excluded[own > 0].all()
    assert not (excluded & (own == 0))[12:80].any() and (result["lit"].values[:, excluded] == 255).all()
    assert sky[:7].mean() > 0.8 and np.mean(sky == town.scene.sky) > 0.97
