"""Every compiled step of the default method against its plain statement, on seeded random scenes.

The kernels take logarithms within 0.005 and reciprocals within 5%, which sets the tolerances.
"""

from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from heliomask.core.frames.filters import doubled, halved, luma, sampled
from heliomask.core.light import air
from heliomask.core.light.fit import normal_search, surfaces
from heliomask.core.light.grid import Grid
from heliomask.core.light.measure import airlight, frame_light, meter, votes
from heliomask.core.light.measure.nearby_shadows import NearbyShadows
from heliomask.core.light.model import Light, Noise, Sensor, Surface
from heliomask.core.light.samples import Pixels
from heliomask.core.light.sunny import cues
from heliomask.core.numerics import fast_math
from heliomask.core.shadows import refine
from support import reference_helio as reference

f32 = np.float32


def unit(vectors):
    return (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).astype(f32)


@pytest.fixture(params=range(6))
def case(request):
    """n frames of p pixels that follow the model, but for noise, clipping and passers-by."""
    rng = np.random.default_rng(request.param)
    n, p = 30, int(rng.integers(200, 600))
    sun, normal = (unit(rng.normal(0, 1, (size, 3)).clip([-9, -9, 0.1], 9)) for size in (n, p))
    sky = rng.uniform(0.1, 1, p)
    surface = Surface.of([*normal.T * sky * rng.uniform(0.7, 1.4, p), sky, rng.normal(0, 0.2, p)])
    table = rng.uniform([0.3, 0.1, -0.1, 0.1, 0], [0.9, 0.25, 0.1, 0.4, 0.02], (n, 5))
    airs = rng.uniform([0.1, 0, -0.2, -0.2, 0.5, -0.2], [0.3, 0.4, 0.2, 0.2, 2, 0], (n, 6))
    table, ones = np.hstack([table, airs]).astype(f32), np.ones(p, f32)
    depths = rng.uniform(-0.5, [[1], [0.2]], (2, p)).clip(0)
    rays = air.Rays(*np.array([*depths, *unit(rng.normal(0, 1, (p, 3))).T, rng.uniform(-1, 1, p)], f32))
    table[-5:, 0] = 0
    light = Light.from_table(table, np.linspace(0, 1, 256, dtype=f32) ** 2)
    lit = (rng.random((n, p)) < 0.7) & (sun @ surface.b > 0) & (light.direct > 0)[:, None]
    veils, veil = air.veils_of(rays, sun, light), air.veil_of(rays, ones, sun[0], light.frames[0])
    sunlight = veils.through * lit * light.direct[:, None] * (sun @ surface.b)
    clean = sunlight + veils.through * light.ambient[:, None] * surface.sky + veils.light
    seen = clean * np.exp(rng.normal(0, np.where(rng.random((n, p)) < 0.05, 1, 0.05)))
    colour = (
        surface.hue
        + light.tint[:, None]
        + light.warmth[:, None] * sunlight / clean
        + rng.normal(0, 0.03, (n, p))
    )
    codes = np.where(seen > 1, votes.CLIPPED, 128.5 + 64 * colour).astype(np.uint8)
    brightness, sensor = np.minimum(seen, 1).astype(f32), Sensor.of(light.response)
    pixels, modes = Pixels(brightness[0], codes[0]), rng.normal(0, 1, (request.param % 4, p)).astype(f32)
    return SimpleNamespace(**locals())


def test_stand_ins_for_numpy(case):
    values = case.rng.uniform(-3, 3, case.p).astype(f32)
    assert [fast_math.exp(x) for x in values] == pytest.approx(np.exp(values), rel=1e-3)
    assert [fast_math.tanh(x) for x in values * values**2] == pytest.approx(np.tanh(values**3), abs=2e-4)
    for share in 0, 0.5, 0.97:
        assert fast_math.quantile(values, share) == pytest.approx(reference.quantile(values, share), abs=4e-5)


def test_colour_codes(case):
    pixels = case.rng.integers(0, 256, (3000, 3), np.uint8)
    grey, codes = votes.split_colours(pixels.ravel())
    luma, colour, clipped = reference.split_colours(pixels)
    assert np.abs(grey - luma).max() <= 0.501
    assert ((codes == votes.CLIPPED) == clipped).all()
    assert np.abs(reference.colour_of(codes) - colour.clip(-127 / 64, 126 / 64))[~clipped].max() < 1 / 64


