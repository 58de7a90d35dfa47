"""The few frames that stand for a view on its page. Those that a page has are never decoded again."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from ...core import storage
from ...core.arrays import UNKNOWN
from ...core.exposure.clock import local_zone
from ...core.frames.aligning.warp import Warp
from ...core.frames.resizing import Shape
from ...core.frames.selection import spread
from ...core.results.frame_warps import warp_of
from ...core.results.ledger import Record, digest, printable
from ...core.results.store import piece_generation
from ...core.results.stored_view import StoredView
from ...core.settings import HELIO, LEARNED
from ...core.stages.decoding import read_all
from ...core.sun import elevation
from . import pictures, plots
from .pages import embedded_data
from .sunshine import Month, Sunshine

FRAMES_A_VIEW = 16
FRAMES_A_PAGE = 24
NEW_FRAMES = 3
"""The most that a view takes from an update that did not refit it."""


@dataclass(frozen=True)
class Sample:
    """A frame on a page.

    Attributes:
        digest: of its file, which stands for `picture`.
        labels: where its mask is stored, which stands for `overlay`.
        picture, overlay: data URLs. There is no picture if the frame has left the archive.
        shift: (dy, dx) as shares of the view's height and width.
        turn: what undoes its turn and zoom about the centre, as the first four numbers of a CSS matrix.
        spot: (x, y) of its sun in the plot of sun positions.
        veil: a data URL that greys its unsure labels, if its method grades them.
        clock: its time by the place's own clock.
    """

    digest: str
    labels: str
    name: str
    time: str
    sunny: bool
    doubtful: bool
    azimuth: int
    elevation: int
    shift: Sequence[float]
    spot: Sequence[float]
    picture: str | None
    overlay: str
    turn: Sequence[float] = (1, 0, 0, 1)
    veil: str | None = None
    clock: str = ""


@dataclass(frozen=True)
class Trust:
    """The share of a piece's normals that is likely right, and a veil to lay over the doubtful ones."""

    likely: float
    veil: str


@dataclass(frozen=True)
class Gallery:
    """What a page holds that is costly to make, by the piece it is of, as of a generation of the result."""

    generation: int = 0
    views: dict[str, list[Sample]] = field(default_factory=dict)
    sunshine: dict[str, Sunshine] = field(default_factory=dict)
    trust: dict[str, Trust] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)

    @classmethod
    def on_page(cls, path: str) -> "Gallery":
        """What an existing page shows: nothing, if it is absent or damaged."""
        try:
            data = embedded_data(storage.read(path))
            views = {
                model: [Sample(**{"doubtful": False} | item) for item in items]
                for model, items in data["views"].items()
            }
            sunshine = {
                model: Sunshine(
                    **item | {"months": [Month(month["name"], month["picture"]) for month in item["months"]]}
                )
                for model, item in data.get("sunshine", {}).items()
            }
            trust = {piece: Trust(**item) for piece, item in data.get("trust", {}).items()}
            return cls(int(data["generation"]), views, sunshine, trust, dict(data.get("skipped", {})))
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return cls()


