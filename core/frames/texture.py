"""A picture's fine pattern, which stays as the light changes. It shows where a frame lies, and its damage."""

import cv2
import numpy as np

from ..arrays import Bytes, Flags, Floats, as_buffer
from .filters import fine_detail

SOME_DETAIL = 0.06  # The mean size of a view's `texture` that sky, water and bars stay below.
MATCHING_ROWS = 0.4  # The correlation with the view that rows in place mostly exceed.
THINNEST_BAND = 0.15  # Of the height. Torn bands are seldom thinner.
ODD = 0.4  # Of the fit to a view's mean that a picture's best rows have. Worse ones are left out of it.

_LOGARITHM = np.log(np.arange(256, dtype=np.float32) + 16)


def texture(grey: Bytes) -> Floats:
    """Fine detail in (-1, 1), which hardly depends on exposure, or on whether it is in sun or shade."""
    return fine_detail(as_buffer(grey), _LOGARITHM)


def correlation(one: Floats, other: Floats) -> float:
    """Of two textures; 0 if either is blank."""
    return float(np.vdot(one, other) / (np.linalg.norm(one) * np.linalg.norm(other) + 1e-6))


def across_rows(detail: Floats) -> Floats:
    """A `texture` without its level edges, any of which would match any other."""
    return np.asarray(detail - detail.mean(1, keepdims=True))


def edges(detail: Floats) -> Floats:
    """The (h, w, 2) edges of a `texture`. With angles doubled, either side may be the brighter one."""
    slope = cv2.Sobel(detail, -1, 1, 0) + 1j * cv2.Sobel(detail, -1, 0, 1)
    doubled = slope**2 / (np.abs(slope) + 1e-6)
    return np.dstack([doubled.real, doubled.imag])


def lasting_texture(aligned: Floats, seen: Flags) -> Floats:
    """The mean of (n, h, w) textures where they are `seen`, less the rows that are unlike most others'.

    A camera tends to break in the same way each time, so its damage would last in a plain mean.
    """
    aligned = aligned * seen
    mean = aligned.sum(0) / np.maximum(seen.sum(0, dtype=np.float32), 1)
    fits = cv2.blur(
        np.einsum("nyx,yx->ny", aligned, across_rows(mean)), (round(THINNEST_BAND * len(mean)) | 1, 1)
    )
    usual = np.median(fits, 0)
    is_plain = usual < SOME_DETAIL**2 * mean.shape[1]
    shares = fits / np.where(is_plain, np.inf, usual)
    # Long shadows lower the fit of all rows, and such pictures must stay, or their like could not be aligned.
    kept = (is_plain | (shares >= ODD * shares.max(1, keepdims=True).clip(max=1)))[..., None]
    return np.asarray((aligned * kept).sum(0) / np.maximum((seen & kept).sum(0, dtype=np.float32), 1))
