"""Finding the sky in aligned frames, whichever way up they are.

Clouds and shadows average out over many frames, and the ground's edges stay. Sky is what is then smooth, and
is the source of the light: land and water only pass on a part of it. So the brightest and bluest smooth
region is sky, and so is any other that continues it in frame after frame.

Brightness and colour are natural logarithms of grey levels, so a difference of 0.1 is about a tenth.
"""

import cv2
import numpy as np

from ..arrays import Bytes, Flags, Floats, Integers
from ..sampling import evenly

FRAMES = 64
# Change of mean log brightness across 1/320 of the width. Vignetting stays well below it.
EDGE = 0.014
GRAIN = 0.001  # Lasting detail from pixel to pixel. Land keeps more, even under snow or behind haze.
BY_SIZE = 0.3  # What the size of detail counts for. It lasts beside every edge too, so more would close gaps.
GRAINY = 2  # In squares of that. A few pixels are less sure evidence than a whole region.
TOP_SHARE = 0.12  # Eaves, or a caption that was not found, may hide the very top.
SMALLEST_SHARE = 0.002
FLOATING_SHARE = 0.02  # Drops on the lens, and what is left of clouds and of the sun, are smaller.
MOSTLY, AT_TIMES = 0.7, 0.07  # Shares of the frames. Fog levels all, and clear days may be rare.
OUTSHONE = 0.9  # The share of the land that is darker than the sky. The rest is white, or glints.
OVER_DARK_LAND = 0.6  # Dark land returns under a quarter of a dull sky's light. Water stands out less.
CLEAR = 0.15  # A clear sky has more blue than this over its red. Snow has so much only in the shade.
OWN_COLOUR = 0.08  # Against the land, the sky swings between blue and grey by more. Snow shares its light.
DARKEST_CLOUD = 0.5  # Against the rest of the sky, in the mean picture.
ALIKE = 0.1  # Water is darker than the sky that it mirrors by more, even at 3° below the horizon.
DRIFT = 0.3  # How much more the sky may change along the horizon, across a whole picture.
THICKEST_SPAN = 0.25  # Of a bridge, in pictures. What lies further below the sky is its mirror image.

_BLUENESS = np.array([-1, 0, 1], np.float32)
_LOGARITHM = np.log(np.arange(256, dtype=np.float32) + 16)
# In all but this percentage of frames, sky is brighter than the rest by the first factor, or else bluer by
# the second and hardly darker. It is never redder than grey.
FEW_FRAMES, BRIGHTER, BLUER, NO_DARKER, NEUTRAL = 15, 1.2, 1.3, 0.9, 0.99


def find_sky(images: Bytes, hidden: Flags | None = None) -> Flags:
    """The (h, w) sky of (n, h, w, 3) aligned day pictures; all false if they show none.

    What is `hidden` under captions and bars is taken to be like the nearest pixel that is not.
    """
    images = images[evenly(len(images), FRAMES)]
    if hidden is not None and hidden.any() and not hidden.all():
        rows, columns = _nearest_outside(hidden)
        images[:, hidden] = images[:, rows, columns]
    mean, grain = _mean_and_grain(images)
    if hidden is not None:  # What was filled in has streaks, and a caption has a halo.
        grain[cv2.dilate(hidden.astype(np.uint8), np.ones((5, 5), np.uint8)) > 0] = 0
    # Brightness changes most across the horizon. In doubt, a camera is upright.
    on_its_side = mean[..., 2].mean(0).std() > 2 * mean[..., 2].mean(1).std()
    regions = _smooth_regions(mean, grain, len(images), on_its_side)
    plain = [region for region in regions if np.median(grain[region]) < 1]
    land = _LOGARITHM[_sample(images, ~np.any(plain, 0), 400)]
    # Sky is expected at the top, and needs less proof there.
    top = int(TOP_SHARE * len(mean)) + 1
    candidates = [region for region in regions if region[:top].any() and _stands_out(images, region)]
    candidates += [region for region in plain if _shines(images, region, land)]
    if not candidates:
        return np.zeros(mean.shape[:2], bool)
    sky = _brightest_and_bluest(mean, candidates)
    # A guess must not spread beyond the places where sky is expected.
    for region in plain if _shines(images, sky, land) else candidates:
        if not sky[region].any() and _continues(images, region, sky, on_its_side):
            sky = sky | region
    return _grown_to_skyline(sky, mean)


