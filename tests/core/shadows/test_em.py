import zipfile

import numpy as np
import pytest
from PIL import Image

from heliomask.core.errors import UsageError
from heliomask.core.shadows import em
from heliomask.core.shadows.method import Shot, Stack
from support.reference_em import reference_em
from support.scenes import Optics, make_scene, render
from support.sequences import degrees_between, relabel, stack_of, sun_path
from support.shared import DATA, needs_shared_data

SUN = sun_path(60)


@pytest.fixture(scope="module")
def hard():
    """Frames that break the model in every way, with clipped channels and pure white."""
    optics = Optics(2.2, natural_light=True, auto_exposure=True, noise=3, overcast=0.1, passers_by=9)
    images = render(make_scene(45, 61, 2), SUN, optics).images
    images = (1.7 * images).clip(0, 255).astype(np.uint8)
    assert (images == 255).all(-1).any() and ((images == 255).sum(-1) == 1).any()
    return images


def one_pixel(levels):
    """(n, 1, 1, 3) images from (n,) grey or (n, 3) RGB levels."""
    levels = np.rint(levels).clip(0, 255).astype(np.uint8).reshape(len(levels), 1, 1, -1)
    return np.broadcast_to(levels, (len(levels), 1, 1, 3))


@pytest.mark.parametrize("seed", range(4))
def test_reaches_the_papers_figures_on_its_own_model(seed):
    scene, sun = make_scene(72, 96, seed), sun_path(300, seed=seed)
    truth, land = render(scene, sun), ~scene.sky
    solution = em.solve(stack_of(truth.images, sun))
    planes = solution.fit.planes
    assert (solution.fit.lit == truth.lit)[:, land].mean() >= 0.9979
    assert np.median(degrees_between(planes["normal"], scene.normal)[land]) <= 0.20
    assert np.median(np.nan_to_num(abs(planes["albedo"] - scene.albedo), nan=255)[land]) <= 0.29
    assert np.nanmedian(abs(planes["skylight"] - scene.skylight)[land]) < 0.005
    assert (np.percentile(solution.iterations[land], [50, 99]) < [6, 20]).all()


@pytest.mark.parametrize("kind", ["town", "noise", "few frames"])
def test_agrees_with_the_numpy_version(hard, kind):
    noise = np.random.default_rng(0).integers(0, 256, (60, 30, 30, 3), np.uint8)
    images, sun = {"town": (hard, SUN), "noise": (noise, SUN), "few frames": (hard[::9], SUN[::9])}[kind]
    solution, expected = em.solve(stack_of(images, sun)), reference_em(images, sun)
    # Rounding can tip a near tie, or choose between two equally dark frames.
    same = (solution.fit.lit == expected.lit).all(0) & (solution.iterations == expected.iterations)
    assert same.mean() > 0.995
    for name in ("normal", "albedo", "skylight"):
        close = np.isclose(solution.fit.planes[name], getattr(expected, name), 1e-3, 1e-3, equal_nan=True)
        assert close[same].mean() > 0.995, name


@pytest.mark.parametrize("cap", [1, 2])
def test_stops_at_the_cap(hard, cap, monkeypatch):
    assert em.solve(stack_of(hard, SUN)).iterations.max() > cap
    monkeypatch.setattr(em, "MAX_ITERATIONS", cap)
    solution = em.solve(stack_of(hard, SUN))
    assert solution.iterations.max() == cap
    assert (solution.fit.lit == reference_em(hard, SUN, cap).lit).mean() > 0.999


@pytest.mark.parametrize("tile", [np.s_[:1, :1], np.s_[7:20, :], np.s_[3:44, 5:12], np.s_[::-2, ::3]])
def test_a_pixel_is_the_same_to_the_bit_in_any_tile(hard, tile):
    seen = np.random.default_rng(0).random(hard.shape[:3]) > 0.2
    whole = em.solve(Stack(hard, SUN, seen))
    part = em.solve(Stack(hard[:, *tile], SUN, seen[:, *tile]))
    np.testing.assert_array_equal(part.fit.lit, whole.fit.lit[:, *tile])
    np.testing.assert_array_equal(part.iterations, whole.iterations[tile])
    for name, plane in whole.fit.planes.items():
        assert plane.dtype == np.float32
        np.testing.assert_array_equal(part.fit.planes[name], plane[tile], name)


def test_unseen_frames_count_for_nothing(hard):
    keep = np.arange(len(SUN)) % 3 > 0
    seen = np.broadcast_to(keep[:, None, None], hard.shape[:3]).copy()
    seen[:, 0] = False
    spoilt = hard.copy()
    spoilt[~seen] = np.random.default_rng(0).choice([0, 255], ((~seen).sum(), 3))
    masked, dropped = em.solve(Stack(spoilt, SUN, seen)), em.fit(stack_of(hard[keep, 1:], SUN[keep]))
    assert (masked.fit.lit[~seen] == 255).all()
    assert (masked.fit.lit[keep, 1:] == dropped.lit).all(0).mean() > 0.999
    close = np.isclose(masked.fit.planes["albedo"][1:], dropped.planes["albedo"], 1e-3, equal_nan=True)
    assert close.mean() > 0.999
    assert not masked.iterations[0].any() and np.isnan(masked.fit.planes["normal"][0]).all()


