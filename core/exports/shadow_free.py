"""Removing a frame's shadows by taking the direct sun out of it, and then restoring its exposure.

Adding sun to the shadows instead would need a normal where the sun never comes, and would leave the
walls dark that face away from it.

All work is on log linear brightness, where the sun adds a `gap` to a pixel's `shade`. The model predicts
both, and the frame itself corrects them from place to place, since any error in the gap would leave the
shadow's outline behind.
"""

import cv2
import numpy as np

from ..arrays import LIT, SHADOW, UNKNOWN, Array, Bytes, Flags, Floats
from ..frames.resizing import reduced_shape, resized, shape_of
from ..light.air import veil_of
from ..light.model import FrameLight, Sensor
from ..light.pose.camera import places_of
from ..results.frame_warps import frame_mask, warp_of
from ..results.ledger import Record
from ..results.model import read_geometry
from ..results.stored_view import StoredView
from ..settings import HELIO, LEARNED

DARK_LEVEL = 14
"""This grey level's brightness is added before logarithms are taken, to keep noise from ruling them."""
CLIPPED_LEVEL = 250
LEAST_MISFIT = 0.3
"""In log brightness. A pixel closer than this to the model is never taken for a passer-by."""
MOSTLY = 0.6
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_COARSE_PIXELS = 10_000
_TABLE_STEPS = 4096


