"""Compiled picture filters that run on every frame, where OpenCV and NumPy take several times as long."""

import numpy as np

from ..arrays import Bytes, Floats
from ..kernels import kernel

f32, u16 = np.float32, np.uint16


@kernel
def fine_detail(padded: Bytes, logarithm: Floats, detail: Floats) -> None:
    """Fill (h, w) `detail` from (h + 6, w + 6) grey levels: their logarithm, band-passed and clipped."""
    width = padded.shape[1]
    rows = np.empty((7, width), f32)
    near, wide = np.empty(width, f32), np.empty(width, f32)
    for y in range(len(padded)):
        newest, source = rows[y % 7], padded[y]
        for x in range(width):
            newest[x] = logarithm[source[x]]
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


@kernel
def shift_rows(image: Bytes, channels: int, dy: float, dx: float, out: Bytes) -> None:
    """Fill `out` with `image` at (y + dy, x + dx), bilinearly. Both are (h, w · channels); edges repeat.

    The shift is rounded to a sixteenth of a pixel, finer than any is known, so that 16 bits hold the sums.
    """
    height, length = image.shape
    width = length // channels
    (rows, below), (columns, across) = divmod(round(16 * dy), 16), divmod(round(16 * dx), 16)
    up, down, left, right = u16(16 - below), u16(below), u16(16 - across), u16(across)
    first = min(max(-columns, 0), width)
    last = max(min(width - columns - 1, width), first)
    blend = np.empty(length, u16)
    for y in range(height):
        upper, lower = image[min(max(y + rows, 0), height - 1)], image[min(max(y + rows + 1, 0), height - 1)]
        for x in range(length):
            blend[x] = u16(upper[x]) * up + u16(lower[x]) * down + u16(8)
        start = max(first + columns, 0) * channels
        here, beside, inner = (
            blend[start:],
            blend[start + channels :],
            out[y, first * channels : last * channels],
        )
        for x in range(len(inner)):
            inner[x] = u16(here[x] * left + beside[x] * right) >> u16(8)
        for x in range(first * channels):
            out[y, x] = blend[x % channels] >> 4
        for x in range(last * channels, length):
            out[y, x] = blend[length - channels + x % channels] >> 4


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
def summarise(image: Bytes, layout: Floats) -> tuple[float, float, float]:
    """Fill the (rows, columns) `layout` of an RGB picture, from nine pixels a cell, as `Look` defines it.

    Returns the cells' median and 98th percentile grey level, and their mean spread of channels.
    """
    rows, columns = layout.shape
    counts, colour, mean = np.zeros(256, np.int64), 0.0, 0.0
    across = ((np.arange(3 * columns) + 0.5) * image.shape[1] / (3 * columns)).astype(np.int64)
    for row in range(rows):
        for column in range(columns):
            red = green = blue = 0
            for step in range(3):
                line = image[int((3 * row + step + 0.5) * len(image) / (3 * rows))]
                for x in across[3 * column : 3 * column + 3]:
                    red, green, blue = red + line[x, 0], green + line[x, 1], blue + line[x, 2]
            grey = (0.299 * red + 0.587 * green + 0.114 * blue) / 9
            counts[int(grey)] += 1
            colour += (abs(red - green) + abs(green - blue)) / 9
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
    return middle - 1.0, peak - 1.0, colour / layout.size
