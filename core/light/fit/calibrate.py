"""Learning a view's geometry and each frame's light, by running the whole model on a coarse grid."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Bytes, Flags, Floats, Integers
from ...frames.resizing import shape_of
from ...numerics.blas import one_blas_thread
from ...sun import DAY
from ...vision.witness import Witness
from ..air import Veil, veils_of
from ..geometry import Geometry
from ..grid import learn_modes
from ..measure.meter import Meter, odds_by_sight
from ..measure.votes import CLIPPED, TIE, VOTE_STEPS, gather_evidence
from ..model import FrameAir, FrameLight, Light, Noise, Surface
from ..pose.camera import places_of
from ..pose.estimate import find_pose
from ..pose.facing import Facing
from ..response import USUAL_GAMMA, power_law
from ..sunny import call
from ..sunny.judge import SCALES, SIGNS, FitSigns, Judge, signs_of
from ..sunny.relief import Relief
from .adjust import Unknowns, adjust
from .coarse import Brightness, Calls, Fit, Frames
from .depth import first_depths, mirror_of
from .first_guess import first_light, search_surfaces
from .surfaces import fit_surface

# Samples with a larger share of doubt would pass the veil's errors on to the lights and the response. The
# global step is left out unless the other share of them is left.
MOST_BLIND, FEWEST_CLEAR = 0.3, 0.05
FEWEST_SUNNY = 4  # A pixel has four unknowns.
TOLD_ODDS = 5.0
SURELY_SUNLESS = -1.5  # Log-odds. Doubtful frames would make the sunless look resemble themselves.


@dataclass(frozen=True)
class Calibration:
    """What the coarse fit found for n frames.

    Attributes:
        light: each frame's light.
        odds: (n,) the log-odds that each frame is sunny.
        hint: (n, gh, gw) votes on the grid, from 0 (shadow) to 255 (lit).
        meter: measures further frames of the view.
    """

    light: Light
    odds: Floats
    hint: Bytes
    meter: Meter


@one_blas_thread()
def calibrate(
    images: Bytes,
    sun: Floats,
    ground: Flags,
    sky: Flags | None = None,
    times: Integers | None = None,
    seen: Flags | None = None,
    witness: Witness | None = None,
    told: Floats | float = 0,
) -> Calibration:
    """Fit (n, h, w, 3) aligned thumbnails under (n, 3) suns, where the (h, w) `ground` is true.

    Without their (n,) `times` in seconds, the frames are taken to be from different days. Where they are not
    (n, h, w) `seen`, they must have been `filled`. A `witness` must have seen just these frames.
    `told` is (n,) 1 for frames that the user calls sunny, −1 for sunless, and else 0.
    """
    sky = np.zeros_like(ground) if sky is None else sky
    times = np.arange(len(sun)) * DAY if times is None else times
    seen = np.broadcast_to(True, images.shape[:3]) if seen is None else seen
    frames = Frames.of(images, np.array(sun, np.float32, order="C"), times, ground, sky, seen)
    fit = first_fit(replace(frames, told=told), witness)
    fit = relabelled(measured(refitted(fit, robust=False)))
    fit = relabelled(improved(fit))
    # Once the lights are about right, a second search frees the pixels that the first guess misled.
    fit = searched(measured(improved(fit)))
    fit = relabelled(posed(improved(fit, robust=False)))
    # From here on, frames learn from each other. Sooner, they would share their errors.
    fit = relabelled(measured(with_modes(improved(fit))))
    fit = relabelled(improved(relabelled(improved(fit))))
    fit = relabelled(measured(with_modes(improved(fit))))
    hint = (TIE + 0.5 + VOTE_STEPS * fit.votes).astype(np.uint8) * fit.sunny[:, None]
    return Calibration(
        fit.light, fit.calls.odds, hint.reshape(-1, *fit.frames.grid_ground.shape), fit.meter()
    )


def first_fit(frames: Frames, witness: Witness | None) -> Fit:
    """A guess from the pictures' looks alone."""
    sun, shape = frames.sun, shape_of(frames.ground)
    brightness = Brightness.of(frames, power_law(USUAL_GAMMA / frames.contrast))
    cells, calls = brightness.cells, calls_of(frames, [FitSigns()] * len(sun), witness)
    pose = find_pose(frames.images, sun, calls.odds, frames.ground, frames.sky)
    geometry = replace(Geometry.unknown(shape), pose=pose)
    rays, air, sky_shown = geometry.rays_at(frames.points), brightness.air(frames, geometry), None
    light = Light.of((FrameLight(0.0, 1.0, air=one) for one in air), cells.response)
    if frames.skyline.size:
        seen = cells.brightness, veils_of(rays, sun, light).airlight, cells.sensor.floor
        distance, sky_shown = first_depths(*seen, rays.up, frames.grid_ground)
        rays = rays._replace(distance=distance, mirror=mirror_of(sky_shown, distance))
    levels = cells.levels()
    relief = Relief.learn(levels[calls.sunless], rays, frames.grid_ground)
    prior = np.array([relief.odds(*frame) for frame in zip(levels, sun, strict=True)])
    if witness:
        prior += [odds_by_sight(sight, shape, frames.points) for sight in witness.sights]
    at_probe, may_be_sunny = np.ascontiguousarray(prior[:, frames.probe]), calls.odds > SURELY_SUNLESS
    light = first_light(brightness.probe, rays.at(frames.probe), sun, light, may_be_sunny, at_probe)
    nothing = Surface.of(np.zeros((len(Surface._fields), 0))), np.zeros_like(prior)
    return searched(
        Fit(frames, brightness, geometry, rays, sky_shown, air, calls, relief, prior, light, *nothing)
    )


