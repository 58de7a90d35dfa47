"""The default method: the paper's EM on linear brightness, under each frame's own light.

It also weighs colour, discounts outliers, and lets neighbours vote. `core.light` finds the light first,
which leaves the tiles independent. The equations are in `helio_kernels`; the `surface` plane holds
what labelling needs.
"""

import math
from collections.abc import Mapping

import cv2
import numpy as np

from ..arrays import UNKNOWN, Array, Bytes, Flags, Floats, as_buffer
from ..errors import UsageError
from . import helio_kernels as kernels
from .method import Fit, Labeller, Labels, Light, Shot, Stack
from .normals import confidence_from_variance

ROUNDS = 2
HALO = ROUNDS  # Each round looks one pixel further.
MODELS_LIGHT = True
FEWEST_LIT_FRAMES = 3


class Samples:
    """(n, p) grey levels and colour codes of n pictures, and their linear brightness."""

    def __init__(self, images: Bytes, response: Floats, seen: Flags | None = None) -> None:
        self.grey = np.empty((len(images), images[0].size // 3), np.uint8)
        self.colour = np.empty_like(self.grey)
        pixels = as_buffer(images)
        kernels.split_colours(pixels.ravel(), self.grey.ravel(), self.colour.ravel())
        if seen is not None:
            np.copyto(self.colour, kernels.UNSEEN, where=~seen.reshape(self.colour.shape))
        self.brightness = np.empty(self.grey.shape, np.float32)
        self.respond(response)

    def respond(self, response: Floats) -> None:
        """Compute the brightness under another response."""
        self.response = np.array(response, np.float32)
        self.floor, self.gamma = _floor_and_gamma(self.response)
        kernels.linearise(self.grey.ravel(), self.response, self.brightness.ravel())

    def votes(self, frame: int, surface: Floats, light: Floats) -> Bytes:
        """(p,) votes for one frame, given its row of `light_rows`."""
        votes = np.empty(self.grey.shape[1], np.uint8)
        kernels.vote(
            self.brightness[frame], self.colour[frame], surface, light, self.floor, self.gamma, votes
        )
        return votes

    def level_surface(self, lights: Floats) -> Floats:
        """A horizontal surface as bright as each pixel, where the weak priors start from."""
        total = np.zeros(self.grey.shape[1], np.float32)
        for brightness, light in zip(self.brightness, lights, strict=True):
            total += brightness / (light[3] + light[2] / 2)
        surface = np.zeros((5, len(total)), np.float32)
        surface[2:4] = total / np.float32(len(lights))
        return surface

    def refit(self, surface: Floats, lit: Bytes, lights: Floats, *, robust: bool = True) -> Floats:
        """Update the (5, p) surface for (n, p) labels, and return the variance of its normals."""
        return kernels.fit_surface(self.brightness, self.colour, lit, lights, self.floor, surface, robust)


def _floor_and_gamma(response: Floats) -> tuple[np.float32, np.float32]:
    """The brightness below which noise matters, and the response's overall slope."""
    floor = min(float(response[kernels.DARK_LEVEL]), kernels.DARK_LEVEL / 255)
    return np.float32(floor), np.float32(math.log(response[200] / response[40], 5))


def light_rows(sun: Floats, table: Floats) -> Floats:
    """The (n, 7) form of a `Light.table` that the kernels take."""
    return np.ascontiguousarray(np.concatenate([sun * table[:, :1], table[:, 1:]], 1, dtype=np.float32))


def _light_row(sun: Floats, light: Light) -> Floats:
    """`light_rows` for one frame, at a fraction of its cost."""
    rest = light.ambient[0], light.tint[0], light.warmth[0], light.haze[0]
    return np.array([*(sun * light.direct[0]).tolist(), *rest], np.float32)


def _relabel(votes: Bytes, hint: Bytes, lit: Bytes) -> None:
    """Fill the (h·w,) labels of one frame of a tile. The hint stands in for a wide neighbourhood."""
    around = np.asarray(cv2.blur(votes.reshape(hint.shape), (3, 3)), np.uint8)
    kernels.count_votes(votes, around.ravel(), as_buffer(hint).ravel(), lit)


def fit(stack: Stack) -> Fit:
    """Start from the hint, then alternate between fitting each pixel and relabelling each frame."""
    if stack.light is None or stack.hint is None:
        raise UsageError("the helio method needs each frame's light and a hint")
    frames, height, width = stack.seen.shape
    samples = Samples(stack.images, stack.light.response, stack.seen)
    lights = light_rows(stack.sun, stack.light.table)
    sunny = np.flatnonzero(stack.light.direct > 0)
    lit = np.zeros((frames, height * width), np.uint8)
    lit[sunny] = stack.hint[sunny].reshape(len(sunny), height * width) > 127
    surface = samples.level_surface(lights)
    samples.refit(surface, lit, lights, robust=False)
    for _ in range(ROUNDS):
        samples.refit(surface, lit, lights)
        for t in sunny.tolist():
            _relabel(samples.votes(t, surface, lights[t]), stack.hint[t], lit[t])
    variance = samples.refit(surface, lit, lights)
    labels = np.where(stack.seen, lit.reshape(stack.seen.shape), np.uint8(UNKNOWN))
    return Fit(labels, _planes(stack.images, labels, stack.light, surface, variance))


def labeller(planes: Mapping[str, Array]) -> Labeller:
    """One labelling step, with neighbourhoods that cover the same part of the view at any resolution."""
    height, width = planes["surface"].shape[:2]
    # The rows above the skyline are often half of the picture, and need no work.
    top = int((planes["surface"][..., 3] > 0).any(1).argmax())
    surface = np.array(planes["surface"][top:].swapaxes(1, 2), np.float32, order="C")
    size = math.sqrt(height * width)
    near, wide = max(1, round(size / 350)), max(1, round(size / 110))

    def label(shot: Shot) -> Labels:
        if shot.light is None or shot.image.shape != (height, width, 3):
            raise UsageError(f"the model needs a {width}×{height} frame and its light")
        pixels, response = (
            as_buffer(shot.image[top:]).reshape(height - top, -1),
            as_buffer(shot.light.response),
        )
        light, votes = (
            _light_row(shot.sun, shot.light),
            np.empty((height - top, width), np.uint8),
        )
        kernels.vote_rows(pixels, response, surface, light, *_floor_and_gamma(response), votes)
        lit, confidence = np.empty((2, height, width), np.uint8)
        lit[:top] = confidence[:top] = 0
        kernels.count_rows(votes, near, wide, lit[top:], confidence[top:])
        return Labels(lit, confidence)

    return label


def _planes(images: Bytes, lit: Bytes, light: Light, surface: Floats, variance: Floats) -> dict[str, Array]:
    """The contract's planes. Albedo and skylight are those under a typical sunny frame's light."""
    shape = lit.shape[1:]
    seen = (lit != UNKNOWN).any(0)
    model = np.where(seen[..., None], surface.T.reshape(*shape, 5), np.float32(0))
    size = np.sqrt(model[..., 0] ** 2 + model[..., 1] ** 2 + model[..., 2] ** 2)
    determined = ((lit == 1).sum(0, dtype=np.uint16) >= FEWEST_LIT_FRAMES) & (size > 0)
    # Where the sun never came, skylight is taken as the scene's usual one, which gives the albedo.
    size = np.where(determined, size, np.where(seen, model[..., 3], np.float32(np.nan)))
    sunny = light.direct > 0
    direct, ambient = (
        (float(np.median(x[sunny])) for x in (light.direct, light.ambient)) if sunny.any() else (1, 1)
    )
    colour = light.response[images.sum(0, dtype=np.uint32) // len(images)]
    luma = 0.299 * colour[..., 0] + 0.587 * colour[..., 1] + 0.114 * colour[..., 2]
    confidence = confidence_from_variance(variance.reshape(shape), len(images))
    planes = {
        "normal": np.where(determined[..., None], model[..., :3] / size[..., None], np.nan),
        "albedo": colour * (255 * direct * size / luma)[..., None],
        "skylight": np.where(determined, ambient * model[..., 3] / (direct * size), np.nan),
        "normal_confidence": np.where(determined, confidence, np.nan),
        "surface": model,
    }
    return {name: plane.astype(np.float32) for name, plane in planes.items()}