def _nearest_outside(mask: Flags) -> tuple[Integers, Integers]:
    """For each pixel of a mask, the row and column of the nearest one outside it."""
    _, labels = cv2.distanceTransformWithLabels(
        mask.astype(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    rows, columns = np.nonzero(~mask)
    nearest = np.asarray(labels, np.intp)[mask] - 1
    return rows[nearest], columns[nearest]


def _mean_and_grain(images: Bytes) -> tuple[Floats, Floats]:
    """The mean picture, and the square of its lasting fine detail, in units of the most that sky has."""
    halves = images[::2], images[1::2] if len(images) > 1 else images
    (even, even_size), (odd, odd_size) = map(_means, halves)
    mean = (even + odd) / 2
    # Noise and clouds differ between the halves, and so cancel in the product. A far peak is at times
    # brighter and at times darker than its surroundings, and then only the size of its detail lasts.
    lasting = _detail(even[..., 1]) * _detail(odd[..., 1]) + BY_SIZE * _detail(even_size) * _detail(odd_size)
    # A sensor may print a pattern of its own on the sky. The plainest of the bright parts show how much.
    blue, nearby = mean[::3, ::3, 2], cv2.blur(lasting, (9, 9))[::3, ::3]
    sensor = np.percentile(nearby[blue >= np.percentile(blue, 80)], 10).clip(0, (4 * GRAIN) ** 2)
    return mean, lasting / (GRAIN**2 + 2 * sensor)


def _means(images: Bytes) -> tuple[Floats, Floats]:
    """Of log colour, and of the size of its fine detail."""
    colour, size = np.zeros(images.shape[1:], np.float32), np.zeros(images.shape[1:3], np.float32)
    for image in images:
        logs = np.asarray(cv2.LUT(image, _LOGARITHM), np.float32)
        colour += logs
        size += np.abs(_detail(logs[..., 1]))
    return colour / len(images), size / len(images)


def _detail(plane: Floats) -> Floats:
    return np.asarray(plane - cv2.blur(plane, (3, 3)))


def _smooth_regions(mean: Floats, grain: Floats, frames: int, on_its_side: bool) -> list[Flags]:
    """The parts of the mean picture that no edge crosses, the largest first."""
    down, across = (np.abs(cv2.Sobel(mean, cv2.CV_32F, dx, 1 - dx, scale=1 / 8)) for dx in (0, 1))
    slope = _steepest(np.sqrt(down * down + across * across))
    # Few frames leave some of their clouds in the mean, and small pictures have steeper slopes.
    limit = EDGE * max(1, 240 / np.sqrt(slope.size)) * max(1, np.sqrt(30 / frames))
    # The sky may brighten steeply towards the horizon, but evenly, where an edge is a narrow ridge of slope.
    upward, sideways = ((1, 7), down) if on_its_side else ((7, 1), across)
    ridge = cv2.morphologyEx(slope, cv2.MORPH_TOPHAT, np.ones(upward, np.uint8))
    even = (slope < limit) | ((slope < 4 * limit) & (ridge < limit / 2) & (_steepest(sideways) < limit))
    # Haze can fade the skyline away, but the land behind it keeps some grain. The neighbours vote on it.
    even &= cv2.blur(np.sign(grain - GRAINY) * even, (9, 9)) <= 0
    smooth = cv2.morphologyEx(even.astype(np.uint8), cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(smooth, connectivity=4)
    areas = boxes[:, cv2.CC_STAT_AREA]
    return [labels == i for i in np.argsort(-areas) if i and areas[i] >= SMALLEST_SHARE * slope.size]


def _steepest(slopes: Floats) -> Floats:
    return np.asarray(np.maximum.reduce(cv2.split(slopes)))


def _sample(images: Bytes, where: Flags, count: int) -> Bytes:
    """(n, count, 3) at most: the same pixels of each frame, spread over a mask."""
    pixels = np.flatnonzero(where)
    return images.reshape(len(images), -1, 3)[:, pixels[evenly(len(pixels), count)]]


def _stands_out(images: Bytes, region: Flags) -> bool:
    """Brighter or bluer than the rest in nearly every frame, where a wall has its hours of shade."""
    if region.all():
        return False
    here = np.median(_sample(images, region, 200), 1) + 4
    elsewhere = np.percentile(_sample(images, ~region, 400), 40, axis=1) + 4
    blueness = here[:, 2] / here[:, 0]
    brighter = here[:, 2] / elsewhere[:, 2]
    bluer = blueness / (elsewhere[:, 2] / elsewhere[:, 0])
    stands_out = (
        np.percentile(
            np.maximum(brighter / BRIGHTER, np.minimum(bluer / BLUER, brighter / NO_DARKER)), FEW_FRAMES
        )
        > 1
    )
    return bool(stands_out and np.median(blueness) >= NEUTRAL)


def _shines(images: Bytes, region: Flags, land: Floats) -> bool:
    """Brighter than (n, m, 3) samples of land in most frames, at times by far, and at times blue."""
    here = np.median(_LOGARITHM[_sample(images, region, 50)], 1)
    brightest = np.sum(land[..., 2] <= here[:, None, 2], 1) > OUTSHONE * land.shape[1]
    if brightest.mean() <= MOSTLY:
        return False
    by_far = np.percentile(here[:, 1] - np.percentile(land[..., 1], 25, axis=1), 80) > OVER_DARK_LAND
    blueness = here @ _BLUENESS
    # Snow turns blue together with the land, and the sky on its own.
    own = blueness - np.median(land @ _BLUENESS, 1)
    clear = brightest & (blueness > CLEAR) & (own > np.median(own))
    return bool(by_far and clear.mean() > AT_TIMES and own.std() > OWN_COLOUR)


def _colour(mean: Floats, region: Flags) -> Floats:
    return np.array(cv2.mean(mean, region.astype(np.uint8))[:3])


def _brightest_and_bluest(mean: Floats, regions: list[Flags]) -> Flags:
    """What passes the sky's light on is darker than it, or else whiter. Among equals, the largest wins."""
    colours = np.array([_colour(mean, region) for region in regions])
    tone = colours[:, 2] + colours @ _BLUENESS
    return max((regions[i] for i in np.flatnonzero(tone >= tone.max() - ALIKE)), key=np.count_nonzero)


def _continues(images: Bytes, region: Flags, sky: Flags, on_its_side: bool) -> bool:
    """In most frames, as bright as the sky where the two come closest."""
    own = np.array(np.nonzero(region))
    nearest = np.array(_nearest_outside(~sky))[:, region[~sky]]
    gap = np.abs(own - nearest) / np.sqrt(sky.size)
    near = np.argsort(np.hypot(*gap))[evenly(own.shape[1] // 5 + 1, 100)]
    here, there = (_LOGARITHM[images[:, y[near], x[near], 2]] for y, x in (own, nearest))
    across, along = (gap[::-1] if on_its_side else gap)[:, near].mean(1)
    alike = np.abs(np.median(here - there, 1)) < ALIKE + DRIFT * along
    return bool(across < THICKEST_SPAN and alike.mean() > MOSTLY)


def _grown_to_skyline(sky: Flags, mean: Floats) -> Flags:
    """Grow the sky up to the crest of the edge around it, and over whatever floats in it."""
    reach = 2 * max(2, round(np.sqrt(sky.size) / 70)) + 1
    near = cv2.dilate(sky.astype(np.uint8), np.ones((reach, reach), np.uint8))
    seeds = np.pad(np.where(sky, 1, np.where(near, 0, 2)).astype(np.int32), 1)
    picture = np.pad((np.exp(mean) - 16).clip(0, 255).astype(np.uint8), ((1, 1), (1, 1), (0, 0)), "edge")
    markers = np.asarray(cv2.watershed(picture, seeds))[1:-1, 1:-1]
    # The watershed's own line, marked -1, goes to the side that it looks like.
    blue, kernel = mean[..., 2], (5, 5)
    sides = [(markers == side).astype(np.float32) for side in (1, 2)]
    to_sky, to_ground = (
        np.abs(cv2.blur(blue * s, kernel) / (cv2.blur(s, kernel) + 1e-6) - blue) for s in sides
    )
    ground = (markers == 2) | ((markers < 1) & (to_ground < to_sky))
    _, parts = cv2.connectedComponents(ground.astype(np.uint8))
    areas = np.bincount(parts.ravel())
    # Eaves and branches reach in from outside, and are darker than any cloud that is left in the mean.
    rim = np.pad(np.zeros_like(sky[1:-1, 1:-1]), 1, constant_values=True)
    standing = areas > FLOATING_SHARE * sky.size
    standing[parts[rim & (blue < np.median(blue[sky]) - DARKEST_CLOUD)]] = True
    return np.asarray(~(ground & standing[parts]))
