"""Views that are fitted at a reduced size."""

import numpy as np
import pytest

from heliomask.core import open_result
from heliomask.core.frames.resizing import resized
from heliomask.core.results.stored_view import StoredView
from heliomask.core.shape.enlarging import Enlarger
from heliomask.core.stages.plan_views import view_plan
from heliomask.pipeline.cli import main
from support.archives import lapse, update
from support.sequences import degrees_between


@pytest.mark.parametrize("seed", range(4))
def test_an_edge_between_surfaces_lies_where_the_mean_picture_has_it(seed):
    rng, (y, x) = np.random.default_rng(seed), np.mgrid[:41, :62]
    is_wall = y + rng.uniform(-0.5, 0.5) * (x - 31) < 20
    mean = np.where(is_wall[..., None], [200, 90, 60], [70, 80, 90]).astype(np.uint8)
    small, ground = resized(is_wall.astype(np.float32), (11, 16)), y > 2
    enlarger = Enlarger(mean, ground, (small < 0.1) | (small > 0.9))
    planes = dict(enlarger.planes([("skylight", np.rint(small))], 2.2, 2.2))
    assert np.isnan(planes["skylight"][~ground]).all()
    assert np.mean(planes["skylight"][ground] == is_wall[ground]) > 0.98


def test_a_reduced_fit_keeps_the_size_and_nearly_the_accuracy_of_a_full_one(tmp_path, monkeypatch):
    town = lapse(30, size=(192, 256))
    archive, known, scores = town.write(tmp_path / "archive"), town.truth.lit != 255, []
    for pixels in 192 * 256, 96 * 128:
        monkeypatch.setattr(view_plan, "FIT_PIXELS", pixels)
        update(archive, out := tmp_path / str(pixels))
        assert StoredView.open(out, 1).model["surface"][..., 0].size == pixels
        result = open_result(out, 1).load()
        albedo = np.log(result["albedo"].values.clip(1e-3) / town.scene.albedo.clip(1e-3))[~town.scene.sky]
        normals = degrees_between(result["normal"].values, town.scene.normal)
        labels = np.mean((result["lit"].values == town.truth.lit)[known])
        scores.append((labels, np.nanmedian(normals), np.nanmedian(np.abs(albedo - np.nanmedian(albedo)))))
    (labels, normals, albedo), reduced = scores
    assert reduced[0] > labels - 0.01 and reduced[1] < normals + 1 and reduced[2] < albedo + 0.02
    assert main(["export", str(out), "--what", "shadow-free"]) == 0
    assert main(["check", str(out)]) == 0
