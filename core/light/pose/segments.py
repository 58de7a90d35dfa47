"""The straight edges in pictures, and how well they point at a vanishing point."""

from dataclasses import dataclass

import cv2
import numpy as np

from ...arrays import Array, Flags, Floats, Integers
from ...threads import on_spare_cores

SHORTEST = 8  # Pixels. Anything shorter has no direction to speak of.
ALONG = np.linspace(0, 1, 5)[:, None, None]  # Where along an edge it is looked at.


@dataclass(frozen=True)
class Segments:
    """s straight edges in some pictures of one view.

    Attributes:
        middle: (s, 2) down and right of the picture's middle, in picture widths.
        angle: (s,) radians from the right toward down, going from the first end to the last.
        length: (s,) in pixels.
        picture: (s,) which picture each is in.
        pixels: (s, 5) flat indices of pixels along each, from end to end.
    """

    middle: Floats
    angle: Floats
    length: Floats
    picture: Integers
    pixels: Integers

    def __getitem__(self, some: Array) -> "Segments":
        return Segments(*(field[some] for field in vars(self).values()))

    def lines(self) -> Floats:
        """(2, 3, s) takes a homogeneous point to how far it lies along each edge, and across it."""
        cos = np.cos(self.angle)
        sin = np.sin(self.angle)
        down, right = self.middle.T
        return np.array([[y, x, -y * down - x * right] for y, x in ((sin, cos), (cos, -sin))], np.float32)


def find_segments(pictures: Floats, levels: float, ground: Flags) -> Segments:
    """The edges on the (h, w) `ground` in (n, h, w) log brightness, after von Gioi et al. (2012).

    A unit of log brightness is drawn as `levels` grey levels, so that more of them find fainter edges.
    """
    height, width = ground.shape

    def detect(logs: Floats) -> Floats:
        grey = (128 + levels * (logs - logs.mean())).clip(0, 255).astype(np.uint8)
        ends = cv2.createLineSegmentDetector(cv2.LSD_REFINE_NONE).detect(grey)[0]
        return np.zeros((0, 2, 2), np.float32) if ends is None else np.asarray(ends).reshape(-1, 2, 2)

    found = on_spare_cores(detect, pictures)
    start, end = np.concatenate(found).swapaxes(0, 1)
    step = end - start
    columns, rows = np.rint(start + ALONG * step).clip(0, [width - 1, height - 1]).astype(int).T
    segments = Segments(
        middle=((start + end + 1 - [width, height]) / 2 / width)[:, ::-1].astype(np.float32),
        angle=np.arctan2(step[:, 1], step[:, 0]),
        length=np.linalg.norm(step, axis=1),
        picture=np.repeat(np.arange(len(found)), [len(ends) for ends in found]),
        pixels=rows * width + columns,
    )
    return segments[ground[rows, columns].all(1) & (segments.length >= SHORTEST)]


def aim(along: Floats, across: Floats, spread: Floats) -> Floats:
    """The density, per radian, of an edge's angle if it is meant to point at a place `along` and `across` it.

    It is Student's t with 3 degrees of freedom and a scale of `spread`, in the tangent of the miss.
    """
    near = 3 * spread**2 * along**2 + 1e-20
    return np.asarray((near / (near + across**2)) ** 2 * (2 / (np.pi * 3**0.5) / spread))
