"""What straight edges say of a pose: things stand upright, and their shadows run away from the sun."""

import cv2
import numpy as np

from ...arrays import Flags, Floats
from .segments import Segments, aim, find_segments
from .trials import Trials

EDGE_WEIGHT = 0.5  # Edges come in pairs, as the two sides of a pole or of its shadow, which err together.

USUAL_LEVELS = 150  # The mean picture has little noise, so faint edges can be trusted.
STAIR_BLUR = 0.7  # Pixels. Without it, a leaning edge's stairs are taken for edges that do not lean.
MOST_UPRIGHTS = 200
UPRIGHT_ODDS = 0.4  # That an edge steeper than 45° is of something upright.
UPRIGHT_LEAN = 0.008  # Radians by which walls lean and lenses bend them.
LINE_FIT = 5.0  # The slope of a line fitted to n pixels errs by this over n^1.5.

CHANGE_LEVELS = 75  # Shadows are strong, and fainter edges are mostly texture.
MOST_SHADOWS = 1500
SHADOW_SHARES = (0.3, 0.08)  # Of moving edges, those cast by uprights on the ground: a square's, a roof's.
SHADOW_BEND = 0.026  # Radians by which uneven ground turns a shadow.
END_ERROR = 0.7  # Pixels by which one end of a shadow's edge is misplaced against the other.
SAME_ANGLE = 0.14  # Edges of two frames that cover the same pixels within this many radians are one.
FOOT_BLUR = 2.0  # Pixels within which the shadows of one upright start.
FOOT_TRUST = 0.8  # Below 1, as shadows also end together where something hides them.
BAND = 0.04  # Picture widths up and down, within which perspective is about the same.
CHANCE_SPREAD = 0.05  # Radians, about as wide as a short edge's aim.
EVEN_EDGES = 20  # Imagined edges of every angle, so that none is impossible by chance.
HORIZON_FADE = 0.03  # Radians below the ground's horizon, within which shadows are too far away to see.


class Uprights:
    """Walls and poles meet at the zenith, which gives the roll, and the pitch for each focal length."""

    def __init__(self, usual: Floats, ground: Flags) -> None:
        # At twice the size, the detector also finds the sides of windows.
        blurred = cv2.GaussianBlur(usual, (0, 0), STAIR_BLUR)
        doubled = cv2.resize(blurred, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
        edges = find_segments(np.asarray([doubled]), USUAL_LEVELS, ground.repeat(2, 0).repeat(2, 1))
        edges = edges[np.cos(2 * edges.angle) < 0]
        edges = edges[np.argsort(-edges.length, kind="stable")[:MOST_UPRIGHTS]]
        self.lines = edges.lines()
        self.spread = np.hypot(UPRIGHT_LEAN, LINE_FIT / edges.length**1.5)

    def score(self, trials: Trials) -> Floats:
        along, across = trials.projection[:, :, 2] @ self.lines
        odds = UPRIGHT_ODDS * np.pi / 2 * aim(along, across, self.spread)
        return np.asarray(EDGE_WEIGHT * np.log(1 + odds).sum(1))


class Shadows:
    """An upright's shadow starts at its foot, and runs over the ground away from the sun's azimuth."""

    def __init__(self, changes: Floats, sun: Floats, ground: Flags) -> None:
        """`changes` is (n, h, w) log brightness less its usual value, which removes painted lines."""
        edges = find_segments(changes, CHANGE_LEVELS, ground)
        moving = 1 / _repeats(edges, changes.shape)
        best = np.argsort(-edges.length * moving, kind="stable")[:MOST_SHADOWS]
        self.foot = FOOT_TRUST * _foot(edges, moving, ground.shape)[best]
        edges, self.moving = edges[best], moving[best]
        self.points = edges.middle.T
        self.angle = edges.angle
        self.chance = _by_chance(edges)
        self.spread = np.hypot(SHADOW_BEND, END_ERROR / edges.length)
        azimuth = np.arctan2(sun[:, 0], sun[:, 1])[edges.picture]
        lines = edges.lines()
        self.lines = np.concatenate([lines * np.sin(azimuth), lines * np.cos(azimuth)], 1)

    def score(self, trials: Trials) -> Floats:
        along, across = trials.along_ground() @ self.lines
        below = trials.rise[:, 1:] - trials.heights(self.points)
        # Seen at a grazing angle, any line on the ground looks level, so such an edge counts for less.
        grazing = np.maximum(below, self.spread)
        tilt = np.sin(self.angle + trials.roll[:, None] + trials.rise[:, :1]) ** 2
        any_line = grazing / np.pi / (grazing**2 + tilt)
        shadow = aim(along, across, self.spread) * (1 + np.sign(along) * self.foot)
        gain = (shadow - self.chance) / np.maximum(self.chance, any_line)
        gain *= self.moving * (below / HORIZON_FADE).clip(0, 1)
        many, few = (EDGE_WEIGHT * np.log(1 + share * gain).sum(1) for share in SHADOW_SHARES)
        return np.asarray(np.logaddexp(many, few))


def _repeats(edges: Segments, shape: tuple[int, ...]) -> Floats:
    """(s,) how many frames have each edge, its own included. Shadows move, and things stay."""
    angles = np.full(shape, np.nan, np.float32)
    ends = np.stack(np.divmod(edges.pixels[:, [0, -1]], shape[2])[::-1], 2).tolist()
    for frame, (first, last), angle in zip(edges.picture, ends, edges.angle.tolist(), strict=True):
        cv2.line(angles[frame], first, last, angle, 2)
    turn = angles.reshape(len(angles), -1)[:, edges.pixels] - edges.angle[:, None]
    return np.asarray((np.abs(np.sin(turn)) < SAME_ANGLE).mean(2).sum(0).clip(1), np.float32)


def _foot(edges: Segments, moving: Floats, shape: tuple[int, ...]) -> Floats:
    """(s,) from -1 if an edge's first end is its foot, to 1 if its last is. Tips wander, and feet crowd."""
    ends = edges.pixels[:, [0, -1]]
    crowd = np.bincount(ends.ravel(), np.repeat(moving**2, 2), shape[0] * shape[1]).astype(np.float32)
    first, last = cv2.GaussianBlur(crowd.reshape(shape), (0, 0), FOOT_BLUR).ravel()[ends].T
    return np.asarray((last - first) / (last + first))


def _by_chance(edges: Segments) -> Floats:
    """(s,) the density at each edge's angle of those that other frames have at about its height.

    Perspective crowds distant edges near the level, where a long lens would also put every shadow.
    """
    angle, down = edges.angle, edges.middle[:, 0]
    beside = (np.abs(down[:, None] - down) < BAND) & (edges.picture[:, None] != edges.picture)
    turn = angle[:, None] - angle
    alike = (aim(np.cos(turn), np.sin(turn), np.array(CHANCE_SPREAD, np.float32)) * beside).sum(1)
    return np.asarray((alike + EVEN_EDGES / np.pi) / (beside.sum(1) + EVEN_EDGES), np.float32)
