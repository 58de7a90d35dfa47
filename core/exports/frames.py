"""Exports that are pictures: one for each frame, or an animation of them."""

import io
from datetime import UTC, datetime

import cv2
import numpy as np

from ..archives.images import decoding
from ..arrays import SHADOW, Bytes
from ..frames.resizing import limited_shape, resized, shape_of
from ..results.file_stems import file_stems
from ..results.frame_warps import frame_mask, usual_size
from ..results.pictures import encode, mask_picture
from ..sampling import evenly
from .job import ViewJob, Written
from .shadow_free import ShadowRemover

TINT = np.array([40, 90, 255], np.uint8)
ANIMATION_FRAMES = 120
ANIMATION_SIDE = 480
FRAME_MILLISECONDS = 250
_CAPTION_ROWS = 18


def write_masks(job: ViewJob, written: Written) -> None:
    """A PNG for each frame that overlays its picture. The archive is needed only for unusual sizes."""
    stems, usual, absent = file_stems(job.stored.ledger), usual_size(job.stored), 0
    for record, data in job.originals(job.records):
        size = usual if isinstance(data, str) else decoding.picture_size(data)
        absent += isinstance(data, str)
        written.write(f"{stems[record.time]}.png", encode(mask_picture(frame_mask(job.stored, record, size))))
    if absent:
        written.notes.append(
            f"{absent} of the pictures are not in the archive as they were labelled, "
            f"so their masks have the usual size, {usual[1]}×{usual[0]}"
        )


def write_overlays(job: ViewJob, written: Written) -> None:
    """Each picture with its shadows tinted blue."""
    stems = file_stems(job.stored.ledger)
    for record, picture in job.pictures(job.records, written):
        shadow = frame_mask(job.stored, record, shape_of(picture)) == SHADOW
        tinted = np.where(shadow[..., None], picture // 2 + TINT // 2, picture)
        written.write(f"{stems[record.time]}.png", encode(tinted))


def write_shadow_free(job: ViewJob, written: Written) -> None:
    """Each picture without its shadows."""
    stems, remover = file_stems(job.stored.ledger), ShadowRemover(job.stored)
    for record, picture in job.pictures(job.records, written):
        written.write(f"{stems[record.time]}.png", encode(remover.remove(record, picture)))


def write_animation(job: ViewJob, written: Written) -> None:
    """A looping WebP of frames beside their masks, evenly spaced if there are too many."""
    from PIL import Image

    size = limited_shape(usual_size(job.stored), ANIMATION_SIDE)
    chosen = [job.records[index] for index in evenly(len(job.records), ANIMATION_FRAMES)]
    pages = []
    for record, picture in job.pictures(chosen, written, size):
        mask = np.dstack([mask_picture(frame_mask(job.stored, record, size))] * 3)
        caption = _caption(f"{datetime.fromtimestamp(record.time or 0, UTC):%Y-%m-%d %H:%M} UTC", 2 * size[1])
        pages.append(Image.fromarray(np.vstack([np.hstack([resized(picture, size), mask]), caption])))
    if not pages:
        return
    file = io.BytesIO()
    pages[0].save(file, "WEBP", save_all=True, append_images=pages[1:], duration=FRAME_MILLISECONDS, loop=0)
    written.write(f"{job.name}.webp", file.getvalue())
    if len(chosen) < len(job.records):
        written.notes.append(
            f"{job.name}.webp shows {len(pages)} of {len(job.records)} frames; narrow with --since or --until"
        )


def _caption(text: str, width: int) -> Bytes:
    strip = np.full((_CAPTION_ROWS, width, 3), 40, np.uint8)
    cv2.putText(strip, text, (4, 13), cv2.FONT_HERSHEY_SIMPLEX, 0.42, (255, 255, 255), 1, cv2.LINE_AA)
    return strip