class ShadowRemover:
    """One view's model, ready for any number of its frames."""

    def __init__(self, stored: StoredView) -> None:
        self._stored, model = stored, stored.model
        self._response = model["meter_response"]
        self._floor = self._response[DARK_LEVEL]
        self._log = np.log(self._response + self._floor).astype(np.float32)
        steps = np.linspace(self._log[0], self._log[-1], _TABLE_STEPS)
        self._levels = np.rint(np.interp(steps, self._log, np.arange(256))).astype(np.uint8)
        albedo = np.nan_to_num(model["albedo"]).clip(0)
        self._is_linear = "surface" in model.arrays
        # A pixel is colour × (sun · surface[:3] + surface[3]), in linear brightness or in grey levels.
        if self._is_linear:
            # Albedo has a response of its own, and frames are taken through that of labelling.
            gamma = Sensor.of(self._response).gamma
            albedo **= gamma / model.attributes.get("albedo_gamma", gamma)
            self._colour = albedo / np.maximum(albedo @ _LUMA, 1e-9)[..., None]
            self._surface = model["surface"][..., :4]
            if "shade" in model:
                large = resized(np.ascontiguousarray(self._surface), stored.shape)
                self._surface = large * (model["shade"] / np.maximum(large[..., 3], 1e-12))[..., None]
            self._rays = read_geometry(model).rays(places_of(np.arange(albedo[..., 0].size), stored.shape))
        else:
            self._colour = albedo
            self._surface = np.nan_to_num(np.dstack([model["normal"], model["skylight"]]))

    def remove(self, record: Record, picture: Bytes) -> Bytes:
        """An (h, w, 3) original as if a cloud hid the sun. Unknown pixels and sunless frames are kept."""
        shape, size = self._stored.shape, shape_of(picture)
        mask = frame_mask(self._stored, record, shape)
        if not (mask == LIT).any():
            return picture
        small = resized(picture, shape)
        level = self._log[small]
        change = -_sunlight(level, *self._predict(record), mask, small.max(2) >= CLIPPED_LEVEL)
        known = mask != UNKNOWN
        # The camera would have set its exposure and white balance for the new light.
        change -= cv2.mean(change, known.view(np.uint8))[:3]
        change *= 1 - _soft(~known | self._guessed(record), 1)
        steps = (self._log[picture] + resized(change, size) - self._log[0]) / (self._log[-1] - self._log[0])
        return np.asarray(self._levels[np.rint(steps.clip(0, 1) * (_TABLE_STEPS - 1)).astype(np.uint16)])

    def _guessed(self, record: Record) -> Flags:
        """(h, w) the areas whose labels are guesses. Every shadow's edge is one too, but only a thin line."""
        stored = self._stored
        if record.method not in (LEARNED, HELIO):
            return np.zeros(stored.shape, bool)
        grades = warp_of(record).labels_in_frame(stored.mask(record, "lit_confidence"), stored.shape, 0)
        reach = max(3, round(np.sqrt(grades.size) / 100))
        return _grown(_blurred((grades == 0).astype(np.float32), reach) > MOSTLY, reach // 2)

    def _predict(self, record: Record) -> tuple[Floats, Floats]:
        """The (h, w, 3) shade and gap that the model expects, warped onto the frame."""
        frame = FrameLight.of(list(map(float, record.light or ())))
        sun = np.array(record.sun, np.float32)
        facing = np.maximum(self._surface[..., :3] @ sun, 0)
        sky = np.maximum(self._surface[..., 3], 0)
        if self._is_linear:
            through, veil, *_ = (
                x.reshape(*sky.shape, 1)
                for x in veil_of(self._rays, np.ones(sky.size, np.float32), sun, frame)
            )
            shade, sunlit = (
                np.log(self._colour * through * light[..., None] + veil + self._floor)
                for light in (frame.ambient * sky, frame.ambient * sky + frame.direct * facing)
            )
        else:
            shade, sunlit = (
                self._log[(self._colour * light[..., None]).clip(0, 255).astype(np.uint8)]
                for light in (sky, sky + facing)
            )
        back = warp_of(record).inverse
        return back.aligned(shade), back.aligned(np.minimum(sunlit, 0).clip(shade) - shade)


def _sunlight(level: Floats, shade: Floats, gap: Floats, mask: Bytes, clipped: Flags) -> Floats:
    """(h, w, 3) how much of a frame's log brightness is owed to the direct sun."""
    reach = max(2, round(np.sqrt(mask.size) / 200))
    near_sun, near_shadow = (_grown(mask == label, reach) for label in (LIT, SHADOW))
    excess = level - shade
    excess -= _local_mean(excess, (mask == SHADOW) & ~near_sun)
    gap = np.maximum(gap + _local_mean(excess - gap, (mask == LIT) & ~near_shadow & ~clipped), 0)
    # Half-shadow and misplaced edges have no label, so there each pixel's own excess is taken away.
    # Elsewhere it is smoothed first, which keeps the frame's own fine detail.
    smooth = _blurred(excess, reach)
    own = smooth + _soft((near_sun & near_shadow) | clipped, reach) * (excess - smooth)
    amount = (own @ _LUMA)[..., None]
    kept = amount.clip(0, (gap @ _LUMA)[..., None] * 1.3 + 0.2)
    measured = (kept + (own - amount).clip(-0.5 * kept, 0.5 * kept)) * _soft(near_sun, reach)
    # That would paint the ground over a passer-by, who is given the light of the surroundings instead.
    around = _blurred(gap * (mask == LIT)[..., None], 4 * reach)
    stranger = _strangeness(_blurred(excess, reach // 2), _blurred(gap, reach // 2), clipped, reach)
    return np.asarray(measured + stranger * (around - measured), np.float32)


def _strangeness(excess: Floats, gap: Floats, clipped: Flags, reach: int) -> Floats:
    """(h, w, 1) from 0 to 1: how surely no amount of sun explains the colours around a pixel."""
    share = ((excess * gap).sum(2) / ((gap * gap).sum(2) + 1e-6)).clip(0, 1.2)
    misfit = np.abs(excess - share[..., None] * gap).max(2) * ~clipped
    odd = (misfit > max(LEAST_MISFIT, 4 * float(np.median(misfit[::4, ::4])))).astype(np.float32)
    return np.asarray((6 * _blurred(odd, 3 * reach) - 0.6).clip(0, 1)[..., None])


def _blurred(values: Array, reach: int) -> Floats:
    return np.asarray(cv2.blur(values, (2 * reach + 1,) * 2), np.float32)


def _grown(flags: Flags, reach: int) -> Flags:
    return cv2.dilate(flags.view(np.uint8), np.ones((2 * reach + 1,) * 2, np.uint8)) > 0


def _soft(flags: Flags, reach: int) -> Floats:
    """(h, w, 1) 1 where flagged, fading to 0 over twice `reach` pixels around."""
    return _blurred(_grown(flags, reach).astype(np.float32), reach)[..., None]


def _local_mean(values: Floats, where: Flags) -> Floats:
    """The mean of (h, w, 3) values over the flagged pixels nearby, or further off if there are none."""
    usual = np.median(values[where][::7], 0) if where.any() else np.zeros(3, np.float32)
    # Passers-by are far from the usual value, and count for little.
    weight = (where / (1 + (np.abs(values - usual) @ _LUMA / LEAST_MISFIT) ** 4))[..., None]
    sums = resized(np.dstack([values * weight, weight]), reduced_shape(shape_of(where), _COARSE_PIXELS))
    side = np.sqrt(sums[..., 0].size)
    sums = (
        cv2.GaussianBlur(sums, (0, 0), side / 25)
        + 0.03 * cv2.GaussianBlur(sums, (0, 0), side / 8)
        + 0.001 * sums.mean((0, 1))
    )
    return resized(sums[..., :3] / (sums[..., 3:] + np.float32(1e-9)), shape_of(where))
