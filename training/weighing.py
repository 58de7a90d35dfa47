"""The heads that weigh the network against the physics, fitted on whole runs of the product."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from labelled import RealCamera, TracedCamera, Truth
from rendered import rendered_camera
from runs import solved, thumbnails
from sklearn.linear_model import LogisticRegression

from heliomask.core.arrays import Floats, Integers
from heliomask.core.frames.resizing import resized, thumbnail_shape
from heliomask.core.light.sunny import call
from heliomask.core.results.ledger import Record
from heliomask.core.results.model import read_setup
from heliomask.core.results.stored_view import StoredView
from heliomask.core.shadows import helio, learned
from heliomask.core.shadows.method import Shot
from heliomask.core.vision.heads import Heads
from heliomask.core.vision.witness import Witness
from support import scenes

FRAMES = 48  # of each rendered camera
PIXELS = 250  # that are drawn from a rendered frame, and from a real box
BIASES = 6
# What the pixels of rendered, path-traced and real cameras count for. The network has learnt the look of our
# own renders, which so overrate it, and only the path-traced ones have both borders and a strange look.
PIXEL_WEIGHTS = (0.25, 2, 1)


@dataclass(frozen=True)
class Hearing:
    """What the witnesses said of one camera's n frames and p of their pixels, beside the truth.

    Attributes:
        wholes, judged, time, sunny: (n,) as in `light.sunny.call`, and the truth: 1, 0 or NaN.
        testimony, lit: (p, k) as `learned.testimony` gives it, and (p,).
    """

    witness: Witness
    wholes: Floats
    judged: Floats
    time: Integers
    sunny: Floats
    testimony: Floats
    lit: Integers

    def taught(self, heads: Heads) -> Witness:
        """As calibrating with these heads would leave it."""
        kept = np.isin(self.time, self.witness.time)
        witness = replace(self.witness, heads=heads, time=self.time[kept], wholes=self.wholes[kept])
        return call.taught(witness, self.judged[kept])

    def evidence(self, heads: Heads) -> Floats:
        return call.evidence_of(self.taught(heads), self.wholes, self.judged)

    def context(self, heads: Heads) -> Floats:
        witness = self.taught(heads)
        return call.context_of(witness, call.own_odds(witness, self.wholes, self.judged), self.time)


def hear_rendered(number: int, heads: Heads) -> Hearing | None:
    camera = rendered_camera(number, FRAMES)
    labels = dict(zip(camera.times.astype(int).tolist(), camera.truth.lit, strict=True))

    def truth(record: Record) -> Truth:
        return Truth.of_mask(labels[record.time])

    with tempfile.TemporaryDirectory() as archive:
        scenes.write_camera(archive, number, camera.times, camera.truth.images, "flat", quality=None)
        scenes.write_table(archive, {str(number): camera.place})
        with solved(Path(archive), str(number), heads) as stored:
            return stored and _hear(stored, truth)


def hear_labelled(camera: RealCamera | TracedCamera, heads: Heads) -> Hearing:
    with solved(camera.archive, camera.id, heads) as stored:
        return _hear(stored, lambda record: camera.truth(record, stored.shape, thumbnail_shape(stored.shape)))


def _hear(stored: StoredView, truth_of: Callable[[Record], Truth | None]) -> Hearing:
    meter, ballots, rng = read_setup(stored.model).meter, [], np.random.default_rng(0)
    witness, frames, pixels = meter.witness, [], []
    label = helio.labeller(stored.model, meter, lambda ballot: ballots.append(ballot) or ballot.votes)
    wanted = [record for record in stored.records if record.time in witness.time or truth_of(record)]
    for record, image in thumbnails(stored, wanted):
        sun, truth = np.array(record.sun, np.float32), truth_of(record)
        sight = witness.recalled(image, record.time) or witness.look(image, None)
        reading = meter.measure(image, record.time, sun, sight)
        sunny = np.nan if not truth or truth.sunny is None else truth.sunny
        frames.append((sight.whole, meter.judge.odds(reading.signs, sun), record.time, sunny))
        if truth and truth.sunny and reading.sunny:
            label(Shot(resized(image, stored.shape), sun, 0, thumbnail=image, reading=reading))
            ballot = ballots.pop()
            weight = (truth.weight[ballot.top :] * ballot.ground).ravel()
            if count := round(PIXELS * weight.sum()):
                drawn = rng.choice(weight.size, count, p=weight / weight.sum())
                said = np.array(learned.testimony(witness, ballot)).reshape(-1, weight.size)
                pixels.append((said[:, drawn].T, truth.lit[ballot.top :].ravel()[drawn]))
    testimony, lit = map(np.concatenate, zip(*pixels, strict=True)) if pixels else (None, np.zeros(0))
    return Hearing(witness, *map(np.array, zip(*frames, strict=True)), testimony, lit)


def fit_weighing(heads: Heads, groups: Sequence[Sequence[Hearing]], seed: int) -> Heads:
    """The same heads with new `kinds`, `call`, `context` and `verdict`.

    The groups are of rendered, path-traced and real cameras. The network is hardly biased on the first, as it
    is on the last, so every camera is heard under several biases.
    """
    pixels = [[(h.testimony, h.lit) for h in group if len(h.lit)] for group in groups]
    sunny, wholes = (np.concatenate([getattr(h, name) for h in groups[0]]) for name in ("sunny", "wholes"))
    kinds = np.array([[measure(wholes[sunny == kind]) for kind in (0, 1)] for measure in (np.mean, np.std)])
    heads, rng = (
        replace(heads, kinds=kinds, verdict=_regression(pixels, PIXEL_WEIGHTS)),
        np.random.default_rng(seed),
    )
    biased = [
        [replace(h, wholes=h.wholes + rng.normal(0, call.SPREADS[0])) for h in [*g] * BIASES] for g in groups
    ]
    heads = replace(heads, call=_regression([[(h.evidence(heads), h.sunny) for h in g] for g in biased]))
    return replace(heads, context=_regression([[(h.context(heads), h.sunny) for h in g] for g in biased]))


def _regression(
    groups: Sequence[Sequence[tuple[Floats, Floats]]], shares: Sequence[float] = (1, 1, 1)
) -> Floats:
    """A logistic one, from groups of (n, k) inputs and their (n,) labels, which are NaN where unknown."""
    parts = []
    for group, share in zip(groups, shares, strict=True):
        if not group:
            continue
        inputs, labels = map(np.concatenate, zip(*group, strict=True))
        known = np.isfinite(labels)
        parts.append((inputs[known], labels[known], np.full(known.sum(), share / known.sum())))
    inputs, labels, weights = map(np.concatenate, zip(*parts, strict=True))
    rule = LogisticRegression(max_iter=1000).fit(inputs.astype(float), labels, weights / weights.mean())
    return np.vstack([rule.coef_.T, rule.intercept_]).astype(np.float32)
