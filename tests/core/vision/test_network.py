import numpy as np
import pytest
from safetensors.numpy import load

from heliomask.core.frames.resizing import resized
from heliomask.core.vision.heads import READ_LAYERS, applied, normalised, shipped_heads
from heliomask.core.vision.network import Network
from heliomask.core.vision.patches import as_map, choose_patches
from heliomask.core.vision.weights import read_weights
from heliomask.core.vision.witness import network_in
from support.archives import lapse
from support.reference_network import reference_layers, reference_tokens
from support.shared import ROOT


def test_the_graph_is_dinov2_and_eight_bits_hardly_change_its_scores():
    picture, shown = resized(lapse().truth.images[5], (518, 518)), np.zeros((37, 37), bool)
    shown[14:22, 10:20] = True
    weights = load(file := read_weights(None))
    tokens = reference_tokens(weights, picture)[np.append(True, shown)]
    layers = list(reference_layers(weights, tokens))
    expected = np.hstack([layers[number - 1] for number in READ_LAYERS])
    np.testing.assert_allclose(
        Network(file, READ_LAYERS, exact=True).describe(picture, shown), expected, atol=2e-3
    )
    exact, quick = (
        applied(shipped_heads().sun, normalised(x))
        for x in (expected, network_in(None).describe(picture, shown))
    )
    assert np.abs(quick - exact).mean() < 0.2 * exact.std()


@pytest.mark.parametrize("seed", range(20))
def test_patches_cover_the_ground_within_their_count_and_map_back_to_their_places(seed):
    rng = np.random.default_rng(seed)
    height, width = rng.integers(8, 400, 2)
    ground = np.arange(height)[:, None] > rng.uniform(-0.2, 0.9) * height + rng.uniform(
        -0.1, 0.1
    ) * np.arange(width)
    shown = choose_patches(ground, count := rng.integers(20, 300))
    assert 0 < shown.sum() <= count
    assert shown[resized(ground.astype(np.float32), shown.shape) > 0.5].all()
    values = rng.random((shown.sum(), 4), np.float32)
    found = as_map(values, shown)
    np.testing.assert_array_equal(found[::2, 1::2][shown], values[:, 1])
    assert np.isin(found, values).all()


def test_the_heads_are_small():
    assert (ROOT / "core/vision/heads.npz").stat().st_size < 2e6
