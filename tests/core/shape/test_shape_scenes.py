"""Normals and albedo on rendered cameras with what a matt model lacks."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from heliomask.core import estimate_shadows, open_result
from heliomask.core.light.fit import calibrate
from heliomask.core.light.pose.camera import UNKNOWN
from heliomask.core.shadows import helio
from heliomask.core.shadows.estimate import fit_stack
from support.archives import STEADY, lapse, update
from support.scenes import Optics, make_scene, render
from support.sequences import degrees_between, stack_of, sun_path

pytestmark = pytest.mark.slow

CLEAR = replace(STEADY, overcast=0.0)


def kinds(scene):
    """The level, the upright and the sloping or curved pixels."""
    up = scene.normal[..., 2]
    return up > 0.99, np.abs(up) < 0.05, (up < 0.99) & (up > 0.05)


def errors(normal, scene):
    return [np.median(degrees_between(normal, scene.normal)[kind]) for kind in kinds(scene)]


def glossy(scene, sun):
    """Pictures at a gamma of 2 with Blinn's highlight, which is not the solver's own lobe."""
    truth, frames = render(scene, sun, Optics(natural_light=True)), []
    for image, lit, direction in zip(truth.images, truth.lit, sun, strict=True):
        half = direction - scene.rays
        cosine = (half * scene.normal).sum(2) / np.linalg.norm(half, axis=2)
        frames.append(image + (60 * lit * cosine.clip(0) ** 20)[..., None])
    return (255 * np.sqrt(np.array(frames) / np.max(frames))).astype(np.uint8)


@pytest.mark.parametrize("heading", [140, 250])
def test_ground_that_shines_towards_the_camera_stays_level(heading):
    scene, sun = make_scene(72, 96, 1, sky=False, heading=heading), sun_path(50)
    planes = fit_stack(stack_of(glossy(scene, sun), sun), helio).planes
    level, matt = errors(planes["normal"], scene)[0], errors(planes["surface"][..., :3], scene)[0]
    assert level < min(3, matt / 2)


def test_a_hillside_is_not_levelled():
    town, tilt = lapse(60, optics=CLEAR, sky=False), Rotation.from_rotvec([7, 7, 0], degrees=True).as_matrix()
    high = town.sun[:, 2] > 0.2  # These stay above the tilted horizon.
    normal = estimate_shadows(town.truth.images[high], town.sun[high] @ tilt.T, "helio").normal
    assert max(errors(normal @ tilt, town.scene)) < 2.75


def test_priors_close_what_three_weeks_at_midsummer_leave_open(tmp_path):
    found = []
    for seed in range(3):
        town, out = lapse(50, seed=seed, optics=CLEAR, days=21, start="2013-06-10"), tmp_path / f"out{seed}"
        outcome = update(town.write(tmp_path / f"archive{seed}"), out)["1"]
        [notice] = outcome.warnings
        assert outcome.frames.labelled >= 49
        assert notice.code == "short_sun_path" and "partly guessed" in notice.message
        found.append(errors(open_result(out, 1)["normal"].values, town.scene))
    level, upright, sloping = np.median(found, 0)
    assert max(level, upright) < 5 and sloping < 8


@pytest.mark.parametrize(("days", "has_walls"), [(30, False), (365, True)])
def test_without_a_heading_a_narrow_sun_path_gives_only_normals_that_any_camera_could_see(
    monkeypatch, days, has_walls
):
    monkeypatch.setattr(calibrate, "find_pose", lambda *_, **__: UNKNOWN._replace(pitch=-20.0))
    town = lapse(30, 1, (48, 64), CLEAR, days, sky=False)
    planes = fit_stack(stack_of(town.truth.images, town.sun), helio).planes
    normal, known = planes["normal"], np.isfinite(planes["normal_confidence"])
    assert (np.isfinite(normal[..., 0]) == known).all() and np.isfinite(planes["albedo"]).all()
    assert (normal[known, 2] < 0.5).any() == has_walls
    assert known[kinds(town.scene)[0]].mean() > 0.5


def test_albedo_is_free_of_shadows_and_of_the_skys_colour():
    town = lapse(60, optics=CLEAR, sky=False)
    ratio = estimate_shadows(town.truth.images, town.sun, "helio").albedo / town.scene.albedo
    ratio /= np.nanmedian(ratio, (0, 1))
    shaded = (town.truth.lit == 0).mean(0) > 0.5
    assert np.nanmedian(np.abs(ratio - 1)) < 0.05
    red, _, blue = np.nanmedian(ratio[shaded], 0)
    assert red / blue == pytest.approx(1, abs=0.05)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
def test_any_pictures_give_unit_normals_or_none_and_an_albedo(seed):
    rng = np.random.default_rng(seed)
    frames, height, width = rng.integers([4, 1, 1], [14, 12, 12])
    pattern = rng.normal(rng.uniform(0, 255), 10 ** rng.uniform(0, 2.5), (frames, height, width, 3))
    images = (pattern * rng.uniform(0.2, 2, (frames, 1, 1, 1))).clip(0, 255).astype(np.uint8)
    found = estimate_shadows(images, sun_path(frames, rng.choice([0.1, 365]), seed), "helio")
    lengths = np.linalg.norm(found.normal, axis=-1)
    assert lengths[np.isfinite(lengths)] == pytest.approx(1, abs=1e-4)
    assert not np.isinf(found.albedo).any() and not (found.albedo < 0).any()
    assert np.isfinite(found.albedo[(images < 250).all(3).any(0)]).all()
