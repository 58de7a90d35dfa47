"""Pictures of a model's planes and of masks."""

from collections.abc import Callable

import cv2
import numpy as np

from ..arrays import LIT, SHADOW, Array, Bytes, Flags, Floats
from ..threads import on_spare_cores

# Shadow, sun and unknown. They differ in lightness too, for those who do not see the hues.
OVERLAY_COLOURS = ("#2450f0", "#ffd21f", "#9aa0a6")
UNKNOWN_GREY = 128
BAND_VALUES = 1 << 18
_MASK_TONES = np.full(256, UNKNOWN_GREY, np.uint8)
_MASK_TONES[[SHADOW, LIT]] = 0, 255


def normal_picture(normal: Floats) -> Bytes:
    """RGB in the paper's colours: hue is the azimuth (north red, south cyan), fading to white straight up.

    Normals that point down darken, and unknown ones are black.
    """
    return _by_bands(_normal_colours, normal)


def _by_bands(draw: Callable[[Floats], Bytes], plane: Floats) -> Bytes:
    """A large plane is drawn in bands of rows, which stay in the processor's cache."""
    return np.concatenate(
        on_spare_cores(draw, np.array_split(plane, min(1 + plane.size // BAND_VALUES, len(plane))))
    )


def _normal_colours(normal: Floats) -> Bytes:
    east, north, up = np.moveaxis(np.nan_to_num(normal), -1, 0)
    tilt = np.arccos(up.clip(-1, 1)) / np.float32(np.pi / 2)
    value = np.where(np.isnan(normal[..., 0]), 0, 1 - 0.7 * (tilt - 1).clip(0, 1))
    hsv = np.stack([np.degrees(np.arctan2(east, north)) % 360, tilt.clip(0, 1), value], -1).astype(np.float32)
    return (cv2.cvtColor(hsv, cv2.COLOR_HSV2RGB) * 255 + 0.5).astype(np.uint8)


def stretched_picture(plane: Floats, gamma: float = 1.0) -> Bytes:
    """A plane from black at zero to white at its 98th percentile. Unknown values are black."""
    sample = plane.ravel()[:: 1 + 3 * (plane.size // 300_000)]
    sample = sample[np.isfinite(sample)]
    white = max(float(np.percentile(sample, 98)), 1e-9) if len(sample) else 1.0

    def draw(band: Floats) -> Bytes:
        scaled = np.fmax(band / np.float32(white), 0).clip(max=1)
        return np.asarray(scaled ** np.float32(1 / gamma) * 255 + 0.5, np.uint8)

    return _by_bands(draw, plane)


def plane_picture(name: str, plane: Array, *, linear: bool) -> Bytes:
    """The picture of a normal, albedo, skylight or sky plane. A `linear` albedo is encoded for display."""
    if name.endswith("normal"):
        return normal_picture(plane)
    if plane.dtype == bool:
        return flag_picture(plane)
    return stretched_picture(plane, 2.2 if linear and name.endswith("albedo") else 1.0)


def flag_picture(flags: Flags) -> Bytes:
    return flags.astype(np.uint8) * np.uint8(255)


def mask_picture(lit: Bytes) -> Bytes:
    """White in sun, black in shadow and grey where unknown, as in the paper's data set."""
    return _MASK_TONES[lit]


def encode(picture: Bytes, extension: str = ".png") -> bytes:
    """A grey, RGB or RGBA picture as a ".png" or ".jpg" file."""
    if picture.ndim == 3:
        picture = np.asarray(
            cv2.cvtColor(picture, cv2.COLOR_RGB2BGR if picture.shape[2] == 3 else cv2.COLOR_RGBA2BGRA)
        )
    options = [cv2.IMWRITE_JPEG_QUALITY, 82] if extension == ".jpg" else []
    return cv2.imencode(extension, picture, options)[1].tobytes()
