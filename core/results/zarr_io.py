"""Writing and reading the small part of Zarr 3 that results use, through the storage layer.

The zarr library is for users. Workers do without it: it and xarray take as long to import as a small
camera takes to solve, and it would fill a deleted chunk with zeros where we must raise an error.
"""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd

from .. import storage
from ..arrays import Array, Bytes
from ..caching import cached_property
from ..errors import DamageError

FORMAT_VERSION = 4
_CHUNK_BYTES = 1 << 22
_HELD_BYTES = 1 << 24
_ZSTD = Zstd(level=1, checksum=True)
_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_COMPRESSED = {"name": "zstd", "configuration": {"level": 1, "checksum": True}}
_CONSTANT = "constant"
"""The attribute of an array that has no chunks, as its fill value says it all."""


def compress(array: Array) -> bytes:
    """One chunk."""
    return bytes(_ZSTD.encode(np.ascontiguousarray(array)))


class GroupWriter:
    """Writes a group's arrays, many files at once. It exists, with consolidated metadata, after `close`.

    A `brief` group has only that metadata, and no chunk for an array whose values are all the same.
    """

    def __init__(self, path: str, *, brief: bool = False) -> None:
        self._path, self._brief = path, brief
        self._arrays: dict[str, dict[str, Any]] = {}
        self._held: dict[str, bytes] = {}

    def add(self, name: str, array: Array, dimensions: Sequence[str], **attributes: str) -> None:
        """Store an array of numbers or text, in chunks along its first axis."""
        is_text = array.dtype.kind in "OU"
        kind = "string" if is_text else array.dtype.name
        if self._brief and array.size and (array == array.flat[0]).all():
            marked = {**attributes, _CONSTANT: "yes"}
            self._describe(
                name, array.shape, array.shape, kind, dimensions, marked, array.ravel().tolist()[0]
            )
        elif array.ndim == 0:
            self._write(name, 0, 0, compress(array))
            self._describe(name, (), (), kind, dimensions, attributes, "NaN")
        elif is_text:
            self._write(name, 0, array.ndim, bytes(_ZSTD.encode(VLenUTF8().encode(array.astype(object)))))
            self._describe(name, array.shape, array.shape, kind, dimensions, attributes, "")
        else:
            rows = max(1, math.ceil(len(array) / max(1, math.ceil(array.nbytes / _CHUNK_BYTES))))
            chunks = (array[start : start + rows] for start in range(0, len(array), rows))
            missing = {"f": "NaN", "b": False}.get(array.dtype.kind, 0)
            self.add_chunks(name, chunks, (array.shape, rows, kind), dimensions, attributes, missing)

    def add_chunks(
        self,
        name: str,
        chunks: Iterable[Array],
        layout: tuple[Sequence[int], int, str],
        dimensions: Sequence[str],
        attributes: Mapping[str, str],
        missing: object,
    ) -> None:
        """Store numbers that come a chunk at a time. `layout` is (whole shape, rows in a chunk, type)."""
        shape, rows, kind = layout
        for index, chunk in enumerate(chunks):
            if len(chunk) < rows:
                chunk = np.pad(chunk, [(0, rows - len(chunk))] + [(0, 0)] * (chunk.ndim - 1))
            self._write(name, index, len(shape), compress(chunk))
        self._describe(name, shape, (rows, *shape[1:]), kind, dimensions, attributes, missing)

    def add_frames(
        self, name: str, chunks: Sequence[bytes], shape: tuple[int, int], missing: int = 0
    ) -> None:
        """Store compressed (h, w) uint8 frames as one shard: one file, from which each can be read alone.

        `missing` is what the zarr library gives in place of a file that is lost.
        """
        sizes = np.array([len(chunk) for chunk in chunks], "<u8")
        index = np.stack([np.cumsum(sizes) - sizes + 16 * len(chunks), sizes], 1).astype("<u8")
        self._write(name, 0, 3, b"".join([index.tobytes(), *chunks]))
        whole = (len(chunks), *shape)
        self._describe(name, whole, whole, "uint8", ("time", "y", "x"), {}, missing)
        inner = {"chunk_shape": [1, *shape], "codecs": [_BYTES, _COMPRESSED], "index_codecs": [_BYTES]}
        sharding = {"name": "sharding_indexed", "configuration": inner | {"index_location": "start"}}
        self._arrays[name]["codecs"] = [sharding]

    def close(self, **attributes: Any) -> None:
        if not self._brief:
            self._held |= {
                f"{name}/zarr.json": json.dumps(about).encode() for name, about in self._arrays.items()
            }
        self._flush()
        group = {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": attributes | {"format_version": FORMAT_VERSION},
            "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": self._arrays},
        }
        storage.create(
            storage.join(self._path, "zarr.json"), json.dumps(group, separators=(",", ":")).encode()
        )

    def _write(self, name: str, index: int, rank: int, data: bytes) -> None:
        self._held[f"{name}/{_chunk_key(index, rank)}"] = data
        if sum(map(len, self._held.values())) > _HELD_BYTES:
            self._flush()

    def _flush(self) -> None:
        held, self._held = self._held, {}
        storage.each(self._path, lambda key: storage.create(storage.join(self._path, key), held[key]), held)

    def _describe(
        self,
        name: str,
        shape: Sequence[int],
        chunk_shape: Sequence[int],
        kind: str,
        dimensions: Sequence[str],
        attributes: Mapping[str, str],
        fill: object,
    ) -> None:
        self._arrays[name] = {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(shape),
            "data_type": kind,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunk_shape)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": fill,
            "codecs": [
                {"name": "vlen-utf8", "configuration": {}} if kind == "string" else _BYTES,
                _COMPRESSED,
            ],
            "dimension_names": list(dimensions),
            "attributes": dict(attributes),
        }


