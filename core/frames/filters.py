"""Compiled picture filters that run on every frame, where OpenCV and NumPy take several times as long."""

import numpy as np

from ..arrays import Bytes, Floats, Integers
from ..numerics.compiling import inlined, kernel

f32, u16 = np.float32, np.uint16


@kernel
def fine_detail(grey: Bytes, logarithm: Floats) -> Floats:
    """The logarithm of (h, w) grey levels, band-passed and clipped. The picture is mirrored at its edges."""
    (height, inner), detail = grey.shape, np.empty(grey.shape, f32)
    width = inner + 6
    rows, near, wide = np.empty((7, width), f32), np.empty(width, f32), np.empty(width, f32)
    for y in range(height + 6):
        newest, source = rows[y % 7], grey[_mirrored(y - 3, height)]
        within = newest[3:]
        for x in range(inner):
            within[x] = logarithm[source[x]]
        for x in 0, 1, 2, width - 3, width - 2, width - 1:
            newest[x] = within[_mirrored(x - 3, inner)]
        if y < 6:
            continue
        above, middle, below, out = rows[(y - 4) % 7], rows[(y - 3) % 7], rows[(y - 2) % 7], detail[y - 6]
        first, second, sixth = rows[(y - 6) % 7], rows[(y - 5) % 7], rows[(y - 1) % 7]
        for x in range(width):
            near[x] = above[x] + middle[x] + below[x]
        for x in range(width):
            wide[x] = near[x] + first[x] + second[x] + sixth[x] + newest[x]
        for x in range(len(out)):
            small = (near[x + 2] + near[x + 3] + near[x + 4]) * f32(1 / 18) + middle[x + 3] * f32(0.5)
            large = (
                wide[x] + wide[x + 1] + wide[x + 2] + wide[x + 3] + wide[x + 4] + wide[x + 5] + wide[x + 6]
            )
            band = small - large * f32(1 / 49)
            out[x] = band / (abs(band) + f32(0.03))
    return detail


@inlined
def _mirrored(index: int, size: int) -> int:
    return max(min(abs(index), 2 * size - 2 - abs(index)), 0)


@kernel
def shifted(image: Bytes, dy: int, dx: int) -> Bytes:
    """An (h, w, channels) image at (y + dy / 16, x + dx / 16), bilinearly. Edges repeat.

    A sixteenth of a pixel is finer than any shift is known, and lets 16 bits hold the sums.
    """
    (height, width, channels), moved = image.shape, np.empty_like(image)
    (rows, below), (columns, across) = divmod(dy, 16), divmod(dx, 16)
    up, left = 16 - below, 16 - across
    # Only if they come from an array does the compiler keep to 16 bits, and so do four times as many at once.
    weights = np.array([up * left, up * across, below * left, below * across], u16)
    # All rows are done as one long run. That is wrong only at the edges, which are then done again.
    source, line = image.ravel(), width * channels
    offset = rows * line + columns * channels
    run = moved.ravel()[max(-offset, 0) : max(len(source) - line - channels - offset, 0)]
    start = max(offset, 0)
    here, beside = source[start:], source[start + channels :]
    under, under_beside = source[start + line :], source[start + line + channels :]
    for i in range(len(run)):
        run[i] = _mixed(weights, here[i], beside[i], under[i], under_beside[i])
    first = min(max(-columns, 0), width)
    last = max(min(width - columns - 1, width), first)
    for y in range(height):
        upper, lower = min(max(y + rows, 0), height - 1), min(max(y + rows + 1, 0), height - 1)
        top, bottom = image[upper], image[lower]
        for edge in range(first if upper < lower else last), range(last, width):
            for x in edge:
                near, far = min(max(x + columns, 0), width - 1), min(max(x + columns + 1, 0), width - 1)
                for c in range(channels):
                    moved[y, x, c] = _mixed(
                        weights, top[near, c], top[far, c], bottom[near, c], bottom[far, c]
                    )
    return moved


@inlined
def _mixed(weights: Integers, a: np.uint8, b: np.uint8, c: np.uint8, d: np.uint8) -> np.uint16:
    """The rounded mean of four levels, by weights that add up to 256."""
    return u16(weights[0] * a + weights[1] * b + weights[2] * c + weights[3] * d + u16(128)) >> u16(8)