def sample_view(stored: StoredView, earlier: Gallery, archive: str) -> list[Sample]:
    """A view's samples in time order: the earlier ones, with a few of the frames labelled since."""
    count = max(2, min(FRAMES_A_VIEW, FRAMES_A_PAGE // len(stored.manifest.views)))
    old = [sample for samples in earlier.views.values() for sample in samples]
    shown = {sample.digest: sample.picture for sample in old if sample.picture}
    overlays = {sample.labels: sample for sample in old if sample.clock}
    kept = [record for record in stored.records if record.digest in shown]
    fresh = [record for record in stored.records if record.digest not in shown]
    if kept and stored.manifest.views[stored.number].model in earlier.views:
        fresh = choose(
            [record for record in fresh if piece_generation(str(record.piece)) > earlier.generation],
            NEW_FRAMES,
        )
    wanted = choose(_by_time([*kept, *choose(fresh, count)]), count)
    # Archives lose their oldest frames first, so the newest are the likeliest to fill a gap.
    spares = [record for record in [*kept, *fresh[: -count - 1 : -1]] if record not in wanted]

    def fetch(records: list[Record]) -> None:
        found = list(
            stored.find_frames([record for record in records if record.digest not in shown], archive)
        )
        for (record, _), data in zip(found, read_all([frame for _, frame in found]), strict=True):
            if isinstance(data, OSError) and not isinstance(data, FileNotFoundError):
                raise data
            if isinstance(data, bytes) and digest(data) == record.digest:
                shown[str(record.digest)] = pictures.frame_url(data, stored.shape)

    fetch(wanted)
    for record in spares:
        if sum(record.digest in shown for record in [*wanted, *spares]) < count:
            fetch([record])
    records = _by_time([record for record in [*wanted, *spares] if record.digest in shown][:count]) or wanted
    return list(
        storage.ahead(
            stored.store.out, lambda r: _sample(stored, r, shown.get(str(r.digest)), overlays), records
        )
    )


def choose(records: list[Record], count: int) -> list[Record]:
    """Up to `count` of these time-ordered frames: the last, and mostly sunny ones over the sun's path."""
    if len(records) <= count:
        return records
    *others, last = records
    sunny, sunless = [r for r in others if r.sunny], [r for r in others if not r.sunny]
    dull = _spread(sunless, max(count // 6, count - 1 - len(sunny)))
    return _by_time([*_spread(sunny, count - 1 - len(dull)), *dull, last])


def moment(record: Record) -> str:
    """A labelled frame's time in UTC, to the minute."""
    return f"{datetime.fromtimestamp(record.time or 0, UTC):%Y-%m-%d %H:%M}"


def _spread(records: list[Record], count: int) -> list[Record]:
    if not records or not count:
        return []
    sun, times = np.array([r.sun for r in records]), np.array([r.time for r in records])
    # The ends of the sun's path are dawn and dusk, which show least.
    return [records[index] for index in spread(sun, times, count, merit=sun[:, 2].clip(0.01, 0.4) ** 2)]


def _by_time(records: list[Record]) -> list[Record]:
    return sorted(records, key=lambda record: record.time or 0)


def _turn(warp: Warp, shape: Shape) -> list[float]:
    centre, right, below = warp.moved(np.array([(0, 0), (0, 1), (1, 0)]) + np.divide(shape, 2))
    return [round(float(x), 5) for step in (right, below) for x in (step - centre)[::-1]]


def _veil(stored: StoredView, record: Record) -> str | None:
    if record.method not in (LEARNED, HELIO):
        return None
    is_sure = (stored.mask(record, "lit_confidence") >= 2) | (stored.mask(record) == UNKNOWN)
    return pictures.doubt_url(is_sure.astype(np.float32))


def _sample(stored: StoredView, record: Record, picture: str | None, overlays: dict[str, Sample]) -> Sample:
    labels, sun = f"{record.piece}/{record.row}/{record.sunny}", np.array(record.sun)
    earlier, zone = overlays.get(labels), local_zone(stored.manifest.recipe)
    return Sample(
        digest=str(record.digest),
        labels=labels,
        name=printable(record.name),
        time=moment(record),
        sunny=record.sunny,
        doubtful=record.is_doubtful,
        azimuth=round(np.degrees(np.arctan2(sun[0], sun[1]))) % 360,
        elevation=round(float(elevation(sun))),
        shift=(np.array(record.shift) / stored.shape).round(5).tolist(),
        turn=_turn(warp_of(record).inverse, stored.shape),
        spot=plots.sky_points(sun).round(1).tolist(),
        picture=picture,
        overlay=earlier.overlay if earlier else pictures.overlay_url(stored.mask(record)),
        veil=earlier.veil if earlier else _veil(stored, record),
        clock=f"{datetime.fromtimestamp(record.time or 0, zone):%Y-%m-%d %H:%M} {zone}",
    )
