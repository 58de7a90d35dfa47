"""What a stereo solver starts from, as .npz and .mat. The masks pass through one frame at a time."""

import mmap
import os
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Sequence
from typing import IO

import numpy as np

from ..arrays import Array
from ..results.frame_warps import matrices
from ..results.ledger import Record, printable
from ..results.stored_view import StoredView
from ..sampling import evenly
from .job import ViewJob, Written

MAT_BYTES = 2**31 - 1024
"""The most that MATLAB reads into one variable from a version 5 file, less room for its header."""
_PLANES = ("normal", "normal_confidence", "albedo", "skylight", "sky", "excluded")
# Codes from MathWorks' "MAT-File Format".
_MI_INT8, _MI_UINT8, _MI_INT32, _MI_UINT32, _MI_MATRIX, _MI_COMPRESSED = 1, 2, 5, 6, 14, 15
_MX_UINT8 = 9


def write_init(job: ViewJob, written: Written) -> None:
    """The sunny frames and the model. If the masks are too many for a .mat file, it gets an even sample."""
    sunny = [record for record in job.records if record.sunny]
    if not sunny:
        written.notes.append(f"view {job.stored.number} has no sunny frame to start from")
        return
    height, width = job.stored.shape
    fitting = [sunny[index] for index in evenly(len(sunny), MAT_BYTES // (height * width))]
    _spool(written, f"{job.name}.npz", lambda file: _write_npz(file, job.stored, sunny))
    _spool(written, f"{job.name}.mat", lambda file: _write_mat(file, job.stored, fitting))
    if len(fitting) < len(sunny):
        written.notes.append(
            f"{job.name}.mat holds {len(fitting)} evenly spaced frames of {len(sunny)}, "
            f"because a MAT variable is limited to 2 GiB; {job.name}.npz holds them all"
        )


def _spool(written: Written, name: str, fill: Callable[[IO[bytes]], None]) -> None:
    """Build a file on the local disk, and store it whole."""
    with tempfile.TemporaryFile() as file:
        fill(file)
        file.flush()
        # Not closed here: an error's traceback may still hold the view, and closing would then hide it.
        written.write(name, memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)))


def _small_arrays(stored: StoredView, records: Sequence[Record]) -> dict[str, Array]:
    return {
        "time": np.array([record.time for record in records], np.int64),
        "frame": np.array([printable(record.name) for record in records]),
        "sun": np.array([record.sun for record in records], np.float64),
        "shift": np.array([record.shift for record in records], np.float64),
        "warp": matrices(records),
        **{name: stored.model[name] for name in _PLANES},
    }


def _write_npz(file: IO[bytes], stored: StoredView, records: Sequence[Record]) -> None:
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as bundle:
        for name, array in _small_arrays(stored, records).items():
            with bundle.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array)
        with bundle.open("lit.npy", "w", force_zip64=True) as member:
            header = {"descr": "|u1", "fortran_order": False, "shape": (len(records), *stored.shape)}
            np.lib.format.write_array_header_1_0(member, header)
            for record in records:
                member.write(stored.mask(record).tobytes())


def _write_mat(file: IO[bytes], stored: StoredView, records: Sequence[Record]) -> None:
    """SciPy needs a variable whole in memory, so `lit` is appended here, as h × w × n in column order."""
    from scipy.io import savemat

    arrays = _small_arrays(stored, records)
    arrays["frame"] = arrays["frame"].astype(object)  # A cell array, which pads no name.
    savemat(file, arrays, do_compression=True, oned_as="column")
    shape = (*stored.shape, len(records))
    size = shape[0] * shape[1] * shape[2]
    padding = bytes(-size % 8)
    header = (
        struct.pack("=4I", _MI_UINT32, 8, _MX_UINT8, 0)
        + struct.pack("=2I3i4x", _MI_INT32, 12, *shape)
        + struct.pack("=2I8s", _MI_INT8, 3, b"lit")
        + struct.pack("=2I", _MI_UINT8, size)
    )
    start, deflate = file.seek(0, os.SEEK_END), zlib.compressobj(1)
    file.write(bytes(8))  # The tag, once the compressed length is known.
    file.write(deflate.compress(struct.pack("=2I", _MI_MATRIX, len(header) + size + len(padding)) + header))
    for record in records:
        file.write(deflate.compress(stored.mask(record).tobytes("F")))
    file.write(deflate.compress(padding) + deflate.flush())
    length = file.tell() - start - 8
    file.seek(start)
    file.write(struct.pack("=2I", _MI_COMPRESSED, length))