@pytest.mark.parametrize("level", [0, 40, 254])
def test_a_pixel_that_is_never_lit_converges_to_shadow_with_no_normal(level):
    images = one_pixel(np.full(len(SUN), level))
    solution = em.solve(stack_of(images, SUN))
    assert not solution.fit.lit.any() and solution.iterations.item() == 2
    for name in ("normal", "albedo", "skylight", "normal_confidence"):
        assert np.isnan(solution.fit.planes[name]).all()
    assert not relabel(em, solution.fit.planes, images, SUN).any()


def test_attached_shadow_is_shadow_even_when_noise_makes_it_bright():
    noise = np.random.default_rng(0).uniform(-2, 2, len(SUN))
    fit = em.fit(stack_of(one_pixel(150 * SUN[:, 0].clip(0) + 40 + noise), SUN))
    clear = abs(SUN[:, 0]) > 0.05
    np.testing.assert_array_equal(fit.lit.ravel()[clear], SUN[clear, 0] > 0)


def test_clipped_channels_are_rebuilt():
    lit, albedo = np.arange(len(SUN)) % 4 > 0, np.array([400, 190, 120])
    images = one_pixel(np.outer(SUN[:, 2] * lit + 0.25, albedo))
    assert (images[..., 0] == 255).mean() > 0.4
    fit = em.fit(stack_of(images, SUN))
    np.testing.assert_array_equal(fit.lit.ravel(), lit)
    np.testing.assert_allclose(fit.planes["albedo"][0, 0], albedo, rtol=0.01)


def test_pure_white_is_lit_even_with_the_sun_behind():
    levels, behind = 150 * SUN[:, 0].clip(0) + 40, SUN[:, 0].argmin()
    levels[behind] = 255
    fit = em.fit(stack_of(one_pixel(levels), SUN))
    assert SUN[behind] @ fit.planes["normal"][0, 0] < 0 and fit.lit[behind].all()
    assert em.fit(stack_of(one_pixel(np.full(len(SUN), 255)), SUN)).lit.all()


@pytest.mark.parametrize("sun", [SUN[:0], SUN[:1], SUN[:3], SUN[[0] * 20], SUN[[0, 9] * 10]])
def test_too_few_sun_positions_give_labels_but_no_normals(hard, sun):
    fit = em.fit(stack_of(hard[: len(sun)], sun))
    assert np.isin(fit.lit, [0, 1]).all() and np.isfinite(fit.planes["shading"]).all()
    assert np.isnan(fit.planes["normal"]).all()


def test_the_labeller_repeats_the_fit(hard):
    fit = em.fit(stack_of(hard, SUN))
    np.testing.assert_array_equal(relabel(em, fit.planes, hard, SUN), fit.lit)


def test_the_labeller_labels_new_frames():
    scene, later = make_scene(48, 64, 1, sky=False), sun_path(20, seed=1)
    planes = em.fit(stack_of(render(scene, SUN).images, SUN)).planes
    truth = render(scene, later)
    assert (relabel(em, planes, truth.images, later) == truth.lit).mean() > 0.99


def test_shapes_that_disagree_are_refused(hard):
    with pytest.raises(UsageError, match="do not suit"):
        em.fit(stack_of(hard, SUN[1:]))
    with pytest.raises(UsageError, match="does not suit"):
        em.labeller(em.fit(stack_of(hard, SUN)).planes)(Shot(hard[0, 1:], SUN[0], 0))


@needs_shared_data
@pytest.mark.parametrize(("camera", "least"), [("00090001", 0.935), ("00090002", 0.92)])
def test_accuracy_on_path_traced_cameras(camera, least):
    frames = {}
    for path in (DATA / "town/archive" / camera).rglob("*.*"):
        if path.suffix == ".zip":
            with zipfile.ZipFile(path) as bundle:
                frames |= {name: np.asarray(Image.open(bundle.open(name))) for name in bundle.namelist()}
        elif path.is_file():
            frames[path.name] = np.asarray(Image.open(path))
    images, truth = (
        np.array([frames[name] for name in sorted(frames)]),
        np.load(DATA / f"town/truth/{camera}.npz"),
    )
    lit = relabel(em, em.fit(stack_of(images, truth["sun"])).planes, images, truth["sun"])
    lit, expected = lit[:, 4:-4, 4:-4], truth["lit"][:, 4:-4, 4:-4]
    assert (lit == expected)[expected != 255].mean() >= least
