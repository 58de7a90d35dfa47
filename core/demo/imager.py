"""How a webcam turns light into a picture: exposure, response, shake, noise and a caption."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from ..arrays import UNKNOWN, Bytes, Floats
from .kernels import STEPS, develop

MIDDLE_GREY = 118  # an 18% grey card in sRGB, which auto-exposure aims at
MAX_GAIN = 5.0  # so that a dark scene stays dark
METERING_ERROR = 0.08  # the standard deviation of the log of the exposure
METERED_ROWS = 32  # are enough to tell a picture's mean
NOISE_STARTS = 1 << 20
CAPTION_LINES = 24  # the picture is this many times higher than its caption
LOWEST_CAPTION = 7  # rows; lower text is only a grey stripe


@dataclass(frozen=True)
class Chance:
    """What the camera leaves to chance in one frame.

    Attributes:
        shift: (2,) what the scene has at (y, x), the picture shows at (y + dy, x + dx).
        balance: (3,) the gains of red, green and blue.
        metering: the factor by which auto-exposure errs.
        noise_start: where the frame's stretch of the `Imager`'s noise begins.
    """

    shift: Floats
    balance: Floats
    metering: float
    noise_start: int

    @classmethod
    def draw(cls, jitter: float, white_balance: float, rng: np.random.Generator) -> Self:
        """From the standard deviations of the shift in pixels, and of the log gains of red and blue."""
        shift = jitter * rng.standard_normal(2)
        balance = np.exp(white_balance * rng.standard_normal(3) * [1, 0, 1])
        return cls(shift, balance, np.exp(rng.normal(0, METERING_ERROR)), int(rng.integers(NOISE_STARTS)))


class Imager:
    """Records pictures of `size` values, with a `response` from 0 to 1 and `noise` in grey levels."""

    def __init__(self, size: int, response: Callable[[Floats], Floats], noise: float, seed: int) -> None:
        linear = np.minimum((np.arange(255 * STEPS + 1) + 0.5) / (255 * STEPS), 1)
        self.table = np.rint(255 * response(linear)).astype(np.uint8)
        self.middle_grey = 255 * np.searchsorted(self.table, MIDDLE_GREY) / len(self.table)
        # Drawing noise afresh would cost more than the rest of a frame, so each takes a random stretch.
        draws = np.random.default_rng(seed).standard_normal(size + NOISE_STARTS if noise else 0, np.float32)
        self.noise = np.rint(noise * draws).clip(-127, 127).astype(np.int8)

    def auto_exposure(self, radiance: Floats, chance: Chance) -> float:
        """The gain that brings the mean of the (h, w, 3) radiance near middle grey, as far as it can."""
        stride = max(1, min(radiance.shape[:2]) // METERED_ROWS)
        return float(min(chance.metering * self.middle_grey / radiance[::stride, ::stride].mean(), MAX_GAIN))

    def record(self, radiance: Floats, gain: Floats, chance: Chance) -> Bytes:
        """The picture of the (h, w, 3) radiance, under (3,) gains."""
        image = np.empty(radiance.shape, np.uint8)
        develop(image.reshape(-1), radiance.reshape(-1), gain.astype(np.float32), self.table)
        if chance.shift.any():
            move = np.array([[1, 0, chance.shift[1]], [0, 1, chance.shift[0]]])
            size = image.shape[1::-1]
            image = np.asarray(cv2.warpAffine(image, move, size, borderMode=cv2.BORDER_REPLICATE))
        if self.noise.size:
            noise = self.noise[chance.noise_start :][: image.size].reshape(image.shape)
            cv2.add(image, noise, image, dtype=cv2.CV_8U)
        return image


def write_caption(image: Bytes, labels: Bytes, shift: Floats, clock: str) -> None:
    """Burn a line into the top left corner, and mark what it hides of the unshifted view as unknown."""
    height = max(LOWEST_CAPTION, image.shape[0] // CAPTION_LINES)
    width = image.shape[1] // 2
    strip, text = np.zeros((24, 320, 3), np.uint8), f"Town square  {clock}"
    cv2.putText(strip, text, (4, 17), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (255, 255, 255), 1, cv2.LINE_AA)
    corner = image[:height, : max(width, 1)]
    corner[:] = cv2.resize(strip, corner.shape[1::-1], interpolation=cv2.INTER_AREA)
    rows, columns = np.ceil(np.array(corner.shape[:2]) - shift).clip(0).astype(int)
    labels[:rows, :columns] = UNKNOWN
