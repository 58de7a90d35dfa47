"""Pixels of several frames, in the form that the kernels take."""

import copy
from typing import NamedTuple

import numpy as np

from ..arrays import Bytes, Flags, Floats, as_buffer
from .measure import votes
from .model import Sensor


class Pixels(NamedTuple):
    """The (p,) linear brightness and colour codes of one frame."""

    brightness: Floats
    colour: Bytes


class Samples:
    """(n, p) grey levels and colour codes of n pictures, and their linear brightness."""

    def __init__(self, images: Bytes, response: Floats, seen: Flags | None = None) -> None:
        planes = votes.split_colours(as_buffer(images).ravel())
        self.grey, self.colour = (plane.reshape(len(images), images[0].size // 3) for plane in planes)
        if seen is not None:
            np.copyto(self.colour, votes.UNSEEN, where=~seen.reshape(self.colour.shape))
        self.brightness = np.empty(self.grey.shape, np.float32)
        self.respond(response)

    def under(self, response: Floats) -> "Samples":
        """The same pixels under another response."""
        other = copy.copy(self)
        other.brightness = np.empty_like(self.brightness)
        other.respond(response)
        return other

    def respond(self, response: Floats) -> None:
        """Compute the brightness under another response."""
        self.response = np.array(response, np.float32)
        self.sensor = Sensor.of(self.response)
        votes.linearise(self.grey.ravel(), self.response, self.brightness.ravel())

    def __getitem__(self, frame: int) -> Pixels:
        return Pixels(self.brightness[frame], self.colour[frame])

    def levels(self) -> Floats:
        """(n, p) log brightness."""
        return np.asarray(np.log(self.brightness + np.float32(self.sensor.floor)))