def calls_of(frames: Frames, shading: list[FitSigns], witness: Witness | None) -> Calls:
    """Learn which frames are sunny, given what fitting the model to each has shown."""
    each = zip(frames.cues, shading, frames.sun, frames.coloured.tolist(), strict=True)
    signs = np.array([signs_of(*frame, SCALES) for frame in each])
    judge = Judge.learn(frames.reader, signs, frames.sun)
    odds = judge.odds(signs, frames.sun)
    if witness:
        witness = call.taught(witness, odds)
        odds = call.called_odds(witness, witness.wholes, odds, frames.times)
    odds = np.where(frames.told, TOLD_ODDS * frames.told, odds).astype(odds.dtype)
    # Backlit frames can pass for sunless at first, and would go on doing so by resembling each other.
    return Calls(judge, witness, odds, (odds < SURELY_SUNLESS) & (signs[:, list(SIGNS).index("warming")] < 1))


def searched(fit: Fit) -> Fit:
    """Each cell with the best of all surfaces under the present lights, and the labels that go with it."""
    ground = fit.frames.grid_ground.ravel()
    surface, lit = search_surfaces(
        fit.brightness.cells, fit.rays, fit.frames.sun, fit.light, fit.prior, ground
    )
    return replace(fit, surface=surface, votes=np.where(lit, np.float32(1), np.float32(-1)) * ground)


def refitted(fit: Fit, *, robust: bool, distances: bool = False) -> Fit:
    """One step on each cell's surface, under the present lights and labels."""
    surface, rays = Surface.of(fit.surface), fit.rays._replace(distance=fit.rays.distance.copy())
    sky_shown = fit.sky_shown if distances else None
    frames = fit.brightness.cells, (fit.votes > 0).view(np.uint8), fit.frames.sun, fit.light
    fit_surface(
        *frames, surface, rays, robust=robust, grid=None if sky_shown is None else fit.frames.grid_ground
    )
    if sky_shown is not None:
        rays = rays._replace(mirror=mirror_of(sky_shown, rays.distance))
    return replace(fit, surface=surface, rays=rays)


def improved(fit: Fit, *, robust: bool = True) -> Fit:
    """Better surfaces and distances, and then better lights, under the present labels."""
    return adjusted(refitted(fit, robust=robust, distances=True))


def adjusted(fit: Fit) -> Fit:
    """The global step, on the response and the sunny frames' lights. Cloud lights a scene otherwise."""
    sunny, frames, probe = fit.sunny, fit.frames, fit.brightness.probe
    if sunny.sum() < FEWEST_SUNNY:
        return fit
    light, surface, sun = fit.light[sunny], fit.surface.at(frames.probe), frames.sun[sunny]
    veil = Veil(*(part.T for part in veils_of(fit.rays.at(frames.probe), sun, light)))
    shade = veil.through * np.outer(surface.sky, light.ambient) + probe.sensor.floor
    usable = (probe.colour[sunny].T != CLIPPED) & (veil.doubt < MOST_BLIND * (shade + veil.doubt))
    usable &= frames.seen[:, frames.probe][sunny].T
    if usable.mean() < FEWEST_CLEAR:
        return fit
    start = Unknowns(light.direct, light.ambient, fit.brightness.curve, surface.b.T, surface.sky)
    lit = fit.votes[:, frames.probe][sunny].T > 0
    found = adjust(start, grey=probe.grey[sunny].T.copy(), usable=usable, lit=lit, sun=sun, veil=veil)
    return refitted(refitted(_taken_over(fit, found), robust=False), robust=True)


