from dataclasses import replace

import numpy as np
import pytest

from heliomask.core.light.geometry import Geometry
from heliomask.core.light.pose.camera import Pose, places_of
from heliomask.core.light.response import power_law, response_table
from heliomask.core.light.samples import Samples
from heliomask.core.numerics.least_squares import solve
from heliomask.core.shape import kernels
from heliomask.core.shape.model import Lighting, Pixel, Scatter
from heliomask.core.shape.pixels import Observed
from heliomask.core.shape.pooling import pooled
from support import reference_shape as reference
from support.sequences import degrees_between, sun_path

FRAMES, PIXELS = 12, 150  # More than one block, and not a whole number of them.


def unit(vectors):
    return (vectors / np.linalg.norm(vectors, axis=0)).astype(np.float32)


@pytest.fixture(params=range(3))
def case(request):
    rng = np.random.default_rng(request.param)
    images = rng.integers(20, 256, (FRAMES, PIXELS, 3), np.uint8)
    response, known = response_table(power_law(2)), rng.random((FRAMES, PIXELS)) > 0.1
    labels, places = rng.integers(0, 4, known.shape, np.uint8), places_of(np.arange(PIXELS), (10, 15))
    geometry = Geometry(Pose(rng.uniform(0, 360), -17, 0, 53, 1), (10, 15), *rng.uniform(0, 0.5, (2, 3, 4)))
    seen = Observed(images, Samples(images, response, known), labels, sun_path(FRAMES), geometry.rays(places))
    direct, ambient, haze, trust = rng.uniform(0, [[0.5], [0.2], [0.02], [2]], (4, FRAMES))
    direct[0] = trust[1] = 0
    air = rng.uniform([0, 0, -0.2, -0.2, 0.5, 0], [0.1, 0.1, 0.2, 0.2, 1.5, 0], (FRAMES, 6))
    colours = np.ones((FRAMES, 3)), np.ones(3, np.float32), response
    lighting = Lighting(direct, ambient, haze, air, trust, *colours, Scatter(0.3, 0.2, 0.1, -1.0), 0.01)
    normal = unit(rng.normal([[0], [0], [1]], 1, (3, PIXELS)))
    return seen, lighting, Pixel(*normal, *rng.uniform(0.05, 1, (5, PIXELS)).astype(np.float32))


def sunlight(seen, lighting, pixel):
    through, _ = reference.veils(lighting, pixel, seen.sun, seen.rays)
    return through * reference.sunlight(lighting, pixel, seen.sun, seen.labels & 1, seen.rays)


def expected(seen, lighting, pixel):
    through, veil = reference.veils(lighting, pixel, seen.sun, seen.rays)
    return sunlight(seen, lighting, pixel) + through * reference.other_light(lighting, pixel, seen.sun) + veil


def test_brightness_is_the_models(case):
    seen, *rest = case
    np.testing.assert_allclose(seen.terms(*rest)[kernels.EXPECTED], expected(*case), rtol=1e-3)


def test_derivatives_are_the_models_and_only_sunlight_turns_a_normal(case):
    seen, lighting, pixel = case
    terms, step = seen.terms(lighting, pixel), 1e-6
    pixel = Pixel(*np.array(pixel, float))
    first, second = pixel.tangents()
    changes = {
        kernels.ALBEDO: (expected, pixel._replace(albedo=pixel.albedo * (1 + step))),
        kernels.SKY: (expected, pixel._replace(sky=pixel.sky * (1 + step))),
        kernels.GLOSS: (expected, pixel._replace(gloss=pixel.gloss + step)),
        kernels.DISTANCE: (expected, pixel._replace(distance=pixel.distance + step)),
        kernels.TILT: (sunlight, pixel.facing(pixel.normal + step * first)),
        kernels.OTHER_TILT: (sunlight, pixel.facing(pixel.normal + step * second)),
    }
    for row, (model, changed) in changes.items():
        slope = (model(seen, lighting, changed) - model(seen, lighting, pixel)) / step
        assert np.isclose(terms[row] / terms[kernels.SCALE], slope, rtol=0.01, atol=1e-3).mean() > 0.995, row


def test_equations_are_the_weighted_products_of_the_terms_and_are_solved(case):
    seen, lighting, pixel = case
    terms, (sums, total) = seen.terms(lighting, pixel).astype(float), seen.equations(lighting, pixel)
    rows, weight, last = terms[: kernels.ERROR + 1], terms[kernels.WEIGHT], kernels.UNKNOWNS
    whole = np.einsum("anp,bnp,np->pab", rows, rows, weight)
    np.testing.assert_allclose(sums.transpose(2, 0, 1), np.triu(whole), rtol=1e-3, atol=1e-4)
    np.testing.assert_allclose(total, weight.sum(0), rtol=1e-4)
    sums += np.eye(last + 1, dtype=np.float32)[..., None]
    solution = np.linalg.solve(whole[:, :last, :last] + np.eye(last), whole[:, :last, last:])
    np.testing.assert_allclose(solve(sums).T, solution[..., 0], atol=2e-3)


def test_a_clipped_sample_counts_only_while_it_is_brighter_than_expected(case):
    seen, lighting, pixel = case
    white = np.full_like(seen.images, 255)
    seen = replace(seen, samples=Samples(white, lighting.response))
    terms = seen.terms(replace(lighting, ambient=40 * lighting.ambient), pixel)[:, 2:]
    assert 0.1 < np.mean(terms[kernels.EXPECTED] > 1) < 0.9
    np.testing.assert_array_equal(terms[kernels.WEIGHT] == 0, terms[kernels.EXPECTED] > 1)


@pytest.mark.parametrize("seed", range(3))
def test_pooling_smooths_each_surface_and_keeps_their_border(seed):
    rng, noise, shape = np.random.default_rng(seed), 0.05, (20, 20)
    truth = unit(np.where(np.arange(400) % 20 < 10, [[0], [0], [1]], [[0.5], [0], [1]]))
    noisy = unit(truth + rng.normal(0, noise, truth.shape))
    sharpness = Pixel(*noisy, *noisy[:1].repeat(5, 0)).tangents() / np.float32(1.5 * noise)
    smooth, _ = pooled(noisy, sharpness, np.ones(shape, bool), (1, 2))
    before, after = (degrees_between(x.T, truth.T).reshape(shape) for x in (noisy, smooth))
    assert after.mean() < before.mean() / 2.5 and after[:, 9:11].mean() < before.mean() / 2