def test_the_veil(case):
    frame = case.rays, case.rng.uniform(0.8, 1.2, case.p).astype(f32), case.sun[0], case.light.frames[0]
    assert np.array(air.veil_of(*frame)) == pytest.approx(
        np.array(reference.veil_of(*frame)), rel=4e-3, abs=1e-5
    )


def test_the_skyline_gives_the_airlight_in_spite_of_clouds(case):
    clouds = np.where(case.rng.random(case.p) < 0.1, f32(2.5), f32(1))
    found = airlight.read_air(case.veil.airlight * clouds, case.rays, case.sun[0], 0.0)
    assert found[:4] == pytest.approx(case.light.frames[0].air[:4], abs=0.04)


def test_signs_of_sun(case):
    one, other = (case.rng.integers(0, 256, (3 * case.p, 3), np.uint8) for _ in range(2))
    values, usual = cues.differences(one), cues.differences(other)
    assert values == pytest.approx(reference.differences(one), abs=1e-5)
    values += usual
    assert cues.unexplained_part(values, usual) == pytest.approx(
        reference.unexplained_part(values, usual), abs=1e-4
    )
    times = np.cumsum(case.rng.integers(1, 40_000, case.n))
    frames = times, case.sun, case.rng.random(case.n), times[7], case.sun[7]
    assert cues.like_suns(*frames) == pytest.approx(reference.like_suns(*frames), abs=1e-6)


@pytest.mark.parametrize("with_sky", [False, True])
def test_reading_cues(case, with_sky):
    images = case.rng.integers(0, 256, (case.n, 40, 50, 3), np.uint8)
    ground, times = np.indices((40, 50))[0] > 15, 50_000 * np.arange(case.n)
    reader = cues.learn_cues(images, times, case.sun, ground, ~ground & with_sky, 1.0)
    frame = images[3], times[3], case.sun[3]
    assert reader.read(*frame) == pytest.approx(reference.read_cues(reader, *frame), abs=1e-3, nan_ok=True)


def test_sampling_stays_within_the_picture():
    with pytest.raises(IndexError, match="smaller"):
        sampled(np.zeros((2, 2, 3), np.uint8), np.array([4]))


def test_horizon(case):
    known = NearbyShadows.of(
        np.arange(case.n), case.sun, case.rng.random(case.n), case.rng.uniform(-1, 1, (case.n, 50))
    )
    for time, sun in (3, case.sun[3]), (-1, case.sun[3]):
        assert known.odds(time, sun) == pytest.approx(reference.horizon_odds(known, time, sun), abs=4e-3)


def test_search_for_light(case):
    prior, ratios, prices = (
        case.rng.normal(0, 2, case.p).astype(f32),
        f32([0.5, 2, 4, 8]),
        f32([0.01, 0, 0, 0.02]),
    )
    frame = case.brightness[0], case.sensor.floor, case.surface, case.veil, prior, case.sun[0]
    ratio, ambient = normal_search.best_light(*frame, ratios, prices)
    levels = ambient * np.exp(normal_search.AMBIENT_TRIALS - normal_search.AMBIENT_TRIALS[16])
    costs = np.array([[reference.light_cost(*frame, r, level) for level in levels] for r in ratios])
    costs += prices[:, None]
    assert costs[ratios == ratio, 16] == pytest.approx(costs.min(), abs=1e-3)


def test_search_for_surfaces(case):
    level = np.log(case.brightness[:, :40] / case.light.ambient[:, None])
    lift = np.log1p(case.light.direct / case.light.ambient * (normal_search.NORMALS @ case.sun.T).clip(0))
    trust, casts = case.rng.uniform([[[0.2]], [[-0.1]]], [[[1]], [[0.1]]], (2, *level.shape)).astype(f32)
    prices = case.rng.random((len(lift), 40), f32)
    prices[5::3] += len(level)  # No pixel can afford these normals, so they are passed over.
    given = level, trust, casts, lift, level.max(0), prices, 12
    (choice, shade), (costs, shades) = normal_search.best_surfaces(*given), reference.surface_costs(*given)
    found = costs[choice, np.abs(shades - shade).argmin(0), np.arange(40)]
    assert found == pytest.approx(costs.min((0, 1)), abs=1e-3)


