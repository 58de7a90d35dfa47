"""The camera's response, as a curve that is monotonic by construction.

Its parameters are the logarithms of the local gamma, d log(brightness) / d log(level), at a few grey
levels. Equal parameters give a power law.
"""

import numpy as np

from ..arrays import Floats

KNOTS = np.array([8, 24, 50, 90, 140, 195, 255])
USUAL_GAMMA = 2.0  # That of most cameras: between a linear sensor and sRGB's 2.2, and near the latter.
GAMMA_RANGE = 0.8, 8  # It stops a poor fit from running away.

_LOG_LEVEL = np.log((np.arange(256) + 0.25) / 255.25)
_HATS = np.stack([np.interp(np.arange(255) + 0.5, KNOTS, row) for row in np.eye(len(KNOTS))], 1)


def power_law(gamma: float) -> Floats:
    """The parameters of brightness = level ** gamma."""
    return np.full(len(KNOTS), np.log(gamma))


def log_response(parameters: Floats) -> tuple[Floats, Floats]:
    """(256,) log brightness of each level, 0 at 255, and its (256, k) derivatives by the parameters."""
    steps = np.exp(_HATS @ parameters) * np.diff(_LOG_LEVEL)
    terms = np.vstack([steps[:, None] * _HATS, np.zeros(len(KNOTS))])
    derivatives = -np.cumsum(terms[::-1], 0)[::-1]
    return derivatives.sum(1), derivatives


def response_table(parameters: Floats) -> Floats:
    """(256,) float32 linear brightness of each level, 1 at 255."""
    return np.exp(log_response(parameters)[0]).astype(np.float32)


def response_parameters(table: Floats) -> Floats:
    """The inverse of `response_table`."""
    gammas = np.diff(np.log(table.astype(float))) / np.diff(_LOG_LEVEL)
    return np.asarray(np.linalg.lstsq(_HATS, np.log(gammas), rcond=None)[0])
