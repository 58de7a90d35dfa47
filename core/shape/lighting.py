"""Learning a view's `Lighting` from a sample of its pixels.

A change of response, or a tilt of all normals, is almost made up for by the frames' lights. So each step
is a Gauss-Newton step on all unknowns at once, with the pixels' own eliminated by their Schur complement.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Array, Floats, Integers
from ..light.fit.adjust import VEILED, clear_sky_shape
from ..light.measure.votes import CLIPPED
from ..light.model import Light
from ..light.response import (
    GAMMA_RANGE,
    KNOTS,
    USUAL_GAMMA,
    log_response,
    power_law,
    response_parameters,
    response_table,
)
from ..numerics.blas import one_blas_thread
from ..sampling import evenly
from .kernels import ALBEDO, ERROR, EXPECTED, SCALE, SKY, UNKNOWNS, WEIGHT
from .model import Lighting, Pixel, Scatter
from .pixels import SLACKS, Observed, Prior, add_priors, first_guess, fit_pixels, moved

f32 = np.float32

STEPS = 10
SETTLED = 0.01  # In radians of the normals, and in log gamma.
MEASURING_STEPS, MEASURING_PIXELS = 5, 500  # For a frame's own unknowns alone.
PRIOR = Prior(frames=12, spread=0.1, geometry=0)
"""It settles the tilt that the lights leave open, by what is nearly level or upright. A wider one would also
take in hillsides, and guesses at far land would tilt the whole view."""
SUNLESS_TRUST = 0.3  # Cloud lights a scene otherwise than a clear sky does.
LEAST_MISFIT = 0.25  # Of the usual frame's. It keeps a few frames from taking over.
FIRST_VARIANCE = 0.01
# The most that any unknown may change in a step, and a stiffness that holds those which nothing else does.
LONGEST_STEP, DAMPING = 0.5, 10
NUDGE = 2e-3  # For derivatives by differences, in float32.

# Pixels share the model's errors, so a larger sample is no surer. The priors count once for so many of them.
PIXELS_TO_A_PRIOR = 100
CLEAN_VARIANCE = 0.04**2  # What is left below this is mostly noise, and the view's priors give way.
# A frame's unknowns are the logs of its ambient light and of its ratio of sun to sky, and its haze as a share
# of the light on the air. That is the sky's, and this much of the sun's. Then come changes of the air that
# labelling found: of the logs of its airlight and thickness, and of its glow.
_EXPOSURE, _RATIO, _HAZE, _AIRLIGHT, _THICKNESS, _GLOW = range(_OWN := 6)
SUN_ON_AIR = 0.3
RATIO_SPREAD, SPREADS = 0.8, {_HAZE: 0.05, _AIRLIGHT: 0.5, _THICKNESS: 0.5, _GLOW: 0.3}
# The view's unknowns are a `Scatter`, a clear day's log ratio, and the response's log gammas.
_SCATTER, _CLEAR, _CURVE = slice(0, 4), 4, slice(5, None)
_GLOSS = Scatter._fields.index("gloss")
_NEVER_NEGATIVE = [Scatter._fields.index(name) for name in ("circumsolar", "bounce", "gloss")]
# Frames say little of the overall gamma. So it is held near that of most cameras, and to give a clear day
# its usual ratio of sun to sky. The spreads are of logs.
GAMMA_SPREAD, BEND_SPREAD, USUAL_RATIO, CLEAR_SPREAD = 0.2, 0.15, 8, 0.22
_USUAL = np.array(
    [
        *Scatter(circumsolar=0.2, bounce=0.15, gloss=0.05, roughness=np.log(0.35)),
        np.log(USUAL_RATIO),
        *power_law(USUAL_GAMMA),
    ]
)
_SPREAD = np.array([*Scatter(0.2, 0.05, 0.3, 0.17), CLEAR_SPREAD, *[GAMMA_SPREAD] * len(KNOTS)])
_CURVE_TABLE = 1024  # Entries over the fourth root of brightness.


@one_blas_thread()
def learn_lighting(seen: Observed, light: Light, normal: Floats, joint: Integers) -> Lighting:
    """The lighting of n frames, from a start at the `light` and the (3, p) normals of a matt fit.

    The work grows with the square of the frames that are solved together, so only the `joint` ones are.
    Any others are then measured against them.
    """
    fit = _Solver(seen.part(joint), light[joint], normal).run(STEPS)
    if len(joint) < len(seen.sun):
        fit.measure(seen, light)
    return fit.in_colour()


class _Solver:
    """The unknowns of the frames, of the view and of the sample's pixels."""

    def __init__(self, seen: Observed, light: Light, normal: Floats) -> None:
        self.view, self.variance = _USUAL.copy(), FIRST_VARIANCE
        self.view[_CURVE] = response_parameters(light.response)
        self._take(seen, light)
        sunlight = (self.lighting().direct * seen.sun[:, 2].clip(0))[:, None] * (seen.labels & 1)
        level = seen.samples.levels() - np.log1p(sunlight)
        self.frames[:, _EXPOSURE] = np.median(level - level.mean(0), 1) + np.median(level.mean(0))
        guess = first_guess(seen, self.lighting(), normal)
        self.pixel = fit_pixels(seen, self.lighting(), guess, PRIOR, len(SLACKS), fresh=True)[0]

    def _take(self, seen: Observed, light: Light) -> None:
        """Start these frames as clear days, all equally exposed."""
        self.air, sunny = light.air, light.direct > 0
        self.seen = seen
        self.sunny = sunny
        self.clear = np.log(clear_sky_shape(seen.sun[:, 2]))
        self.frames = np.zeros((len(sunny), _OWN))
        self.trust = np.where(sunny, 1, SUNLESS_TRUST)
        self.frames[:, _RATIO] = self.view[_CLEAR] + self.clear
        seen.samples.respond(response_table(self.view[_CURVE]))

    def lighting(self, frame_nudge: Floats | float = 0, view_nudge: Floats | float = 0) -> Lighting:
        """That of the present unknowns, in grey."""
        frames, view = self.frames + frame_nudge, self.view + view_nudge
        ambient = np.exp(frames[:, _EXPOSURE])
        direct = ambient * np.exp(frames[:, _RATIO]) * self.sunny
        haze, (airlight, glow, slant, bend, thickness, tint) = frames[:, _HAZE], self.air.T
        brighter, thicker = np.exp(frames[:, [_AIRLIGHT, _THICKNESS]].T)
        air = np.transpose(
            [airlight * brighter, glow + frames[:, _GLOW], slant, bend, thickness * thicker, tint]
        )
        colours = np.ones((len(direct), 3), f32), np.ones(3, f32), self.seen.samples.response
        shared = Scatter(*view[_SCATTER].tolist()), self.variance
        return Lighting(
            direct, ambient, haze * (ambient + SUN_ON_AIR * direct), air, self.trust, *colours, *shared
        )

    def run(self, steps: int) -> "_Solver":
        """Take so many steps, or fewer if they settle."""
        for _ in range(steps):
            if self.step() < SETTLED:
                break
        return self

    def step(self) -> float:
        """Move all unknowns, and return how much the normals and the response have changed."""
        lighting, before = self.lighting(), self.pixel.normal
        terms = self.seen.terms(lighting, self.pixel)
        sums, _ = self.seen.equations(lighting, self.pixel)
        noise = add_priors(sums, self.seen, self.pixel, lighting, self._prior)
        root = np.sqrt(terms[WEIGHT] / noise)
        slopes = root * np.concatenate([self._by_frame(terms), self._by_view(terms)])
        system, pull = self._joined(self._frame_equations(slopes, root * terms[ERROR]))

        own = (sums / noise).T.astype(float)
        whiten = np.linalg.inv(np.linalg.cholesky(own[:, :UNKNOWNS, :UNKNOWNS])).astype(f32)
        own_pull = whiten @ own[:, ERROR, :UNKNOWNS, None].astype(f32)
        by_pixel = whiten @ _by_pixel(root * terms[:UNKNOWNS])
        slopes = _by_pixel(slopes)
        parts = [by_pixel * slopes[:, None, unknown] for unknown in range(_OWN)]
        cross = np.concatenate([*parts, by_pixel @ slopes[:, _OWN:].transpose(0, 2, 1)], 2)
        flat = cross.reshape(-1, len(pull))
        step = np.linalg.solve(system - flat.T @ flat, pull - own_pull.ravel() @ flat)
        step = step.clip(-LONGEST_STEP, LONGEST_STEP)

        of_frames, of_view = np.split(step, [self.frames.size])
        self.frames += of_frames.reshape(_OWN, -1).T
        self.view += of_view
        self.view[_CURVE] = self.view[_CURVE].clip(*np.log(GAMMA_RANGE))
        self.view[_NEVER_NEGATIVE] = self.view[_NEVER_NEGATIVE].clip(0)
        self.seen.samples.respond(response_table(self.view[_CURVE]))
        moves = whiten.transpose(0, 2, 1) @ (own_pull - cross @ step.astype(f32)[:, None])
        self.pixel = moved(self.pixel, moves[..., 0].T, self.lighting())
        self._rescale()
        self.pixel = fit_pixels(self.seen, self.lighting(), self.pixel, self._prior, 1, fresh=False)[0]
        self.variance = float(np.median(self.pixel.variance))
        self._weigh_frames()
        turn = np.median(np.linalg.norm(self.pixel.normal - before, axis=0))
        return float(turn + np.abs(of_view[_CURVE]).max())

    def measure(self, seen: Observed, light: Light) -> None:
        """Take other frames, at some of the same pixels, and fit their own unknowns alone."""
        frames_per_sample = max(self.sunny.sum() / PRIOR.frames, 1)
        some = np.array(evenly(len(self.pixel.up), MEASURING_PIXELS))
        seen = seen.part(slice(None), some)
        self.pixel = Pixel(*(part[some] for part in self.pixel))
        self._take(seen, light)
        expected = seen.terms(self.lighting(), self.pixel)[EXPECTED] + seen.samples.sensor.floor
        self.frames[:, _EXPOSURE] = np.median(seen.samples.levels() - np.log(expected), 1)
        for _ in range(MEASURING_STEPS):
            terms = seen.terms(self.lighting(), self.pixel)
            root = np.sqrt(terms[WEIGHT] / (self.pixel.variance * frames_per_sample))
            blocks = self._frame_equations(root * self._by_frame(terms), root * terms[ERROR])
            step = np.linalg.solve(blocks[:, :_OWN, :_OWN], blocks[:, :_OWN, -1:])
            self.frames += step[..., 0].clip(-LONGEST_STEP, LONGEST_STEP)
        self._weigh_frames()

    def _slopes(self, terms: Floats, nudged: list[Lighting]) -> Floats:
        expected = np.array([self.seen.terms(lighting, self.pixel, EXPECTED)[0] for lighting in nudged])
        return np.asarray((expected - terms[EXPECTED]) * (terms[SCALE] / f32(NUDGE)))

    def _by_frame(self, terms: Floats) -> Floats:
        """(6, n, p) the derivatives of the relative brightness by each frame's own unknowns."""
        return self._slopes(terms, [self.lighting(frame_nudge=nudge) for nudge in NUDGE * np.eye(_OWN)])

    def _by_view(self, terms: Floats) -> Floats:
        """(k, n, p) the same by the view's."""
        nudges = NUDGE * np.eye(len(self.view))[:_CLEAR]
        by_model = self._slopes(terms, [self.lighting(view_nudge=nudge) for nudge in nudges])
        # The response's are taken at the level that is expected. At the one seen, noise would flatten it.
        expected = terms[EXPECTED].clip(0, 1)
        steps = np.linspace(0, 1, _CURVE_TABLE) ** 4
        levels = np.searchsorted(self.seen.samples.response, steps).clip(0, 255)
        table = log_response(self.view[_CURVE])[1].T.astype(f32)[:, levels]
        by_curve = table.take((np.sqrt(np.sqrt(expected)) * (_CURVE_TABLE - 1)).astype(np.intp), 1)
        return np.concatenate([by_model, np.zeros_like(by_model[:1]), by_curve * -(expected * terms[SCALE])])

    def _frame_equations(self, slopes: Floats, error: Floats) -> Floats:
        """(n, m, m) each frame's products of the derivatives and the error, with those of its priors.

        Haze and changes of the air are slight, and the ratio of sun to sky is a clear day's unless veiled.
        """
        rows = np.concatenate([slopes, error[None]]).transpose(1, 0, 2)
        priors = np.zeros((len(rows), 1 + len(SPREADS), rows.shape[1]))
        departure = self.frames[:, _RATIO] - self.clear - self.view[_CLEAR]
        priors[:, 0, _RATIO], priors[:, 0, -1] = 1, -departure
        if len(slopes) > _OWN:
            priors[:, 0, _OWN + _CLEAR] = -1
        priors[:, 0] *= (self.sunny / RATIO_SPREAD / np.sqrt(1 + (departure / VEILED) ** 2))[:, None]
        for row, (unknown, spread) in enumerate(SPREADS.items(), 1):
            priors[:, row, unknown], priors[:, row, -1] = 1 / spread, -self.frames[:, unknown] / spread
        blocks = rows @ rows.transpose(0, 2, 1) + self._prior_weight * priors.transpose(0, 2, 1) @ priors
        own = np.arange(_OWN)
        # The share of their own size is more than float32 loses, and so keeps the equations regular.
        blocks[:, own, own] += DAMPING + 1e-5 * blocks[:, own, own]
        return np.asarray(blocks)

    def _joined(self, blocks: Floats) -> tuple[Floats, Floats]:
        """The equations of all frames and of the view, which is near the usual and has a smooth response."""
        count, each = len(blocks), np.eye(len(self.view))
        shared = self.frames.size + np.arange(len(self.view) + 1)
        places = np.hstack([np.arange(self.frames.size).reshape(_OWN, count).T, np.tile(shared, (count, 1))])
        whole = np.zeros((shared[-1] + 1,) * 2)
        np.add.at(whole, (places[:, :, None], places[:, None]), blocks)
        slopes = np.vstack([each / _SPREAD, np.diff(each[_CURVE], axis=0) / BEND_SPREAD])
        priors = self._coarseness**0.5 * np.column_stack([slopes, slopes @ (_USUAL - self.view)])
        whole[np.ix_(shared, shared)] += self._prior_weight * priors.T @ priors + DAMPING * np.eye(
            len(shared)
        )
        return whole[:-1, :-1], whole[:-1, -1]

    @property
    def _coarseness(self) -> float:
        """1, but less for pictures that the model explains nearly whole, which priors would only bias."""
        return min(self.variance / CLEAN_VARIANCE, 1)

    @property
    def _prior(self) -> Prior:
        return PRIOR._replace(frames=PRIOR.frames / self._coarseness)

    @property
    def _prior_weight(self) -> float:
        return len(self.pixel.albedo) / PIXELS_TO_A_PRIOR

    def _rescale(self) -> None:
        """Albedo trades off against exposure. Make the usual one 1, which the priors count on."""
        pixel, usual = self.pixel, np.median(self.pixel.albedo)
        self.frames[:, _EXPOSURE] += np.log(usual)
        self.frames[:, _HAZE] /= usual
        self.view[_GLOSS] /= usual
        self.pixel = pixel._replace(
            albedo=pixel.albedo / usual, sky=pixel.sky / usual, gloss=pixel.gloss / usual
        )

    def _weigh_frames(self) -> None:
        """Snow, rain and fog fit badly, and so count for little."""
        terms = self.seen.terms(self.lighting(), self.pixel)
        misfit = _mean(terms[ERROR] ** 2 / self.pixel.variance, terms[WEIGHT], 1)
        relative = LEAST_MISFIT + (1 - LEAST_MISFIT) * misfit / (np.median(misfit) + 1e-9)
        self.trust = np.where(self.sunny, 1, SUNLESS_TRUST) / relative

    def in_colour(self) -> Lighting:
        """Explain log(channel / grey) by the pixel, the frame, and the sky's share of the light."""
        lighting, samples = self.lighting(), self.seen.samples
        terms = self.seen.terms(lighting, self.pixel)
        weight = (terms[WEIGHT] * (samples.colour != CLIPPED))[..., None]
        share = (terms[SKY] / (terms[SKY] + terms[ALBEDO] + f32(1e-9)))[..., None]
        rgb = samples.response[self.seen.images].reshape(*share.shape[:2], 3)
        colours = np.log(rgb + samples.sensor.floor) - samples.levels()[..., None]
        both = np.concatenate([colours, share], 2)
        both -= _mean(both, weight, 0)
        by_frame = _mean(both, weight, 1)
        both -= by_frame[:, None]
        products = (weight * both * both[..., 3:]).sum((0, 1))
        shade = products[:3] / (products[3] + 1)  # Where the share never changes, the sky is white.
        # The camera's own white is that of the usual mix of sun and sky.
        balance = by_frame[:, :3] - shade * (by_frame[:, 3:] + _mean(share, weight, (0, 1)))
        return replace(lighting, balance=np.exp(balance).astype(f32), shade=np.exp(shade).astype(f32))


def _mean(values: Floats, weight: Floats, axis: int | tuple[int, ...]) -> Floats:
    return np.asarray((values * weight).sum(axis) / (weight.sum(axis) + f32(1e-9)))


def _by_pixel(rows: Array) -> Array:
    """(p, k, n) from (k, n, p)."""
    return np.ascontiguousarray(rows.transpose(2, 0, 1))
