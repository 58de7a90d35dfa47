"""Running the product on a camera with heads of our own, and reading its frames back."""

import hashlib
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np

from heliomask.core.archives.cameras.finding import find_cameras
from heliomask.core.arrays import Bytes, Flags, Floats
from heliomask.core.frames.resizing import resized, thumbnail_shape
from heliomask.core.results.frame_warps import warp_of
from heliomask.core.results.ledger import Record
from heliomask.core.results.stored_view import StoredView
from heliomask.core.settings import HELIO, LEARNED, Run, Settings
from heliomask.core.stages import decoding
from heliomask.core.stages.in_sequence import update_camera
from heliomask.core.stages.plan_views import view_plan
from heliomask.core.vision import sky, witness
from heliomask.core.vision.heads import Heads


def remember_features(folder: Path) -> None:
    """From now on, the network sees no picture twice. Its features do not depend on the heads."""
    look = witness.features_of

    def remembered(picture: Bytes, shown: Flags, weights: str | None) -> Floats:
        path = folder / f"{hashlib.sha256(picture.tobytes() + shown.tobytes()).hexdigest()}.npy"
        if not path.exists():
            np.save(path, look(picture, shown, weights).astype(np.float16))
        return np.load(path).astype(np.float32)

    folder.mkdir(parents=True, exist_ok=True)
    witness.features_of = sky.features_of = remembered


@contextmanager
def solved(archive: Path, camera: str, heads: Heads | None) -> Iterator[StoredView | None]:
    """A camera's result by the learned method, or with no `heads` by helio; None if it gets none."""
    with tempfile.TemporaryDirectory() as out, mock.patch.object(view_plan, "shipped_heads", lambda: heads):
        run = Run.start(archive, out, Settings(method=LEARNED if heads else HELIO))
        outcome = update_camera(*find_cameras(archive, only=[camera]), run)
        if outcome.status == "failed":
            print(f"{camera}: {outcome.reason}")
        yield StoredView.open(out, camera) if outcome.status == "done" else None


def thumbnails(stored: StoredView, records: Sequence[Record]) -> Iterator[tuple[Record, Bytes]]:
    """Aligned."""
    shape = thumbnail_shape(stored.shape)
    for record, frame in stored.find_frames(records):
        picture = resized(decoding.decode(decoding.read(frame), stored.shape), shape)
        yield record, warp_of(record).scaled(stored.shape, shape).aligned(picture)
