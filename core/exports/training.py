"""Sunny frames as training data for shadow detection and removal, in the layouts of ISTD and SBU."""

import numpy as np

from .. import storage
from ..arrays import SHADOW, UNKNOWN, Bytes
from ..frames.resizing import shape_of
from ..results.csv_files import Cell, encode_table, iso_time
from ..results.file_stems import file_stems
from ..results.frame_warps import frame_mask, warp_of
from ..results.pictures import encode
from .job import ViewJob, Written
from .shadow_free import ShadowRemover

COLUMNS = (
    "name",
    "camera",
    "view",
    "time",
    "sun_east",
    "sun_north",
    "sun_up",
    "sun_probability",
    "shadow_share",
)
SURE_NORMAL = 0.6  # A `normal_confidence`.
GRAZING = 0.1  # Within this L·N of zero, the normal does not tell which kind a shadow is.
EITHER, FACING_AWAY, CAST = 85, 170, 255


def write_training(job: ViewJob, written: Written) -> None:
    """Names begin with the camera's, so that the folders of several cameras can be poured together."""
    stored, rows = job.stored, list[list[Cell]]()
    stems, remover, camera = file_stems(stored.ledger), ShadowRemover(stored), stored.store.camera
    normal = stored.model["normal"]
    is_sure = np.nan_to_num(stored.model["normal_confidence"]) >= SURE_NORMAL
    for record, picture in job.pictures([record for record in job.records if record.sunny], written):
        name, size, warp = (
            f"{storage.safe_name(camera)}-{stems[record.time]}",
            shape_of(picture),
            warp_of(record),
        )
        labels = frame_mask(stored, record, size)
        facing = np.where(is_sure, normal @ np.array(record.sun, np.float32), 0)
        kind = np.select([facing > GRAZING, facing < -GRAZING], [CAST, FACING_AWAY], EITHER).astype(np.uint8)
        is_shadow, grades = (
            labels == SHADOW,
            warp.labels_in_frame(stored.mask(record, "lit_confidence"), size, 0),
        )
        mask: Bytes = is_shadow * np.uint8(255)
        files = {
            "train_A": picture,
            "train_B": mask,
            "train_C": remover.remove(record, picture),
            "ShadowMasks": mask,
            "confidence": (labels != UNKNOWN) * (63 * (grades + np.uint8(1))),
            "kind": is_shadow * warp.labels_in_frame(kind, size, EITHER),
        }
        for folder, image in files.items():
            written.write(f"{folder}/{name}.png", encode(image))
        written.write(f"ShadowImages/{name}.jpg", encode(picture, ".jpg"))
        chance = None if np.isnan(record.sun_probability) else record.sun_probability
        rows.append(
            [
                name,
                camera,
                stored.number,
                iso_time(record.time),
                *(record.sun or ()),
                chance,
                round(float(is_shadow.mean()), 4),
            ]
        )
    if rows:
        written.write(f"index-{job.name}.csv", encode_table(COLUMNS, rows))
    else:
        written.notes.append(f"{job.name} has no sunny frame to give")