def _taken_over(fit: Fit, found: Unknowns) -> Fit:
    """The fit with the global step's response and lights, and the rest put on the same scale."""
    sunny, before, brightness = fit.sunny, fit.brightness.probe, fit.brightness.under(found.response)
    after, air = brightness.probe, FrameAir(*fit.light.air.T)
    # Sun and sky trade off against the pixels' albedo and skylight; make the usual skylight 1.
    scale = np.median(np.linalg.norm(found.b, axis=1) / found.sky)
    change = after.levels() - before.levels() - np.log(found.sky / fit.surface.sky[fit.frames.probe])
    direct, ambient = fit.light.direct.copy(), fit.light.ambient.copy()
    direct[sunny], ambient[sunny] = found.direct * scale, found.ambient
    ambient[~sunny] *= np.exp(np.median(change[~sunny], 1))
    air = air._replace(airlight=np.interp(air.airlight, [0, *before.response, 9], [0, *after.response, 9]))
    table = np.array(air, np.float32).T
    light = replace(fit.light, direct=direct, ambient=ambient, air=table, response=after.response)
    surface = Surface.of([*(fit.surface.b / scale), fit.surface.sky, fit.surface.hue])
    return replace(
        fit, brightness=brightness, air=brightness.air(fit.frames, fit.geometry), light=light, surface=surface
    )


def posed(fit: Fit) -> Fit:
    """If the pictures alone left the heading open, ask the walls that have been found."""
    frames, shape = fit.frames, fit.geometry.shape
    if fit.geometry.pose.has_heading:
        return fit
    places = places_of(np.ravel_multi_index(tuple(frames.points[:, frames.probe]), shape), shape)
    walls = Facing(fit.surface.at(frames.probe).normal, places)
    pose = find_pose(frames.images, frames.sun, fit.calls.odds, frames.ground, frames.sky, more=[walls])
    geometry = replace(fit.geometry, pose=pose)
    rays = geometry.rays_at(frames.points)._replace(distance=fit.rays.distance, mirror=fit.rays.mirror)
    return replace(fit, geometry=geometry, rays=rays)


def with_modes(fit: Fit) -> Fit:
    """Learn the modes from what the light leaves unexplained. That also lets other frames' shadows speak."""
    cells, sun = fit.brightness.cells, fit.frames.sun
    veils, misfit = veils_of(fit.rays, sun, fit.light), []
    for t, light in enumerate(fit.light.frames):
        seen = gather_evidence(*cells[t], fit.surface, veils.of_frame(t), sun[t], light, cells.sensor)
        misfit.append(seen.brighter - (fit.votes[t] > 0) * seen.gap)
    in_levels = np.array(misfit) / np.float32(cells.sensor.gamma)
    return replace(fit, modes=learn_modes(in_levels, fit.frames.grid_ground.ravel()))


def measured(fit: Fit) -> Fit:
    """Every frame's light and call found afresh, which frees any that had settled on a wrong account."""
    frames, probe, meter = fit.frames, fit.brightness.probe, fit.meter()
    nearby, accounts, shading = fit.nearby_shadows(frames.probe), [], []
    for t, sun in enumerate(frames.sun):
        prior = nearby.odds(frames.times[t], sun) + fit.prior[t, frames.probe]
        accounts.append(meter.with_sun(probe[t], sun, fit.air[t], prior))
        shading.append(meter.shading(probe[t], sun, accounts[t]))
    calls = calls_of(frames, shading, fit.calls.witness)
    lights = (
        account.light if calls.odds[t] > 0 else meter.without_sun(probe[t], frames.sun[t], fit.air[t])
        for t, account in enumerate(accounts)
    )
    light = Light.of(lights, probe.response)
    votes = np.where(light.direct[:, None] > 0, fit.votes, np.float32(-1))
    return replace(fit, calls=calls, light=light, votes=votes, accounts=tuple(accounts))


def relabelled(fit: Fit) -> Fit:
    """With new votes in each sunny frame."""
    frames, cells, grid = fit.frames, fit.brightness.cells, fit.grid()
    votes, lights = fit.votes.copy(), fit.light.frames
    for t in np.flatnonzero(fit.sunny).tolist():
        account, sun = fit.accounts[t], frames.sun[t]
        prior = grid.nearby_shadows.odds(frames.times[t], sun) + fit.prior[t]
        noise = Noise.usual(cells.sensor) if fit.modes is None else account.noise
        frame = cells[t], cells.sensor, sun, lights[t], account.amounts, noise, prior
        votes[t] = grid.surroundings(fit.rays, *frame).odds.ravel()
    return replace(fit, votes=votes)
