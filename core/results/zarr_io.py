"""Writing and reading the small part of Zarr 3 that results use, through the storage layer.

The zarr library is for users. Workers do without it: it and xarray take as long to import as a small
camera takes to solve, and it would fill a deleted chunk with zeros where we must raise an error.
"""

import json
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numcodecs import VLenUTF8, Zstd

from .. import storage
from ..arrays import Array, Bytes
from ..errors import NoResultError

FORMAT_VERSION = 1
_CHUNK_BYTES = 1 << 22
_ZSTD = Zstd(level=1, checksum=True)
_BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
_COMPRESSED = {"name": "zstd", "configuration": {"level": 1, "checksum": True}}


def compress(array: Array) -> bytes:
    """One chunk."""
    return bytes(_ZSTD.encode(np.ascontiguousarray(array)))


class GroupWriter:
    """Writes a group's arrays one by one. The group exists, with consolidated metadata, after `close`."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._arrays: dict[str, dict[str, Any]] = {}

    def add(self, name: str, array: Array, dimensions: Sequence[str], **attributes: str) -> None:
        """Store an array of numbers or text, in chunks along its first axis."""
        if array.dtype.kind in "OU":
            data = _ZSTD.encode(VLenUTF8().encode(array.astype(object)))
            self._write(name, 0, array.ndim, bytes(data))
            codecs = [{"name": "vlen-utf8", "configuration": {}}, _COMPRESSED]
            self._describe(name, array.shape, array.shape, "string", codecs, dimensions, attributes)
            return
        rows = max(1, math.ceil(len(array) / max(1, math.ceil(array.nbytes / _CHUNK_BYTES))))
        for index, start in enumerate(range(0, len(array), rows)):
            chunk = array[start : start + rows]
            if len(chunk) < rows:
                chunk = np.pad(chunk, [(0, rows - len(chunk))] + [(0, 0)] * (array.ndim - 1))
            self._write(name, index, array.ndim, compress(chunk))
        chunk_shape = (rows, *array.shape[1:])
        self._describe(
            name, array.shape, chunk_shape, array.dtype.name, [_BYTES, _COMPRESSED], dimensions, attributes
        )

    def add_frames(self, name: str, chunks: Sequence[bytes], shape: tuple[int, int]) -> None:
        """Store compressed (h, w) uint8 frames as one shard: one file, from which each can be read alone."""
        sizes = np.array([len(chunk) for chunk in chunks], "<u8")
        index = np.stack([np.cumsum(sizes) - sizes + 16 * len(chunks), sizes], 1).astype("<u8")
        self._write(name, 0, 3, b"".join([index.tobytes(), *chunks]))
        inner = {"chunk_shape": [1, *shape], "codecs": [_BYTES, _COMPRESSED], "index_codecs": [_BYTES]}
        codec = {"name": "sharding_indexed", "configuration": inner | {"index_location": "start"}}
        whole = (len(chunks), *shape)
        self._describe(name, whole, whole, "uint8", [codec], ("time", "y", "x"), {})

    def close(self, **attributes: Any) -> None:
        group = {
            "zarr_format": 3,
            "node_type": "group",
            "attributes": {"format_version": FORMAT_VERSION, **attributes},
            "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": self._arrays},
        }
        storage.write(storage.join(self._path, "zarr.json"), json.dumps(group).encode())

    def _write(self, name: str, index: int, rank: int, data: bytes) -> None:
        storage.write(storage.join(self._path, name, _chunk_key(index, rank)), data)

    def _describe(
        self,
        name: str,
        shape: Sequence[int],
        chunk_shape: Sequence[int],
        kind: str,
        codecs: Sequence[Mapping[str, Any]],
        dimensions: Sequence[str],
        attributes: Mapping[str, str],
    ) -> None:
        self._arrays[name] = {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(shape),
            "data_type": kind,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunk_shape)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": {"string": "", "bool": False}.get(kind, 0),
            "codecs": list(codecs),
            "dimension_names": list(dimensions),
            "attributes": dict(attributes),
        }
        storage.write(storage.join(self._path, name, "zarr.json"), json.dumps(self._arrays[name]).encode())


class Group:
    """A group that `GroupWriter` wrote. Raises NoResultError if a file is missing or damaged."""

    def __init__(self, path: str) -> None:
        self.path = path

    @cached_property
    def _metadata(self) -> dict[str, Any]:
        try:
            return dict(json.loads(self._read("zarr.json")))
        except ValueError as error:
            raise NoResultError(f"{self.path}/zarr.json is damaged: {error}") from None

    @property
    def attributes(self) -> dict[str, Any]:
        return dict(self._metadata["attributes"])

    @property
    def arrays(self) -> dict[str, dict[str, Any]]:
        """Each array's Zarr metadata."""
        return dict(self._metadata["consolidated_metadata"]["metadata"])

    def __getitem__(self, name: str) -> Array:
        """A whole array of numbers that was stored by `add`."""
        return self.rows(name, 0, self.arrays[name]["shape"][0])

    def rows(self, name: str, start: int, stop: int) -> Array:
        """Part of such an array, along its first axis."""
        about = self.arrays[name]
        chunk_shape = about["chunk_grid"]["configuration"]["chunk_shape"]
        size, array = chunk_shape[0], np.empty((stop - start, *chunk_shape[1:]), about["data_type"])
        for top in range(start - start % size, stop, size):
            chunk = self._decoded(self._read(f"{name}/{_chunk_key(top // size, array.ndim)}"), name)
            rows = chunk.view(array.dtype).reshape(chunk_shape)[max(0, start - top) : stop - top]
            array[max(0, top - start) :][: len(rows)] = rows
        return array

    def frame(self, name: str, row: int) -> Bytes:
        """One (h, w) frame of an array that was stored by `add_frames`."""
        key = f"{name}/{_chunk_key(0, 3)}"
        start, length = np.frombuffer(self._read(key, 16 * row, 16).ljust(16, b"\0"), "<u8").tolist()
        return self._decoded(self._read(key, start, min(length, 1 << 31)), name).reshape(
            self.arrays[name]["shape"][1:]
        )

    def _decoded(self, data: bytes, name: str) -> Bytes:
        try:
            return np.frombuffer(_ZSTD.decode(data), np.uint8)
        except (RuntimeError, ValueError) as error:
            raise NoResultError(f"{self.path}/{name} is damaged ({error}): run again with --refit") from None

    def _read(self, key: str, start: int = 0, length: int | None = None) -> bytes:
        try:
            return storage.read(storage.join(self.path, *key.split("/")), start, length)
        except FileNotFoundError:
            raise NoResultError(
                f"{self.path}/{key} is gone. If a later run has replaced this result, open it again; "
                "otherwise run again with --refit"
            ) from None


def _chunk_key(index: int, rank: int) -> str:
    return f"c.{index}" + ".0" * (rank - 1)
