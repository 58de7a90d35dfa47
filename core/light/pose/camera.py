"""A pinhole camera's pose, and the line of sight that it gives each pixel."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats, Integers

USUAL_PITCH = -5.0
"""Degrees. Webcams are mounted high and look slightly down."""
USUAL_FOV = 55.0
"""Degrees across the picture, for the lens that most webcams are sold with."""

Angles = dict[str, float | None]
"""A `Pose` as JSON holds it, with None for NaN."""

WIDEST_ERROR = 45.0  # Degrees. A heading that may be further off would do more harm than good.


class Pose(NamedTuple):
    """Where a camera looks, in degrees. Each is NaN where the frames cannot tell.

    Attributes:
        heading, pitch: of the picture's middle, clockwise from true north and above the horizon.
        roll: how far the camera's top leans to its right.
        fov: the field of view across the picture's width.
        heading_error: the true heading lies within this of `heading`.
    """

    heading: float
    pitch: float
    roll: float
    fov: float
    heading_error: float

    def to_json(self) -> Angles:
        return {name: None if math.isnan(x) else round(x, 2) for name, x in self._asdict().items()}

    @classmethod
    def from_json(cls, angles: Angles | None) -> "Pose":
        """Results from before format 3 have no angles at all."""
        return cls(*(_or_nan((angles or {}).get(name)) for name in cls._fields))

    @property
    def has_heading(self) -> bool:
        """Whether the heading is more than a guess."""
        return self.heading_error <= WIDEST_ERROR

    def describe(self) -> str:
        """In words, such as "heading 230° ± 4°, pitch 15°, roll 0°, field of view 73°"."""
        error = f" ± {self.heading_error:.0f}°" if self.has_heading else " (a guess)"
        names = "heading", "pitch", "roll", "field of view"
        return ", ".join(
            f"{name} unknown" if math.isnan(angle) else f"{name} {round(angle)}°{error * (name == 'heading')}"
            for name, angle in zip(names, self, strict=False)
        )

    def in_words(self) -> str:
        """Such as "looks north-west, 12° down". Empty if neither is known."""
        points = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"
        parts = [points[round(self.heading / 45) % 8]] if self.has_heading else []
        if not math.isnan(self.pitch):
            tilt = round(self.pitch)
            parts.append(f"{abs(tilt)}° {'up' if tilt > 0 else 'down'}" if tilt else "level")
        return f"looks {', '.join(parts)}" if parts else ""

    def lines_of_sight(self, places: Floats) -> Floats:
        """(3, p) unit vectors from the camera into the scene, East-North-Up.

        `places` is (2, p), as `places_of` gives. Usual values stand in for an unknown pitch, roll or fov.
        Without a heading they are the mean over all headings, and with no pitch either they are zero.
        """
        down, right = places
        if math.isnan(self.heading) and math.isnan(self.pitch):
            return np.zeros((3, len(down)), np.float32)
        rays = np.array([right, down, np.full(len(down), self._focal())])
        rays /= np.linalg.norm(rays, axis=0)
        return np.asarray(np.nan_to_num(self._rotation().T @ rays), np.float32)

    def opencv(self, shape: tuple[int, int]) -> tuple[Array, Array]:
        """The 3×3 camera matrix for pictures of `shape`, and the 3×3 rotation from East-North-Up to camera.

        As in OpenCV, the camera's axes are right, down and ahead, and (0, 0) is the middle of the first
        pixel. Usual values stand in for an unknown pitch, roll or fov. An unknown heading gives NaN.
        """
        height, width = shape[:2]
        focal = self._focal() * width
        matrix = np.array([[focal, 0, (width - 1) / 2], [0, focal, (height - 1) / 2], [0, 0, 1]])
        return matrix, self._rotation()

    def _focal(self) -> float:
        return float(focal_length(math.radians(_known(self.fov, USUAL_FOV))))

    def _rotation(self) -> Array:
        return rotation(*np.radians([self.heading, _known(self.pitch, USUAL_PITCH), _known(self.roll, 0)]))


UNKNOWN = Pose(math.nan, math.nan, math.nan, math.nan, math.nan)


def _or_nan(angle: float | None) -> float:
    return math.nan if angle is None else angle


def _known(angle: float, usual: float) -> float:
    return usual if math.isnan(angle) else angle


def focal_length(fov: Array | float) -> Array:
    """In picture widths, for a field of view in radians."""
    return np.asarray(0.5 / np.tan(fov / 2))


def rotation(heading: Array | float, pitch: Array | float, roll: Array | float) -> Array:
    """(..., 3, 3) the camera's right, down and ahead as rows, East-North-Up, for angles in radians."""
    heading, pitch, roll = np.broadcast_arrays(heading, pitch, roll)
    east, north = np.sin(heading), np.cos(heading)
    level = np.array([north, -east, np.zeros_like(east)])
    below = np.array([east * np.sin(pitch), north * np.sin(pitch), -np.cos(pitch)])
    ahead = np.array([east * np.cos(pitch), north * np.cos(pitch), np.sin(pitch)])
    right, down = level * np.cos(roll) + below * np.sin(roll), below * np.cos(roll) - level * np.sin(roll)
    return np.moveaxis(np.array([right, down, ahead]), (0, 1), (-2, -1))


def places_of(pixels: Integers, shape: tuple[int, int]) -> Floats:
    """(2, p) how far flat indices lie below and right of a picture's middle, in picture widths."""
    places = np.array(np.divmod(pixels, shape[1])) + 0.5 - np.array(shape)[:, None] / 2
    return np.asarray(places / shape[1], np.float32)
