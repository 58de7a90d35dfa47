"""The row kernels against plain NumPy statements of them."""

import numpy as np
import pytest

from heliomask.core.frames.aligning.align import texture
from heliomask.core.frames.resizing import to_grey
from heliomask.core.frames.unfit import rows
from support.archives import lapse


@pytest.fixture(params=range(4))
def rng(request):
    return np.random.default_rng(request.param)


@pytest.fixture
def picture(rng):
    """A frame of any size with a band slipped, a band smeared and its lower part tinted."""
    image = lapse().truth.images[rng.integers(40), : rng.integers(70, 97), : rng.integers(70, 129)].copy()
    image[30:42] = np.roll(image[30:42], 30, 1)
    image[44 : rng.integers(46, 56)] = image[43]
    image[60:] = (image[60:] + rng.choice([-25, 25]) * np.array([1, -1, 1])).clip(0, 255)
    return image


def runs(flags):
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def correlation(one, other):
    return np.vdot(one, other) / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-6)


def test_steps_and_seams(picture):
    steps = np.append(0, np.abs(np.diff(picture.astype(int), axis=0)).mean((1, 2)))
    np.testing.assert_allclose(rows.row_steps(picture), steps, rtol=1e-5)
    y = np.arange(4, len(steps) - 3)
    usual = np.maximum(steps[y - 3] + steps[y - 2], steps[y + 2] + steps[y + 3]) / 2
    whole = steps[y] + (np.maximum(steps[y - 1], steps[y + 1]) - usual).clip(0)
    is_peak = (steps[y] > steps[y - 1]) & (steps[y] >= steps[y + 1])
    seams = y[is_peak & (whole > rows.SEAM * (usual + rows.ROUNDING))]
    assert len(seams) and rows.find_seams(rows.row_steps(picture)).tolist() == seams.tolist()


@pytest.mark.parametrize("fewest", [4, 7, 12])
def test_repeats(picture, fewest):
    steps = rows.row_steps(picture)
    alike = runs(steps[1:] <= rows.REPEATING) + np.array([0, 1])
    expected = alike[alike[:, 1] - alike[:, 0] >= fewest]
    assert rows.find_repeats(steps, fewest).tolist() == expected.tolist()
    assert rows.may_repeat(rows.flattened(picture), fewest) or not len(expected)
    assert not rows.may_repeat(rows.flattened(picture[20:42]), fewest)


def test_seam_breadth(picture, rng):
    row = int(rng.integers(4, 66))
    lines = picture[[row - 4, row - 2, row + 1, row + 3], :: picture.shape[1] // rows.COLUMNS].astype(int)
    above, across, below = np.abs(np.diff(lines, axis=0)).sum(2)
    expected = np.mean(across / 3 > np.maximum(above, below) / 2 + rows.ROUNDING)
    assert rows.seam_breadth(picture, row) == pytest.approx(expected)


def test_likeness_and_rows_astray(picture, rng):
    (height, width), (dy, dx) = picture.shape[:2], rng.integers(-3, 4, 2).tolist()
    reference = texture(to_grey(picture))
    detail = np.roll(reference, (dy, dx), (0, 1))
    detail[20:50] = detail[20:50, ::-1]
    columns = np.arange(max(dx, 0), width + min(dx, 0))

    def likeness(ys):
        return correlation(detail[np.ix_(ys, columns)], reference[np.ix_(ys - dy, columns - dx)])

    assert rows.likeness(detail, reference, 10, 30, dy, dx) == pytest.approx(likeness(np.r_[10:30]), abs=1e-4)
    richness, pitch = rng.uniform(0, 0.4, height).astype(np.float32), int(rng.integers(2, 5))
    astray = np.zeros(height, bool)
    read = np.arange(max(dy, 0), height + min(dy, 0), pitch)
    for ys in np.lib.stride_tricks.sliding_window_view(read, rows.ROWS):
        if richness[ys - dy].mean() >= rows.RICH_DETAIL and likeness(ys) < rows.ASTRAY:
            astray[ys[0] : ys[-1] + pitch] = True
    found = rows.find_astray(detail, reference, richness, pitch * rows.ROWS, dy, dx)
    assert astray.any() and found.tolist() == runs(astray).tolist()


def test_colour_steps(picture):
    colour = (picture.astype(int) - picture[..., 1:2])[..., ::2]
    few, many = (colour[:, :: picture.shape[1] // count] for count in (rows.COLOUR_COLUMNS, rows.COLUMNS))
    mean, y = few.mean(1), np.arange(6, len(picture) // 2 * 2 - 4, 2)
    jump = mean[y + 2] - mean[y - 4]
    around = np.maximum(abs(mean[y - 4] - mean[y - 6]), abs(mean[y + 4] - mean[y + 2]))
    alike = (abs(many[y + 2] - many[y - 4] - jump[:, None]) < abs(jump[:, None]) / 2).mean(1)
    is_step = (abs(jump) > np.maximum(rows.COLOUR_STEP, 6 * around)) & (alike >= rows.MOST_COLUMNS)
    assert is_step.any() and rows.find_colour_steps(picture).tolist() == y[is_step.any(1)].tolist()