@kernel
def sampled(image: Bytes, places: Integers) -> Bytes:
    """(p, 3) the pixels of an RGB picture at p flat indices."""
    source, pixels = image.reshape(-1, 3), np.empty((len(places), 3), np.uint8)
    for i, place in enumerate(places):
        if not 0 <= place < len(source):
            raise IndexError("the picture is smaller than the view's thumbnail")
        for c in range(3):
            pixels[i, c] = source[place, c]
    return pixels


@kernel
def luma(image: Bytes) -> Bytes:
    """The (h, w) grey levels of an RGB picture: 0.299 R + 0.587 G + 0.114 B, with weights in 256ths."""
    grey = np.empty(image.shape[:2], np.uint8)
    source, out = image.ravel(), grey.ravel()
    for i in range(len(out)):
        red, green, blue = source[3 * i], source[3 * i + 1], source[3 * i + 2]
        out[i] = u16(u16(77) * red + u16(150) * green + u16(29) * blue + u16(128)) >> u16(8)
    return grey


@kernel
def halved(image: Bytes) -> Bytes:
    """An RGB picture of even height and width at half the size, by averaging."""
    height, width, _ = image.shape
    small, means = np.empty((height // 2, width // 2, 3), np.uint8), np.empty(3 * width - 3, np.uint8)
    lines, small_lines = image.reshape(height, -1), small.reshape(len(small), -1)
    for y in range(len(small)):
        upper, lower, out = lines[2 * y], lines[2 * y + 1], small_lines[y]
        for i in range(len(means)):  # It is quicker to average at every pixel, and to keep half.
            means[i] = u16(u16(upper[i]) + upper[i + 3] + lower[i] + lower[i + 3] + u16(2)) >> u16(2)
        for x in range(len(out) // 3):
            out[3 * x], out[3 * x + 1], out[3 * x + 2] = means[6 * x], means[6 * x + 1], means[6 * x + 2]
    return small


@kernel
def doubled(plane: Bytes) -> Bytes:
    """An (h, w) plane at twice the size, bilinearly."""
    height, width = plane.shape
    large, padded = np.empty((2 * height, 2 * width), np.uint8), np.empty(width + 2, u16)
    for y in range(2 * height):
        near, far = plane[y // 2], plane[min(max((y - 1) // 2 + y % 2, 0), height - 1)]
        blend, out = padded[1:], large[y]
        for x in range(width):
            blend[x] = u16(3) * near[x] + far[x]
        padded[0], padded[width + 1] = padded[1], padded[width]
        for x in range(width):
            middle = u16(u16(3) * padded[x + 1] + u16(8))
            out[2 * x], out[2 * x + 1] = (
                u16(middle + padded[x]) >> u16(4),
                u16(middle + padded[x + 2]) >> u16(4),
            )
    return large


@kernel
def summarise(image: Bytes, layout: Floats) -> tuple[float, float]:
    """Fill the (rows, columns) `layout` of an RGB picture, from nine pixels a cell, as `Look` defines it.

    Returns the cells' median and 98th percentile grey level.
    """
    rows, columns = layout.shape
    counts, mean = np.zeros(256, np.int64), 0.0
    across = ((np.arange(3 * columns) + 0.5) * image.shape[1] / (3 * columns)).astype(np.int64)
    for row in range(rows):
        for column in range(columns):
            red = green = blue = np.int64(0)
            for step in range(3):
                line = image[int((3 * row + step + 0.5) * len(image) / (3 * rows))]
                for x in across[3 * column : 3 * column + 3]:
                    red, green, blue = red + line[x, 0], green + line[x, 1], blue + line[x, 2]
            grey = (0.299 * red + 0.587 * green + 0.114 * blue) / 9
            counts[int(grey)] += 1
            layout[row, column] = np.log(f32(grey + 8))
            mean += layout[row, column] / layout.size
    square = 0.0
    for value in layout.flat:
        square += (float(value) - mean) ** 2
    for row in range(rows):
        for column in range(columns):
            layout[row, column] = (layout[row, column] - mean) / (np.sqrt(square) + 1e-4)
    middle = peak = darker = 0
    for level in range(256):
        middle, peak = middle + (darker <= 0.5 * layout.size), peak + (darker <= 0.98 * layout.size)
        darker += counts[level]
    return middle - 1.0, peak - 1.0
