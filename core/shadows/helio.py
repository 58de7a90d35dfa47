"""The physics of the default method: the paper's EM on linear brightness, under each frame's own light.

It also weighs colour, discounts outliers, and heeds each pixel's surroundings. `core.light` has the
equations, and finds the light first, which leaves the tiles independent. The `surface` plane holds what
labelling needs, and `core.shape` makes the other planes from the labels.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from ..arrays import UNKNOWN, Bytes, Flags, as_buffer
from ..errors import UsageError
from ..frames.resizing import Shape, resized, shape_of, thumbnail_shape, to_grey
from ..light.air import veil_of
from ..light.fit.first_guess import level_surface
from ..light.fit.surfaces import fit_surface
from ..light.measure import votes
from ..light.measure.meter import Meter, Reading
from ..light.measure.votes import TIE, VOTE_STEPS, Evidence, Surroundings
from ..light.model import Noise, Sensor, Surface
from ..light.pose.camera import places_of
from ..light.samples import Samples
from ..shape.model import at_edges
from ..shape.pixels import Observed
from ..shape.planes import Effort, solve_planes
from .method import Labeller, Labels, Planes, Shot, Stack, TileFit
from .refine import Refiner

ROUNDS = 1  # The hint is nearly right, and a second round changes next to nothing.
EFFORT = Effort(frames=28, steps=1, strides=(1, 2))
HALO = ROUNDS + EFFORT.halo  # Each round looks one pixel further.
MODELS_LIGHT = True
WHOLLY = 0.99  # A share of a pixel, but for rounding.


@dataclass(frozen=True)
class Ballot:
    """A sunny frame's votes, on the (h, w) part of its thumbnail from row `top` down, and their grounds.

    Attributes:
        gamma: that of the view's `Sensor`.
        evidence: works out that of its h·w pixels.
    """

    votes: Bytes
    grey: Bytes
    ground: Flags
    top: int
    gamma: float
    reading: Reading
    evidence: Callable[[], Evidence]


def fit(stack: Stack) -> TileFit:
    """Start from the hint, then alternate between fitting each pixel and relabelling each frame."""
    if stack.light is None or stack.hint is None or stack.lighting is None:
        raise UsageError("the helio method needs each frame's light and a hint")
    frames, height, width = stack.seen.shape
    light, sun = stack.light, np.array(stack.sun, np.float32, order="C")
    samples, lights = Samples(stack.images, light.response, stack.seen), light.frames
    sensor, gain = samples.sensor, np.ones(height * width, np.float32)
    lit = (stack.hint > TIE).reshape(frames, -1).view(np.uint8)
    lit[light.direct <= 0] = 0
    surface, rays = level_surface(samples, sun, light), stack.rays
    fit_surface(samples, lit, sun, light, surface, rays, robust=False)
    doubt, noise = np.zeros_like(lit), Noise.usual(sensor)
    for _ in range(ROUNDS):
        fit_surface(samples, lit, sun, light, surface, rays)
        for t in np.flatnonzero(light.direct > 0).tolist():
            around = Surroundings((stack.hint[t].ravel() - np.float32(TIE)) / VOTE_STEPS, gain)
            pixels = samples.grey[t], samples.colour[t], samples.response
            own = votes.cast_votes(*pixels, surface, rays, around, sun[t], lights[t], sensor, noise)
            own = own.reshape(height, width)
            lit[t] = cv2.addWeighted(own, 0.5, cv2.blur(own, (3, 3)), 0.5, 0).ravel() > TIE
            doubt[t] = at_edges((own > TIE).view(np.uint8)).ravel()
    fit_surface(samples, lit, sun, light, surface, rays)
    labels = np.where(stack.seen, lit.reshape(stack.seen.shape), np.uint8(UNKNOWN))
    ever_seen = stack.seen.any(0).ravel()
    surface = Surface(*(np.where(ever_seen, part, np.float32(0)) for part in surface))
    samples.respond(stack.lighting.response)
    seen = Observed(stack.images, samples, lit | doubt, sun, rays)
    planes = solve_planes(seen, (height, width), stack.lighting, surface.normal, EFFORT)
    return TileFit(labels, planes | {"surface": np.stack(surface, 1).reshape(height, width, -1)})


def labeller(
    planes: Planes, meter: Meter, count: Callable[[Ballot], Bytes] = lambda ballot: ballot.votes
) -> Labeller:
    """Vote on the thumbnail, where noise has averaged out, and then refine at full size.

    `count` may revise the votes in between.
    """
    whole = Surface(*np.moveaxis(planes["surface"], 2, 0))
    response = np.array(meter.response, np.float32)
    is_reduced = "shade" in planes  # See `shape.enlarging`.
    shade = planes["shade"] if is_reduced else whole.sky
    shape, sensor = shape_of(shade), Sensor.of(response)
    small = thumbnail_shape(shape)
    top, small_top = _skyline(shade > 0, small)
    surface = Surface.of([part[small_top:].ravel() for part in _shrunk(whole, small, sensor)])
    below = small[0] - small_top, small[1]
    rays = meter.geometry.rays(places_of(np.arange(small_top * small[1], small[0] * small[1]), small))
    refiner = Refiner(shade[top:], response, below)
    ground = surface.sky.reshape(below) > 0

    def label(shot: Shot) -> Labels:
        reading, sun = shot.reading, np.array(shot.sun, np.float32)
        if not (reading and reading.noise and reading.surroundings) or shot.thumbnail is None:
            raise UsageError("the model needs a frame's thumbnail, and a reading that finds sun in it")
        if shot.image.shape != (*shape, 3):
            raise UsageError(f"the model needs a frame of {shape[1]}×{shape[0]} pixels")
        levels, colour = votes.split_colours(as_buffer(shot.thumbnail)[small_top:].ravel())
        around = Surroundings(*(resized(part, small)[small_top:].ravel() for part in reading.surroundings))
        light = reading.light
        cast = votes.cast_votes(
            levels, colour, response, surface, rays, around, sun, light, sensor, reading.noise
        )

        def evidence() -> Evidence:
            veil = veil_of(rays, around.gain, sun, light)
            return votes.gather_evidence(response[levels], colour, surface, veil, sun, light, sensor)

        ballot = Ballot(
            cast.reshape(below), levels.reshape(below), ground, small_top, sensor.gamma, reading, evidence
        )
        lit, confidence = np.empty((2, *shape), np.uint8)
        lit[:top] = confidence[:top] = 0
        grey = shot.warp.aligned(to_grey(shot.image))[top:]
        refiner.label(grey, light, count(ballot), lit[top:], confidence[top:])
        return Labels(lit, confidence)

    return label


def _skyline(ground: Flags, small: Shape) -> tuple[int, int]:
    """A row above all ground, at full size and in the thumbnail. Half of a picture often needs no work."""
    parts = math.gcd(len(ground), small[0])
    above = int(ground.any(1).argmax()) * parts // len(ground)
    return above * len(ground) // parts, above * small[0] // parts


def _shrunk(surface: Surface, shape: Shape, sensor: Sensor) -> Surface:
    """The surface that a thumbnail shows. It averages grey levels, and a pixel that is part sky is lost."""
    mean = Surface(*(resized(np.ascontiguousarray(part), shape) for part in surface))
    level = resized(surface.sky ** np.float32(1 / sensor.gamma), shape)
    is_ground = resized((surface.sky > 0).astype(np.float32), shape) > WHOLLY
    scale = is_ground * level ** np.float32(sensor.gamma) / (mean.sky + np.float32(1e-20))
    return Surface(mean.east * scale, mean.north * scale, mean.up * scale, mean.sky * scale, mean.hue)
