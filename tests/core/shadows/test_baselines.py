import numpy as np
import pytest

from heliomask.core.errors import UsageError
from heliomask.core.shadows import ftlv, hs
from heliomask.core.shadows.method import Stack
from heliomask.core.shadows.thresholds import grey_levels, quantiles
from support.scenes import make_scene, render
from support.sequences import relabel, stack_of, sun_path

SUN = sun_path(50)
GREY = np.random.default_rng(0).integers(0, 256, (50, 40), np.uint8)
SEEN = np.random.default_rng(1).random(GREY.shape) > 0.3
both = pytest.mark.parametrize("method", [ftlv, hs])


@pytest.fixture(scope="module")
def truth():
    return render(make_scene(36, 48, 1, sky=False), SUN)


def hs_as_printed(levels, share, keep):
    shaded, sunlit = np.quantile(levels, [share / 2, 1 - share / 2])
    lit = np.empty(len(levels), bool)
    for t in [*range(len(levels)), *reversed(range(len(levels)))]:
        if abs(levels[t] - sunlit) < abs(levels[t] - shaded):
            sunlit = keep * sunlit + (1 - keep) * levels[t]
        else:
            shaded = keep * shaded + (1 - keep) * levels[t]
        lit[t] = abs(levels[t] - sunlit) <= abs(levels[t] - shaded)
    return lit


def test_grey_is_the_rounded_mean():
    colours = np.random.default_rng(0).integers(0, 256, (500, 3), np.uint8)
    np.testing.assert_array_equal(grey_levels(colours), np.rint(colours.mean(1)))


def test_quantiles_match_numpy():
    shares = [0, 0.1, 0.975, 1]
    expected = np.nanquantile(np.where(SEEN, GREY, np.nan), shares, 0)
    np.testing.assert_allclose(quantiles(GREY, shares, SEEN), expected, rtol=1e-6)


def test_ftlv_takes_the_median_of_the_darkest_share():
    levels = np.arange(101, dtype=np.uint8)[:, None]
    assert ftlv.thresholds(levels) == 1.5 * 10
    assert ftlv.label(levels).ravel().tolist() == [False] * 15 + [True] * 86
    assert ftlv.thresholds(levels, share=0.5, factor=2) == 2 * 25


@pytest.mark.parametrize("parameters", [(), (0.3, 0.95), (0.8, 0.05)])
def test_hs_follows_the_printed_equations(parameters):
    expected = [hs_as_printed(levels, *(parameters or (0.05, 0.8))) for levels in GREY.T.astype(float)]
    np.testing.assert_array_equal(hs.label(GREY, *parameters).T, expected)


@both
def test_unseen_frames_count_for_nothing(method):
    lit = method.label(GREY, seen=SEEN)
    for pixel, seen in enumerate(SEEN.T):
        np.testing.assert_array_equal(lit[seen, pixel], method.label(GREY[seen, pixel, None])[:, 0])


@both
def test_a_share_out_of_range_is_refused(method):
    with pytest.raises(UsageError, match="from 0 to 1"):
        method.label(GREY, share=20)


@both
def test_the_labeller_repeats_the_fit(method, truth):
    seen = np.random.default_rng(0).random(truth.lit.shape) > 0.1
    seen[:, 0] = False
    fit = method.fit(Stack(truth.images, SUN, seen))
    np.testing.assert_array_equal(
        np.where(seen, relabel(method, fit.planes, truth.images, SUN), 255), fit.lit
    )
    assert (fit.lit == truth.lit)[seen].mean() > 0.7
    assert np.isnan(fit.planes["normal"][0]).all()


@both
def test_planes_are_one_least_squares_fit_to_the_labels(method, truth):
    fit = method.fit(stack_of(truth.images, SUN))
    solved = np.argwhere(np.isfinite(fit.planes["skylight"]))[::20]
    assert len(solved) > 30
    for y, x in solved:
        rows = np.column_stack([SUN * fit.lit[:, y, x, None], np.ones(len(SUN))])
        *scaled, ambient = np.linalg.lstsq(rows, truth.images[:, y, x].mean(1))[0]
        length = np.linalg.norm(scaled)
        np.testing.assert_allclose(fit.planes["normal"][y, x], scaled / length, atol=1e-3)
        assert fit.planes["skylight"][y, x] == pytest.approx(ambient / length, rel=1e-3)


@both
def test_tiles_make_no_difference(method, truth):
    whole, part = method.fit(stack_of(truth.images, SUN)), method.fit(stack_of(truth.images[:, 5:12], SUN))
    np.testing.assert_array_equal(part.lit, whole.lit[:, 5:12])
    for name, plane in whole.planes.items():
        np.testing.assert_array_equal(part.planes[name], plane[5:12], name)
