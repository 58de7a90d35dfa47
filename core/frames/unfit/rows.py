"""How each row of a picture follows from the row above it.

Pictures are sent and decoded row by row, so damage begins and ends along rows. These kernels run on every
frame, and name the few places that deserve a closer look.
"""

import numpy as np

from ...arrays import Bytes, Floats, Integers, as_buffer
from ...numerics.compiling import summing_kernel

# A seam's step is this many times those around it. Rows that were never neighbours differ by more.
SEAM = 1.6
# Levels by which JPEG's blocks and rounding alone make rows differ, so that a clear sky has no seams.
ROUNDING = 1.0
# A row repeats the last if they differ by fewer levels than rounding a smooth gradient would leave.
REPEATING = 0.2
# Columns enough to know a share of them within a tenth.
COLUMNS = 64
# Colour is read in every frame, and varies less along a row than brightness does.
COLOUR_COLUMNS = 8
# A shift of colour is the same in all columns, but edges and clipping spoil its measure in some.
MOST_COLUMNS = 0.7
# Levels by which the colour of a row must jump to be looked at. Less would not sway a label.
COLOUR_STEP = 14
# Mean change of a reference over two rows from which it has lasting detail, and not only what clouds left.
RICH_DETAIL = 0.12
# Correlation of texture that rows which are in place exceed in nearly any light.
ASTRAY = 0.2
# Rows enough to know a band's correlation within about 0.05. Reading more is most of the cost.
ROWS = 3


def flattened(picture: Bytes) -> Bytes:
    """The (h, w · 3) rows of a picture."""
    return as_buffer(picture).reshape(len(picture), -1)


def row_steps(picture: Bytes) -> Floats:
    """(h,) the mean absolute difference in levels between each row and the one above; the first is 0."""
    return _row_steps(flattened(picture))


@summing_kernel
def _row_steps(rows: Bytes) -> Floats:
    steps = np.zeros(len(rows), np.float32)
    for y in range(1, len(rows)):
        above, here, total = rows[y - 1], rows[y], np.int32(0)
        for x in range(len(here)):
            total = np.int32(total + np.int32(abs(np.int32(np.int32(here[x]) - np.int32(above[x])))))
        steps[y] = total / len(here)
    return steps


@summing_kernel
def may_repeat(rows: Bytes, fewest: int) -> bool:
    """False if (h, w · 3) `rows` have no `find_repeats` run. Mostly it reads a few rows' first pixels."""
    limit = REPEATING * rows.shape[1]
    for y in range(1, len(rows), fewest - 1):
        above, here, total = rows[y - 1], rows[y], np.int32(0)
        for x in range(len(here)):
            total += abs(np.int32(here[x]) - np.int32(above[x]))
            if total > limit + 1:
                break
        else:
            return True
    return False


@summing_kernel
def find_seams(steps: Floats) -> Integers:
    """The rows at which the picture jumps, given its `row_steps`: each is the first of a new band."""
    seams = np.empty(len(steps), np.int64)
    count = 0
    for y in range(4, len(steps) - 3):
        if steps[y] > steps[y - 1] and steps[y] >= steps[y + 1]:
            usual = max(steps[y - 3] + steps[y - 2], steps[y + 2] + steps[y + 3]) / 2
            # Shrinking a picture shares a seam's step between two rows.
            shared = max(max(steps[y - 1], steps[y + 1]) - usual, 0)
            if steps[y] + shared > SEAM * (usual + ROUNDING):
                seams[count] = y
                count += 1
    return seams[:count]


@summing_kernel
def find_repeats(steps: Floats, fewest: int) -> Integers:
    """(k, 2) the start and stop of each run of at least `fewest` rows that are all alike."""
    runs = np.empty((len(steps), 2), np.int64)
    count = start = 0
    for y in range(1, len(steps) + 1):
        if y == len(steps) or steps[y] > REPEATING:
            if y - start >= fewest:
                runs[count, 0], runs[count, 1] = start, y
                count += 1
            start = y
    return runs[:count]