class Group:
    """A group that `GroupWriter` wrote. Raises DamageError if a file is missing or damaged."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._fetched: dict[str, bytes] = {}
        self._indices: dict[str, Array] = {}

    @cached_property
    def _metadata(self) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        try:
            content = json.loads(self._read("zarr.json"))
            return dict(content["attributes"]), dict(content["consolidated_metadata"]["metadata"])
        except (ValueError, KeyError, TypeError) as error:
            raise DamageError(f"{self.path}/zarr.json", f"is damaged ({error})") from None

    @property
    def attributes(self) -> Mapping[str, Any]:
        return self._metadata[0]

    @property
    def arrays(self) -> Mapping[str, Mapping[str, Any]]:
        """Each array's Zarr metadata."""
        return self._metadata[1]

    def fetch(self, names: Iterable[str]) -> "Group":
        """Get the files of arrays that are about to be read, all at once. Each is held until it is."""
        keys = [key for name in names for key in self._chunk_keys(name, 0, self.arrays[name]["shape"][0])]
        self._fetched |= zip(keys, storage.ahead(self.path, self._read, keys), strict=True)
        return self

    def __contains__(self, name: str) -> bool:
        return name in self.arrays

    def __getitem__(self, name: str) -> Array:
        """A whole array that was stored by `add`."""
        return self.rows(name, 0, self.arrays[name]["shape"][0])

    def rows(self, name: str, start: int, stop: int) -> Array:
        """Part of such an array, along its first axis."""
        about = self.arrays[name]
        chunk_shape = about["chunk_grid"]["configuration"]["chunk_shape"]
        is_text = about["data_type"] == "string"
        size = chunk_shape[0]
        array = np.empty((stop - start, *chunk_shape[1:]), "O" if is_text else about["data_type"])
        if _CONSTANT in about["attributes"]:
            array[:] = about["fill_value"]
        tops = range(start - start % size, stop, size)
        for top, key in zip(tops, self._chunk_keys(name, start, stop), strict=False):
            data = self._decoded(
                self._read(key), name, None if is_text else math.prod(chunk_shape) * array.itemsize
            )
            chunk = VLenUTF8().decode(data) if is_text else data.view(array.dtype)
            rows = chunk.reshape(chunk_shape)[max(0, start - top) : stop - top]
            array[max(0, top - start) :][: len(rows)] = rows
        return array

    def frame(self, name: str, row: int) -> Bytes:
        """One (h, w) frame of an array that was stored by `add_frames`."""
        return self.unpacked(name, self.packed_frames(name, [row])[0])

    def packed_frames(self, name: str, rows: Sequence[int]) -> list[bytes]:
        """Some frames of such an array, still compressed, in one read. A damaged one shows in `unpacked`."""
        key, size = f"{name}/{_chunk_key(0, 3)}", 16 * self.arrays[name]["shape"][0]
        if name not in self._indices:
            self._indices[name] = np.frombuffer(self._read(key, 0, size).ljust(size, b"\0"), "<u8").reshape(
                -1, 2
            )
        spans = np.minimum(self._indices[name][list(rows)], 1 << 40).tolist()
        start = min(at for at, _ in spans)
        stop = max(at + length for at, length in spans)
        data = self._read(key, start, stop - start)
        return [data[at - start : at - start + length] for at, length in spans]

    def unpacked(self, name: str, data: bytes) -> Bytes:
        """The (h, w) frame that one of `packed_frames` holds."""
        _, height, width = self.arrays[name]["shape"]
        return self._decoded(data, name, height * width).reshape(height, width)

    def _chunk_keys(self, name: str, start: int, stop: int) -> list[str]:
        about = self.arrays[name]
        size = about["chunk_grid"]["configuration"]["chunk_shape"][0]
        indices = () if _CONSTANT in about["attributes"] else range(start // size, -(-stop // size))
        return [f"{name}/{_chunk_key(index, len(about['shape']))}" for index in indices]

    def _decoded(self, data: bytes, name: str, size: int | None) -> Bytes:
        try:
            return np.frombuffer(_ZSTD.decode(data), np.uint8).reshape(size or -1)
        except (RuntimeError, ValueError, MemoryError, OverflowError, SystemError) as error:
            raise DamageError(f"{self.path}/{name}", f"is damaged ({error})") from None

    def _read(self, key: str, start: int = 0, length: int | None = None) -> bytes:
        try:
            return self._fetched.pop(key, None) or storage.read(storage.join(self.path, key), start, length)
        except FileNotFoundError:
            fault = "is gone. If a later run has replaced this result, open it again; if not"
            raise DamageError(f"{self.path}/{key}", fault) from None


def _chunk_key(index: int, rank: int) -> str:
    return f"c.{index}" + ".0" * (rank - 1) if rank else "c"
