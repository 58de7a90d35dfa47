"""Scoring a result against a user's label images, which are drawn over the original frames."""

import io
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field

import numpy as np

from . import storage
from .archives import names
from .archives.cameras.ids import camera_id
from .archives.faults import BadFrame
from .archives.images import decoding
from .arrays import LIT, SHADOW, UNKNOWN, Bytes
from .errors import HeliomaskError, UsageError
from .frames.resizing import shape_of
from .results.file_stems import file_stems, stem
from .results.frame_warps import frame_mask, usual_size
from .results.ledger import Record
from .results.store import CameraStore
from .results.stored_view import StoredView, open_manifest
from .workers.tasks import explain

DARKEST_WHITE, BRIGHTEST_BLACK = 192, 63
ASPECT_TOLERANCE = 0.02


@dataclass(frozen=True)
class Counts:
    """Pixels that the user labelled: by label and outcome, or `unknown` if the result has no answer there."""

    lit_right: int = 0
    lit_wrong: int = 0
    shadow_right: int = 0
    shadow_wrong: int = 0
    unknown: int = 0

    @classmethod
    def of(cls, labels: Bytes, mask: Bytes) -> "Counts":
        pairs = (LIT, LIT), (LIT, SHADOW), (SHADOW, SHADOW), (SHADOW, LIT)
        counts = [int(np.count_nonzero((labels == wanted) & (mask == found))) for wanted, found in pairs]
        counts.append(int(np.count_nonzero(labels != UNKNOWN)) - sum(counts))
        return cls(*counts)

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def labelled(self) -> int:
        return sum(astuple(self))

    @property
    def accuracy(self) -> float | None:
        """The share that is right, of the pixels with an answer."""
        return _share(self.lit_right + self.shadow_right, self.labelled - self.unknown)

    @property
    def strict_accuracy(self) -> float | None:
        """The same with no answer counted as a wrong one."""
        return _share(self.lit_right + self.shadow_right, self.labelled)

    @property
    def balanced_error(self) -> float | None:
        """The mean of the error rates on lit pixels and on shadow pixels. It needs some of both."""
        lit = _share(self.lit_wrong, self.lit_right + self.lit_wrong)
        shadow = _share(self.shadow_wrong, self.shadow_right + self.shadow_wrong)
        return None if lit is None or shadow is None else (lit + shadow) / 2


@dataclass
class Evaluation:
    """How one camera fared. Each of the dicts says, by a label file's path below LABELS, what is amiss.

    Attributes:
        frames: how many label files were compared with a mask.
        skipped: their frames have no mask, so their pixels count as unknown.
        unmatched: they belong to no single frame.
        unreadable: they, or their masks, cannot be used.
        stretched: they were scored, although their proportions are not the view's.
    """

    pixels: Counts = Counts()
    frames: int = 0
    skipped: dict[str, str] = field(default_factory=dict)
    unmatched: dict[str, str] = field(default_factory=dict)
    unreadable: dict[str, str] = field(default_factory=dict)
    stretched: dict[str, str] = field(default_factory=dict)


def find_labels(root: str, cameras: Sequence[str], chosen: Sequence[str]) -> dict[str, list[str]]:
    """The pictures below `root`, as relative paths, by camera id.

    A folder is named after a camera, as in an archive or an export of `cameras`. Pictures in no folder,
    or in a month's, belong to the one camera that is `chosen`.
    """
    storage.check(root)
    if storage.stat(root) or not storage.exists(root):
        raise UsageError(f"{root}: no such folder")
    entries = storage.walk(root, names.is_junk)
    paths = sorted(entry.path[len(root) :].lstrip("/") for entry in entries)
    paths = [path for path in paths if names.is_picture(path.rpartition("/")[2])]
    if not paths:
        raise UsageError(f"{root} has no label images")
    exported = {storage.safe_name(camera): camera for camera in cameras}
    found: dict[str, list[str]] = defaultdict(list)
    for path in paths:
        folder, slash, _ = path.partition("/")
        if slash and (folder in exported or not names.is_dated(folder)):
            found[exported.get(folder) or camera_id(folder)].append(path)
        elif len(chosen) == 1:
            found[chosen[0]].append(path)
        else:
            raise UsageError(
                f"{storage.join(root, path)} could be any camera's: "
                "name one with --camera, or keep labels in a folder for each camera"
            )
    return dict(found)


def evaluate_camera(out: str, camera: str, root: str, paths: Sequence[str]) -> Evaluation:
    """Compare label files below `root` with a camera's masks. Raises NoResultError if it has no ledger."""
    store = CameraStore.at(out, camera)
    manifest = store.head()[0] or open_manifest(out, camera)
    ledger = store.ledger(manifest)
    views = {view.model: StoredView(store, manifest, n, ledger) for n, view in enumerate(manifest.views)}
    frames, result = _frames_by_stem(ledger), Evaluation()
    taken: dict[tuple[str, str | None], str] = {}
    for path in paths:
        found = frames.get(stem(path.rpartition("/")[2]), [])
        found = [record for record in found if record.reason is None] or found[:1]
        if len(found) != 1:
            result.unmatched[path] = (
                f"{len(found)} frames have this name" if found else "no frame has this name"
            )
        elif (first := taken.setdefault(found[0].key, path)) != path:
            result.unmatched[path] = f"its frame already has the labels {first}"
        else:
            try:
                labels = read_labels(storage.join(root, path))
                _score(result, path, labels, found[0], views.get(found[0].view or ""))
            except (BadFrame, HeliomaskError, OSError) as error:
                result.unreadable[path] = explain(error)
    return result


def read_labels(path: str) -> Bytes:
    """(h, w) lit where a picture is white and shadow where black. Grey, coloured or clear is unknown."""
    from PIL import Image

    data = storage.read(path)
    picture = decoding.decode(data)
    if picture.max() == 1:
        raise UsageError("it holds only the levels 0 and 1, but lit must be white (255)")
    labels = np.full(shape_of(picture), UNKNOWN, np.uint8)
    labels[picture.min(2) >= DARKEST_WHITE] = LIT
    labels[picture.max(2) <= BRIGHTEST_BLACK] = SHADOW
    with Image.open(io.BytesIO(data)) as image:
        # A layer that was drawn over the frame is clear wherever the brush has not been.
        if image.has_transparency_data and image.size[::-1] == labels.shape:
            labels[np.asarray(image.convert("RGBA"))[..., 3] < 128] = UNKNOWN
    return labels


def _frames_by_stem(ledger: Sequence[Record]) -> dict[str, list[Record]]:
    """Frames under the stems of their own names, and of their exported masks."""
    exported, frames = file_stems(ledger), defaultdict(list)
    for record in ledger:
        own = stem(record.name)
        for name in {own, storage.safe_name(own) if record.reason else exported[record.time]}:
            frames[name].append(record)
    return frames


def _score(result: Evaluation, path: str, labels: Bytes, record: Record, view: StoredView | None) -> None:
    if view is None:
        result.skipped[path] = str(record.reason)
        result.pixels += Counts(unknown=int(np.count_nonzero(labels != UNKNOWN)))
        return
    (height, width), usual = shape_of(labels), usual_size(view)
    result.pixels += Counts.of(labels, frame_mask(view, record, (height, width)))
    result.frames += 1
    if abs(width * usual[0] / (height * usual[1]) - 1) > ASPECT_TOLERANCE:
        result.stretched[path] = f"it is {width}×{height}, and most frames are {usual[1]}×{usual[0]}"


def _share(part: int, whole: int) -> float | None:
    return part / whole if whole else None