def test_fitting_a_frames_light(case):
    start = case.light.frames[1]
    odds, amounts = case.lit[0] - f32(0.5), case.rng.normal(0, 0.05, len(case.modes)).astype(f32)
    scene, frame = (
        (case.pixels, odds, case.surface, case.rays),
        (start, case.light.frames[0].air, case.sensor.floor),
    )
    light, changed = reference.fit_light(*scene, case.modes, amounts, case.sun[0], *frame)
    veil = air.veil_of(case.rays, frame_light.gain_of(amounts, case.modes), case.sun[0], start)
    found = frame_light.fit_light(*scene, veil, case.modes, amounts, case.sun[0], *frame)
    assert found.row == pytest.approx(light.row, abs=3e-3)
    assert amounts == pytest.approx(changed, abs=1e-3)


def test_the_account_without_sun(case):
    levels = np.log(case.brightness + f32(case.sensor.floor))
    basis = frame_light.sunless_basis(levels[-5:], case.surface, case.rays, case.modes)
    given = levels[0], case.codes[0], basis[0], basis[1:], 0.5
    assert frame_light.sunless_misfit(*given) == pytest.approx(reference.sunless_misfit(*given), rel=1e-3)


def test_votes(case):
    scene = *case.pixels, case.surface, case.veil, case.sun[0], case.light.frames[0], case.sensor
    seen, noise = votes.gather_evidence(*scene), Noise.usual(case.sensor)
    assert np.array(seen) == pytest.approx(np.array(reference.evidence(*scene)), rel=0.08, abs=0.011)
    parts = np.array(reference.vote_parts(seen, case.codes[0], case.sun[0], noise))
    error = votes.weigh(seen, case.codes[0], case.surface, case.sun[0], noise) - reference.vote(
        *parts, seen.blind
    )
    assert (np.abs(error) <= 0.055 * np.abs(parts[:2]).sum(0) + 1e-4).all()


def own_odds(case, some, brightness, gain):
    colour, surface, frame = case.codes[0, some], case.surface.at(some), (case.sun[0], case.light.frames[0])
    veil = air.veil_of(case.rays.at(some), gain, *frame)
    seen = votes.gather_evidence(brightness, colour, surface, veil, *frame, case.sensor)
    return votes.weigh(seen, colour, surface, case.sun[0], Noise.usual(case.sensor)), seen


def test_votes_are_cast_by_those_steps_whatever_their_block(case):
    order = case.rng.integers(0, case.p, 2 * votes.BLOCK + case.p)
    grey, response = case.rng.integers(0, 256, len(order), np.uint8), case.light.response
    around = votes.Surroundings(*case.rng.uniform([[-4], [0.8]], [[4], [1.2]], (2, len(order))).astype(f32))
    (odds, seen), expected = own_odds(case, order, response[grey], around.gain), np.empty_like(grey)
    votes.with_surroundings(odds, around.odds, seen.blind, expected)
    pixels = grey, case.codes[0, order], response, case.surface.at(order), case.rays.at(order)
    frame = case.sun[0], case.light.frames[0], case.sensor, Noise.usual(case.sensor)
    assert (votes.cast_votes(*pixels, around, *frame) == expected).all()


def test_a_pixels_odds_do_not_depend_on_its_place_among_the_others(case):
    def odds(some):
        return own_odds(case, some, case.brightness[0, some], case.ones[some])[0]

    order = case.rng.integers(0, case.p, 2 * votes.BLOCK + case.p)
    assert (odds(order) == odds(np.arange(case.p))[order]).all()


def test_what_labels_leave_unexplained(case):
    seen, odds = votes.Evidence(*case.rng.normal(0, 0.3, (7, case.p)).astype(f32)), case.lit[0] - f32(0.5)
    assert meter.leftover(seen, odds, 2.0) == pytest.approx(reference.leftover(seen, odds, 2.0), abs=1e-4)
    given = case.brightness[0], odds, case.surface, case.veil, case.sun[0], case.light.frames[0], 1e-3, 0.5
    assert frame_light.sunny_misfit(*given) == pytest.approx(reference.sunny_misfit(*given), abs=1e-3)


