"""How a rendered camera and its weather depart from the paper's model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from heliomask.core.arrays import Floats
from heliomask.core.demo import webcam
from heliomask.core.errors import UsageError

from .damage import DAMAGE
from .nights import LitNight
from .overlays import OVERLAYS


@dataclass(frozen=True)
class Optics:
    """The default is the paper's model exactly: constant light, a linear response, rounding to 8 bits.

    Attributes:
        response: a gamma, or a table of outputs from 0 to 1 for evenly spaced inputs from 0 to 1.
        natural_light: the sun dims and warms when low, and the bluish skylight follows it.
        auto_exposure: the camera keeps the picture's mean near middle grey, as far as it can.
        white_balance: the standard deviation of each frame's log gains of red and blue.
        noise: its standard deviation, in grey levels.
        overcast: the share of frames with no sun.
        passers_by: the mean number of people in a frame.
        jitter: the standard deviation of the shift along each axis, in pixels.
        caption: a line of changing text is burnt into the top left corner.
        overlays: which of these are burnt in: "bar", black along the top with changing text; "text",
            outlined and with no box, at the bottom left; "logo", half transparent, at the bottom right.
        broken: the share of frames that are damaged from some row on.
        damage: the kinds that a broken frame's is drawn from: bands that are "displaced" or "repeated",
            flat "green" or "grey", or one row "smeared" down.
        snow, wet: the shares of frames, sunny or not, with patchy snow and with wet, shiny ground.
        seasons: plants and ground change colour through the year.
        parked: the number of places for vans and parasols, each taken half the time.
        haze: the median optical depth of a kilometre; at 1 one sees 4 km. It adds to a landscape's own.
        glare: the strength of the veil when the camera faces the sun; 1 is a dusty window. With any, the
            sky is also bright on the sun's side.
        veiled: the share of sunny frames whose sun is weak, under a whitish sky.
        blue_gaps: the share of sunless frames that have some blue sky, and a cloud before the sun.
        uneven: how much brighter an overcast sky is on one side; 1 is twice as bright, on average.
        grey_world: how far white balance makes the picture's mean colour grey, from 0 to 1.
        tone_mapping: the share of the log contrast between wide areas that the camera takes away.
        sharpening: the amount of an unsharp mask.
        blur: the lens's standard deviation, in pixels. Labels are those of each pixel's centre.
        traffic: the mean number of cars that pass through a frame. They have true labels.
        flare: the strength of shining dirt, ghosts and smear when the sun is ahead; 1 is a poor lens.
        window: the strength of a room's reflection in the pane; at 1 it is plain to see.
        rain: the share of sunless frames with drops on the lens, and lamps mirrored in the road.
        spells: the hours for which sun or cloud lasts on average. At 0, each frame has its own weather.
        cloud_shadows: the share of sunny frames in which a cloud shades a part of a town.
        exposure: a factor on what auto-exposure aims at.
        night: makes the nights as bright as day, and lit by the town. Without it they are dark.
    """

    response: float | Sequence[float] | Floats = 1.0
    natural_light: bool = False
    auto_exposure: bool = False
    white_balance: float = 0.0
    noise: float = 0.0
    overcast: float = 0.0
    passers_by: float = 0.0
    jitter: float = 0.0
    caption: bool = False
    overlays: tuple[str, ...] = ()
    broken: float = 0.0
    damage: tuple[str, ...] = DAMAGE
    snow: float = 0.0
    wet: float = 0.0
    seasons: bool = False
    parked: int = 0
    haze: float = 0.0
    glare: float = 0.0
    veiled: float = 0.0
    blue_gaps: float = 0.0
    uneven: float = 0.0
    grey_world: float = 0.0
    tone_mapping: float = 0.0
    sharpening: float = 0.0
    blur: float = 0.0
    traffic: float = 0.0
    flare: float = 0.0
    window: float = 0.0
    rain: float = 0.0
    spells: float = 0.0
    cloud_shadows: float = 0.0
    exposure: float = 1.0
    night: LitNight | None = None

    def __post_init__(self) -> None:
        curve = np.asarray(self.response, float)
        is_table = curve.ndim == 1 and len(curve) > 1 and ((curve >= 0) & (curve <= 1)).all()
        if not (is_table or (curve.ndim == 0 and curve > 0)):
            raise UsageError("response must be a positive gamma, or a 1-D table of values from 0 to 1")
        if is_table:  # as a tuple, so that optics can be compared and hashed
            object.__setattr__(self, "response", tuple(curve.tolist()))
        for name in (
            "overcast",
            "broken",
            "snow",
            "wet",
            "veiled",
            "blue_gaps",
            "grey_world",
            "tone_mapping",
            "rain",
            "cloud_shadows",
        ):
            if not 0 <= getattr(self, name) <= 1:
                raise UsageError(f"{name} is a share from 0 to 1, not {getattr(self, name)}")
        for name, choices in ("overlays", OVERLAYS), ("damage", DAMAGE):
            if not set(chosen := getattr(self, name)) <= set(choices):
                raise UsageError(f"{name} must be a tuple of some of {', '.join(choices)}, not {chosen!r}")
            object.__setattr__(self, name, tuple(chosen))
        if self.broken and not self.damage:
            raise UsageError("broken frames need at least one kind of damage")
        amounts = ("white_balance", "noise", "passers_by", "jitter", "parked", "haze", "glare", "uneven")
        for name in (*amounts, "sharpening", "blur", "traffic", "flare", "window", "spells", "exposure"):
            if not getattr(self, name) >= 0:
                raise UsageError(f"{name} must be 0 or more, not {getattr(self, name)}")

    def respond(self, linear: Floats) -> Floats:
        """The `response` to light from 0 to 1."""
        curve = np.asarray(self.response, float)
        if curve.ndim:
            return np.asarray(np.interp(linear, np.linspace(0, 1, len(curve)), curve))
        return np.asarray(linear ** (1 / curve))


# The demo's camera.
WEBCAM = Optics(
    response=webcam.GAMMA,
    natural_light=True,
    auto_exposure=True,
    white_balance=webcam.WHITE_BALANCE,
    noise=webcam.NOISE,
    overcast=webcam.OVERCAST,
    passers_by=webcam.PASSERS_BY,
    jitter=webcam.JITTER,
    caption=True,
)

# Every hardship but broken frames, at about the strength that a cheap camera in a temperate town meets.
# It goes with `make_scene(thin=True)`.
HARSH = replace(
    WEBCAM,
    overcast=0.4,
    caption=False,
    overlays=OVERLAYS,
    snow=0.1,
    wet=0.2,
    seasons=True,
    parked=10,
    haze=0.3,
    glare=1.0,
    veiled=0.25,
    blue_gaps=0.25,
    uneven=0.8,
    grey_world=0.7,
    tone_mapping=0.3,
    sharpening=0.8,
    blur=0.7,
)


def response_curves(n: int, seed: int = 0) -> Floats:
    """(n, 1024) rising tables from 0 to 1 for `Optics.response`, in the shapes that films and sensors have.

    Each is a power law, from a steep gamma to a mild toe, followed by a shoulder that compresses the
    highlights. Their spread is like that of Grossberg and Nayar's database of response functions.
    """
    draws = np.random.default_rng(seed).normal(size=(n, 2, 1)).clip(-2.5, 2.5)
    power = np.exp(-0.12 + 0.33 * draws[:, 0])
    shoulder = np.exp(1.05 + 0.7 * draws[:, 1])
    rise = np.linspace(0, 1, 1024) ** power
    return np.asarray(shoulder * rise / (1 + (shoulder - 1) * rise))
