"""The manifest: one committed state of a camera's result."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from ..errors import DamageError, HeliomaskError, NoResultError
from ..light.pose.camera import Angles
from . import skipped_frames
from .health import Health
from .ledger import Changes, Record, brief, from_columns, printable, to_columns
from .zarr_io import FORMAT_VERSION

NAMED_FILES = 20
LATEST_FRAMES = 12
FEW_FRAMES = 40  # A model from more frames gains little by a refit.
FIT_SETTINGS = {
    "method": "--method",
    "max_size": "--max-size",
    "sky_mask": "the sky mask",
    "exclude_mask": "the mask of excluded parts",
}
"""The parts of a recipe that a fit depends on other than through the sun, each with its name for people."""


class NewerFormatError(HeliomaskError):
    """The result was written by a later release, and must be left alone."""


@dataclass(frozen=True)
class Notice:
    """A warning about a camera."""

    code: str
    message: str


@dataclass(frozen=True)
class FrameCounts:
    """found = labelled + the skipped counts, which are by reason."""

    found: int = 0
    labelled: int = 0
    skipped: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, records: Sequence[Record]) -> "FrameCounts":
        skipped = Counter(reason for record in records if (reason := record.why_skipped))
        return cls(len(records), len(records) - skipped.total(), dict(sorted(skipped.items())))


@dataclass(frozen=True)
class ViewPieces:
    """The names of one view's Zarr groups.

    Attributes:
        model: labels new frames.
        kept: an earlier model, which rests on more frames than the archive now has.
        shown: `kept`, if it is the one whose normals, albedo and skylight the result gives.
    """

    model: str
    masks: list[str] = field(default_factory=list)
    stereo: str | None = None
    kept: str | None = None
    shown: str | None = None

    @property
    def fitted(self) -> list[str]:
        """The pieces that have a `ModelEntry`."""
        return [name for name in (self.model, self.kept, self.stereo) if name]


@dataclass(frozen=True)
class ModelEntry:
    """What a model or a stereo result was made under.

    Attributes:
        settings: its `FIT_SETTINGS`.
        witnesses: the suns that some of its view's frames had then, by their digests.
        outdated: why it is not true under the present settings, if it is not.
        damaged: it stands in for a damaged one, with what could be saved, and can label nothing.
        pose: its view's; None if it was made before format 3, with no pose and no air.
    """

    settings: dict[str, Any]
    witnesses: dict[str, Sequence[float]] = field(default_factory=dict)
    outdated: str | None = None
    damaged: bool = False
    pose: Angles | None = None

    @classmethod
    def under(cls, recipe: dict[str, Any], pose: Angles | None = None) -> "ModelEntry":
        return cls({name: recipe.get(name) for name in FIT_SETTINGS}, pose=pose)

    @property
    def flaw(self) -> str | None:
        """Why it cannot label frames now, if it cannot."""
        return "the model was damaged" if self.damaged else self.outdated


@dataclass(frozen=True)
class Basis:
    """What the archive offered at the last fit, which the refit rule compares against."""

    sun_cells: int = 0
    daytime_frames: int = 0
    sunny_frames: int = 0
    other_views: int = 0


@dataclass(frozen=True)
class Manifest:
    """One committed state of a camera.

    Attributes:
        run: the run that last changed its results.
        recipe: the coordinates and settings that the results depend on.
        listing: a digest of the archive's files, if all of them were dealt with.
        zips: the version of each zip that was dealt with whole.
        ledger, recent: the ledger's file, and the changes that are not worth rewriting it for yet.
        views: in order of their last frame, but with the commonest among the latest frames last. There are
            none if the camera could not be fitted, for `reason`.
        warnings, listing_warnings: from the last fit, and from the archive's names.
        unreadable: the first few files that could not be read, each with its cause.
        fits: one for each model and stereo piece.
        outdated: the number of frames whose masks were made under other settings.
        habits: what has been learnt of how this camera names and dates its files.
        sizes: the bytes in each piece, by which a run notices a missing or shortened file.
        backup: a copy of the manifest as of the last change to more than its frames.
        health: is empty in a manifest from before format 4.
    """

    camera: str
    generation: int
    run: str
    archive: str
    recipe: dict[str, Any]
    listing: str | None = None
    zips: dict[str, str] = field(default_factory=dict)
    ledger: str = ""
    views: list[ViewPieces] = field(default_factory=list)
    basis: Basis = field(default_factory=Basis)
    frames: FrameCounts = field(default_factory=FrameCounts)
    warnings: list[Notice] = field(default_factory=list)
    unreadable: list[str] = field(default_factory=list)
    reason: str | None = None
    listing_warnings: list[Notice] = field(default_factory=list)
    fits: dict[str, ModelEntry] = field(default_factory=dict)
    outdated: int = 0
    habits: dict[str, Any] | None = None
    sizes: dict[str, int] = field(default_factory=dict)
    backup: str | None = None
    recent: Changes = field(default_factory=Changes)
    health: Health = field(default_factory=Health)

    @property
    def pieces(self) -> set[str]:
        names = {name for view in self.views for name in (*view.fitted, *view.masks)}
        return names | {name for name in (self.ledger, self.backup) if name}

    @property
    def method(self) -> str | None:
        """None while there is no result."""
        return self.recipe["method"] if self.views else None

    @property
    def usable_models(self) -> list[str]:
        """Those that may label new frames."""
        return [view.model for view in self.views if not self.fits[view.model].flaw]

    @property
    def settings(self) -> list[tuple[str, Any]]:
        """The recipe, less the versions of tables of times, which may change with every frame."""
        return sorted(item for item in self.recipe.items() if item[0] != "times_tables")

    def footing(self, *, stereo: bool) -> str:
        """A digest of what labelling or a fit, or else stereo, rests on. New frames do not change it."""
        views = (
            (view.model, view.kept, self.fits[view.model].flaw, stereo and view.stereo) for view in self.views
        )
        return brief([stereo, self.settings, sorted(views)])

    @property
    def all_warnings(self) -> list[Notice]:
        return [*self.listing_warnings, *self.warnings, *self._marks()]

    def _marks(self) -> Iterator[Notice]:
        if self.outdated:
            message = (
                f"{self.outdated} masks were made by another method, or for another time or place, and could "
                "not be made again. They are kept, and marked in the result's `method` and `outdated`"
            )
            yield Notice("outdated_masks", message)
        if 0 < (few := self.basis.daytime_frames) < min(FEW_FRAMES, self.frames.labelled / 2):
            message = (
                f"the model rests on only {few} daytime frames, as the archive keeps no more. That costs "
                f"5 to 15 pixels in a hundred. Let it keep {FEW_FRAMES} or more once, for a better fit"
            )
            yield Notice("weak_model", message)
        latest = [self.fits[model] for model in self.usable_models[-1:]]
        if any(fit.pose is None and fit.settings["method"] == "helio" for fit in latest):
            message = (
                "the model is from an earlier release, which knew nothing of haze, water or the camera's "
                "pose. It still labels new frames, but `heliomask run --refit` would improve the result"
            )
            yield Notice("earlier_model", message)
        for number, view in enumerate(self.views):
            for what, name in ("normals and albedo", view.shown or view.model), ("stereo", view.stereo):
                if name and (fit := self.fits[name]).flaw:
                    state = "may have gaps" if fit.damaged else "are from before a change"
                    message = f"view {number}: the results for {what} {state}: {fit.flaw}"
                    yield Notice(
                        "outdated_model", f"{message}, and the archive has too little to replace them"
                    )

    def describing(self, records: Sequence[Record]) -> "Manifest":
        """With the counts of a ledger in time order, and the views that have a frame in it."""
        masks: dict[str, dict[str, None]] = {}
        for record in records:
            if record.view and record.piece:
                masks[record.view] = masks.pop(record.view, {})
                masks[record.view][record.piece] = None
        if latest := Counter([r.view for r in records if r.view and not r.why_skipped][-LATEST_FRAMES:]):
            usual = max(reversed(latest), key=latest.__getitem__)
            masks[usual] = masks.pop(usual)
        known = {view.model: view for view in self.views}
        views = [replace(known[model], masks=list(names)) for model, names in masks.items()]
        warnings = [warning for warning in self.warnings if warning.code not in skipped_frames.CODES]
        warnings += [Notice(*warning) for warning in skipped_frames.loss_warnings(records)]
        return replace(
            self,
            views=views,
            fits={name: self.fits[name] for view in views for name in view.fitted},
            frames=FrameCounts.of(records),
            health=self.health.following(records),
            unreadable=name_unreadable(records),
            warnings=warnings,
            outdated=sum(record.is_outdated(self.recipe["method"]) for record in records),
            reason=None if views else self.reason or "no frame could be labelled",
        )

    def check_has_masks(self) -> None:
        if not self.views:
            raise NoResultError(f"camera {self.camera} was skipped: {self.reason}")

    def view_number(self, view: int) -> int:
        """The index of a view that may be counted from the end. Raises NoResultError with the choices."""
        count = len(self.views)
        if not -count <= view < count:
            raise NoResultError(f"camera {self.camera} has no view {view}; choose from 0 to {count - 1}")
        return view % count

    def encode(self) -> bytes:
        recent = {"removed": self.recent.removed, "added": to_columns(self.recent.added)}
        content = {"format_version": FORMAT_VERSION, **asdict(replace(self, recent=Changes()))}
        return json.dumps(content | {"recent": recent}).encode()

    @classmethod
    def decode(cls, data: bytes, path: str) -> "Manifest":
        """A manifest of any format up to the present one."""
        try:
            content = json.loads(data)
            if (version := content.pop("format_version")) > FORMAT_VERSION:
                raise NewerFormatError(f"{path} has format version {version}, which needs a later Heliomask")
            views = [ViewPieces(**view) for view in content["views"]]
            nested: dict[str, Any] = {
                "views": views,
                "health": Health(**content.get("health", {})),
                "basis": Basis(**content["basis"]),
                "frames": FrameCounts(**content["frames"]),
                "warnings": [Notice(**warning) for warning in content["warnings"]],
            }
            fitted = [name for view in views for name in view.fitted]
            if version == 1:
                nested["fits"] = dict.fromkeys(fitted, ModelEntry.under(content["recipe"]))
            else:
                nested["fits"] = {name: ModelEntry(**content["fits"][name]) for name in fitted}
                nested["listing_warnings"] = [Notice(**warning) for warning in content["listing_warnings"]]
                nested["recent"] = Changes(
                    content["recent"]["removed"], from_columns(content["recent"]["added"])
                )
            return cls(**content | nested)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise DamageError(path, f"is damaged ({type(error).__name__}: {error})") from None


def name_unreadable(records: Iterable[Record]) -> list[str]:
    """The first few files in the archive that could not be read, each with its cause."""
    readable: tuple[str, ...] = ("repeated", "broken", "other_view", "other_series", "unset_clock", "lost")
    readable += ("unexplained", "wrong_time")
    faults = [
        record for record in records if record.detail and record.reason not in readable and not record.gone
    ]
    faults.sort(key=lambda record: record.reason != "unreadable_zip")
    return [printable(f"{record.source or record.name}: {record.detail}") for record in faults[:NAMED_FILES]]
