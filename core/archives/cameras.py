"""The cameras of an archive, with where each one is."""

import os
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from .. import storage
from ..errors import UsageError
from ..storage import Child
from . import layouts, names
from .coordinates import check_place
from .ids import camera_id
from .layouts import Root
from .rows import Row, read_info
from .tables import Table, read_table
from .zones import zone_name

__all__ = ["Camera", "camera_id", "camera_of", "find_cameras"]

_DEFAULT_TABLES = ("cameras.csv", "cameras.tsv", "cameras.txt")


@dataclass(frozen=True, slots=True)
class Camera:
    """A camera, in degrees north and east. `timezone` is that of its time stamps; None is UTC.

    `roots` are the folders or zips that hold its frames. `problem`, if set, is why it must be
    skipped. In the user's masks, white is sky or excluded. All paths are absolute.

    `place_source` and `zone_source` say where each came from, in words that hold no absolute path.
    `notices` are warnings about them, each a code and a message.
    """

    id: str
    latitude: float | None
    longitude: float | None
    timezone: str | None = None
    roots: tuple[str, ...] = ()
    problem: str | None = None
    sky_mask: str | None = None
    exclude_mask: str | None = None
    place_source: str | None = field(default=None, compare=False)
    zone_source: str | None = field(default=None, compare=False)
    notices: tuple[tuple[str, str], ...] = field(default=(), compare=False)


def find_cameras(
    archive: str | os.PathLike[str],
    table: str | os.PathLike[str] | None = None,
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    timezone: str | None = None,
    only: Collection[str] | None = None,
    need_places: bool = True,
) -> list[Camera]:
    """The cameras that have a folder or zip in the archive, sorted by id as text.

    With `latitude` and `longitude`, the whole archive is one camera. `timezone` serves cameras
    that state none, and `only` limits the search to those ids. Raises UsageError for a wrong path
    or argument, an unusable table, or an archive with no source of coordinates at all. Without
    `need_places`, the last is no error: its cameras have a latitude of None.
    """
    archive = storage.absolute(archive)
    timezone = zone_name(timezone) if timezone else None
    given = _given_place(latitude, longitude, table)
    chosen = None if only is None else set(map(camera_id, only))

    def wanted(camera: str) -> bool:
        return chosen is None or camera in chosen

    try:
        top = _top_level(archive)
        rows = None if given else _table(archive, table, top)
        is_one = bool(given) or layouts.is_one_camera(
            archive, top, lambda name: bool(rows and rows.find(name))
        )
        if is_one or (names.is_zip(archive) and not top):
            roots = [root for root in [layouts.own_root(archive, top)] if wanted(root.camera)]
        else:
            roots = layouts.find_roots(archive, top, wanted)
        if need_places and not (given or rows or chosen or any(root.info for root in roots)):
            raise UsageError(
                f"{archive} has no cameras.csv or info.json: name a table with --cameras, "
                "or give --lat and --lon for one camera's pictures"
            )
        by_camera: dict[str, list[Root]] = {}
        for root in sorted(roots, key=lambda root: (root.camera, root.path)):
            by_camera.setdefault(root.camera, []).append(root)
        return layouts.map_requests(
            archive, lambda own: _camera(own, given or _row(own, rows), timezone), by_camera.values()
        )
    except PermissionError as error:
        raise UsageError(f"{error.filename}: {error.strerror}") from None


def camera_of(archive: str, path: str, *, one_camera: bool = False) -> str | None:
    """The id of the camera that a file belongs to, from its path alone. None for junk and strangers.

    `one_camera` says that the whole archive is one camera, as with --lat and --lon. Without it,
    only files and month folders directly in the archive are taken to be the archive's own.
    """
    archive, path = storage.absolute(archive), storage.absolute(path)
    if path == archive:
        return layouts.own_id(archive) if names.is_zip(path) else None
    relative = path.removeprefix(archive.rstrip("/") + "/")
    if relative == path or any(map(names.is_junk, relative.split("/"))):
        return None
    return layouts.own_id(archive) if one_camera else layouts.camera_below(archive, relative)


def _given_place(latitude: float | None, longitude: float | None, table: object) -> Row | None:
    if latitude is None and longitude is None:
        return None
    if latitude is None or longitude is None:
        raise UsageError("--lat and --lon must be given together")
    if table is not None:
        raise UsageError("give either --cameras, or --lat and --lon for one camera's pictures, but not both")
    try:
        check_place(latitude, longitude)
    except ValueError as error:
        raise UsageError(f"--lat and --lon: {error}") from None
    return Row(float(latitude), float(longitude), source="--lat and --lon")


def _top_level(archive: str) -> list[Child]:
    storage.check(archive)
    top = list(storage.scan(archive))
    if not top and not storage.exists(archive):
        raise UsageError(f"{archive}: no such folder or zip")
    if not top and not names.is_zip(archive) and storage.stat(archive):
        raise UsageError(f"{archive} is a file, but an archive is a folder or a zip")
    return [child for child in top if not names.is_junk(child.name)]


def _table(archive: str, table: str | os.PathLike[str] | None, top: list[Child]) -> Table | None:
    if table is not None:
        path = storage.absolute(table)
        storage.check(path)
        return read_table(path)
    files = {child.name.lower(): child.name for child in top if not child.is_folder}
    name = next((files[name] for name in _DEFAULT_TABLES if name in files), None)
    return read_table(storage.join(archive, name)) if name else None


def _row(roots: list[Root], table: Table | None) -> Row:
    if table and (row := table.find(roots[0].camera)):
        return row
    infos = [read_info(root.info) for root in roots if root.info]
    if len(set(infos)) > 1:
        return Row(problem="these files conflict", source=", ".join(info.source for info in infos))
    if infos:
        return infos[0]
    where = f"it has no row in {table.path} and no info.json" if table else "it has no info.json"
    return Row(problem=f"no coordinates: {where}")


def _camera(roots: list[Root], row: Row, timezone: str | None) -> Camera:
    for mask in filter(None, (row.sky_mask, row.exclude_mask)):
        try:
            if storage.stat(mask) is None:
                row = replace(row, problem=f"the mask {mask} does not exist")
        except OSError as error:
            row = replace(row, problem=f"the mask {mask} cannot be read ({error.strerror})")
    source = row.source.rpartition("/")[2].replace(", ", " ")
    return Camera(
        id=roots[0].camera,
        latitude=row.latitude,
        longitude=row.longitude,
        timezone=row.timezone or timezone,
        roots=tuple(root.path for root in roots),
        problem=f"{row.source}: {row.problem}" if row.problem and row.source else row.problem,
        sky_mask=row.sky_mask or next((root.sky_mask for root in roots if root.sky_mask), None),
        exclude_mask=row.exclude_mask
        or next((root.exclude_mask for root in roots if root.exclude_mask), None),
        place_source=None if row.latitude is None else source,
        zone_source=source if row.timezone else timezone and "--timezone",
    )