def test_surroundings(case):
    lines, amounts = (np.arange(10), np.arange(20)), case.rng.normal(0, 0.1, len(case.modes)).astype(f32)
    surface, modes = Surface.of(case.surface.at(slice(200))), case.modes[:, :200].copy()
    grid, pixels = (
        Grid(*lines, None, surface, modes, None, None),
        Pixels(*(part[:200] for part in case.pixels)),
    )
    light, noise, prior = (
        case.light.frames[0],
        Noise.usual(case.sensor),
        case.rng.normal(0, 2, 200).astype(f32),
    )
    found = grid.surroundings(
        case.rays.at(slice(200)), pixels, case.sensor, case.sun[0], light, amounts, noise, prior
    )
    assert found.gain.ravel() == pytest.approx(np.exp(amounts @ modes), rel=1e-4)
    own, _ = own_odds(case, np.arange(200), pixels.brightness, found.gain.ravel())
    expected = reference.surroundings(own, prior, grid)
    assert found.odds == pytest.approx(expected, abs=1e-4)


def test_labels_at_full_size(case):
    own, around = case.rng.uniform(-4, 4, (2, case.p)).astype(f32)
    ballot, blind = np.empty(case.p, np.uint8), case.rng.random(case.p, f32)
    votes.with_surroundings(own, around, blind, ballot)
    odds = (ballot - 128.0) / votes.VOTE_STEPS
    assert odds == pytest.approx(
        reference.with_surroundings(own, around, blind), abs=0.51 / float(votes.VOTE_STEPS)
    )
    detail = case.rng.integers([[110], [110], [0]], [[150], [150], [9]], (3, case.p)).astype(np.uint8)
    lit, confidence = np.empty((2, case.p), np.uint8)
    gap = case.rng.uniform(refine.STEPS * refine.FAINT_GAP, 18)
    refine.count(ballot, *detail, gap, lit, confidence)
    odds = reference.refined_odds(odds, *detail, gap)
    clear = np.abs(np.abs(odds)[:, None] - [0, *refine.CONFIDENT_ODDS]).min(1) > 0.005
    assert (lit == (odds > 0))[clear].all()
    assert (confidence == np.digitize(np.abs(odds), refine.CONFIDENT_ODDS))[clear].all()


def test_brightness_over_shade(case):
    grey, codes = case.rng.integers(0, 256, (2, 3000), np.uint8)
    levels, shades = case.rng.integers(0, 256, (2, 256), np.uint8)
    expected = np.where(codes == refine.OFF_GROUND, votes.TIE, levels[grey] - shades[codes])
    assert (refine.over_shade(grey, levels, codes, shades) == expected).all()


def test_halving_and_grey_are_as_in_opencv(case):
    image = case.rng.integers(0, 256, (*2 * case.rng.integers(1, 60, 2), 3), np.uint8)
    assert (halved(image) == cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)).all()
    assert np.abs(luma(image) - cv2.cvtColor(image.astype(f32), cv2.COLOR_RGB2GRAY)).max() < 1


def test_doubling_is_bilinear(case):
    plane = case.rng.integers(0, 256, case.rng.integers(1, 40, 2), np.uint8)
    assert np.abs(doubled(plane) - cv2.resize(plane.astype(f32), None, fx=2, fy=2)).max() <= 0.501


@pytest.mark.parametrize("robust", [False, True])
def test_fitting_surfaces(case, robust):
    codes = np.where(case.rng.random(case.lit.shape) < 0.1, np.uint8(votes.UNSEEN), case.codes)
    samples = case.brightness, codes, case.lit.view(np.uint8), case.sun
    start = Surface.of(case.surface * case.rng.uniform(0.8, 1.2, (5, case.p)))
    expected = reference.fit_surface(*samples, case.light, case.sensor.floor, start, case.rays, robust)
    given = SimpleNamespace(brightness=case.brightness, colour=codes, sensor=case.sensor)
    surfaces.fit_surface(given, *samples[2:], case.light, start, case.rays, robust=robust)
    error = np.abs(np.subtract(start, expected)) / expected.sky
    assert np.median(error) < 0.003 and np.percentile(error, 98) < 0.05