@summing_kernel
def seam_breadth(picture: Bytes, row: int) -> float:
    """The share of columns that change more across a seam than just above and below it; a third by chance."""
    columns = range(0, picture.shape[1], max(1, picture.shape[1] // COLUMNS))
    count = 0
    for x in columns:
        above = across = below = np.int32(0)
        for c in range(3):
            above += abs(np.int32(picture[row - 2, x, c]) - np.int32(picture[row - 4, x, c]))
            across += abs(np.int32(picture[row + 1, x, c]) - np.int32(picture[row - 2, x, c]))
            below += abs(np.int32(picture[row + 3, x, c]) - np.int32(picture[row + 1, x, c]))
        if across / 3 > max(above, below) / 2 + ROUNDING:
            count += 1
    return count / len(columns)


@summing_kernel
def likeness(detail: Floats, reference: Floats, start: int, stop: int, dy: int, dx: int) -> float:
    """The correlation of some rows of a shifted picture's texture with the reference; 0 if one is blank."""
    left, right = max(dx, 0), detail.shape[1] + min(dx, 0)
    both = own = usual = np.float32(0)
    for y in range(max(start, dy), min(stop, len(reference) + dy)):
        here, there = detail[y, left:right], reference[y - dy, left - dx : right - dx]
        for x in range(len(here)):
            both += here[x] * there[x]
            own += here[x] * here[x]
            usual += there[x] * there[x]
    return float(both / (np.sqrt(own * usual) + 1e-6))


@summing_kernel
def find_astray(
    detail: Floats, reference: Floats, richness: Floats, depth: int, dy: int, dx: int
) -> Integers:
    """(k, 2) the start and stop of each run of rows that lack the detail which the reference has there.

    Rows are judged `depth` at a time, by the `likeness` of `ROWS` of them. `richness` is the detail of
    each row of the reference.
    """
    left, right = max(dx, 0), detail.shape[1] + min(dx, 0)
    pitch = max(1, round(depth / ROWS))
    rows = range(max(dy, 0), len(detail) + min(dy, 0), pitch)
    sums = np.zeros((len(rows) + 1, 4))
    for k, y in enumerate(rows):
        here, there = detail[y, left:right], reference[y - dy, left - dx : right - dx]
        both = own = usual = np.float32(0)
        for x in range(len(here)):
            both += here[x] * there[x]
            own += here[x] * here[x]
            usual += there[x] * there[x]
        for column, value in enumerate((both, own, usual, np.float32(richness[y - dy]))):
            sums[k + 1, column] = sums[k, column] + value
    runs, count, span = np.empty((len(rows), 2), np.int64), 0, round(depth / pitch)
    for k in range(len(rows) - span + 1):
        after, before = sums[k + span], sums[k]
        in_common, energy = after[0] - before[0], (after[1] - before[1]) * (after[2] - before[2])
        if after[3] - before[3] >= RICH_DETAIL * span and in_common < ASTRAY * np.sqrt(energy) + 1e-3:
            start = rows.start + pitch * k
            if count == 0 or start > runs[count - 1, 1]:
                runs[count, 0] = start
                count += 1
            runs[count - 1, 1] = min(start + pitch * span, len(detail))
    return runs[:count]


@summing_kernel
def find_colour_steps(picture: Bytes) -> Integers:
    """The even rows at which red or blue jumps against green, by about as much in most columns.

    JPEG blurs colour over several rows, which hides such a seam from `find_seams`. So the jump at row y is
    taken from y - 4 to y + 2, and must be twice as steep as in the two rows beyond each end.
    """
    columns = range(0, picture.shape[1], max(1, picture.shape[1] // COLOUR_COLUMNS))
    more_columns = range(0, picture.shape[1], max(1, picture.shape[1] // COLUMNS))
    sums = np.empty((len(picture) // 2, 3), np.int64)
    for k in range(len(sums)):
        line, red, green, blue = picture[2 * k], 0, 0, 0
        for x in columns:
            red, green, blue = red + line[x, 0], green + line[x, 1], blue + line[x, 2]
        sums[k, 0], sums[k, 1], sums[k, 2] = red - green, 0, blue - green
    rows, count = np.empty(len(sums), np.int64), 0
    for k in range(3, len(sums) - 2):
        for c in (0, 2):
            jump = (sums[k + 1, c] - sums[k - 2, c]) / len(columns)
            around = max(abs(sums[k - 2, c] - sums[k - 3, c]), abs(sums[k + 2, c] - sums[k + 1, c]))
            if abs(jump) <= max(COLOUR_STEP, 6 * around / len(columns)):
                continue
            above, below, alike = picture[2 * k - 4], picture[2 * k + 2], 0
            for x in more_columns:
                own = np.float32(below[x, c]) - below[x, 1] - above[x, c] + above[x, 1]
                alike += abs(own - jump) < abs(jump) / 2
            if alike >= MOST_COLUMNS * len(more_columns):
                rows[count] = 2 * k
                count += 1
                break
    return rows[:count]
