"""The cameras of an archive, with where each one is."""

import os
from collections.abc import Collection
from dataclasses import dataclass, field, replace

from ... import storage
from ...errors import UsageError
from ...storage import Child
from .. import layouts, names
from ..layouts import Root
from .coordinates import check_place
from .ids import camera_id
from .metadata import Metadata
from .place_sources import find_place, with_zone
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

    With `latitude` and `longitude`, the whole archive is one camera. Otherwise a place comes from the
    table, an info.json or EXIF GPS. `timezone` serves cameras that state none, and `only` limits the
    search to those ids. Raises UsageError for a wrong path or argument, an unusable table, or an
    archive with no source of coordinates at all. Without `need_places`, no picture is opened and an
    unknown place is neither an error nor a `problem`: such a camera's latitude is None.
    """
    archive = storage.absolute(archive)
    timezone = zone_name(timezone) if timezone else None
    given = _given_place(latitude, longitude, table)
    chosen = None if only is None else set(map(camera_id, only))
    try:
        top = _top_level(archive)
        folders = [] if given else layouts.find_folders(archive, top)
        # All folders and not only those chosen, so that a camera's place does not depend on the choice.
        ids = {layouts.id_of(child.name) for child in folders}
        rows = None if given else _table(archive, table, top, ids | {layouts.own_id(archive)})
        roots = [layouts.own_root(archive, top)] if given else _roots(archive, top, folders, rows, chosen)
        by_camera: dict[str, list[Root]] = {}
        for root in sorted(roots, key=lambda root: (root.camera, root.path)):
            if chosen is None or root.camera in chosen:
                by_camera.setdefault(root.camera, []).append(root)

        def camera(own: list[Root]) -> Camera:
            return _camera(own, with_zone(given or find_place(own, rows, need_place=need_places), timezone))

        cameras = list(storage.ahead(archive, camera, by_camera.values()))
    except PermissionError as error:
        raise UsageError(f"{error.filename}: {error.strerror}") from None
    has_source = rows or any(root.info for root in roots) or any(found.place_source for found in cameras)
    if need_places and not (has_source or given or chosen):
        raise UsageError(
            f"{archive} has no cameras.csv or info.json, and no EXIF GPS was found in its pictures: "
            "name a table with --cameras, or give --lat and --lon for one camera's pictures"
        )
    return cameras


def camera_of(archive: str, path: str, *, one_camera: bool = False) -> str | None:
    """The id of the camera that a file belongs to, from its path alone. None for junk and strangers.

    `one_camera` says that the whole archive is one camera, as with --lat and --lon. Without it,
    only files and month folders directly in the archive are taken to be the archive's own.
    """
    archive, path = storage.absolute(archive), storage.absolute(path)
    if path == archive:
        return layouts.own_id(archive) if names.is_zip(path) or names.is_video(path) else None
    relative = path.removeprefix(archive.rstrip("/") + "/")
    if relative == path or any(map(names.is_junk, relative.split("/"))):
        return None
    return layouts.own_id(archive) if one_camera else layouts.camera_below(archive, relative)


def _given_place(latitude: float | None, longitude: float | None, table: object) -> Metadata | None:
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
    return Metadata(float(latitude), float(longitude), origin="--lat and --lon")


def _top_level(archive: str) -> list[Child]:
    storage.check(archive)
    top = list(storage.scan(archive))
    if not top and not storage.exists(archive):
        raise UsageError(f"{archive}: no such folder or zip")
    if not top and not (names.is_zip(archive) or names.is_video(archive)) and storage.stat(archive):
        raise UsageError(f"{archive} is a file, but an archive is a folder, a zip or a video")
    return [child for child in top if not names.is_junk(child.name)]


def _table(
    archive: str, table: str | os.PathLike[str] | None, top: list[Child], ids: set[str]
) -> Table | None:
    if table is not None:
        path = storage.absolute(table)
        storage.check(path)
        return read_table(path, ids)
    files = {child.name.lower(): child.name for child in top if not child.is_folder}
    name = next((files[name] for name in _DEFAULT_TABLES if name in files), None)
    return read_table(storage.join(archive, name), ids) if name else None


def _roots(
    archive: str, top: list[Child], folders: list[Child], table: Table | None, chosen: set[str] | None
) -> list[Root]:
    is_one = layouts.is_one_camera(archive, top, lambda name: bool(table and table.ids.find(name)))
    if not (is_one or (names.is_zip(archive) and not top)):
        wanted = [child for child in folders if chosen is None or layouts.id_of(child.name) in chosen]
        roots = layouts.find_roots(archive, wanted)
        if table or any(root.info for root in roots) or not layouts.has_only_own_folders(top, folders):
            return roots
    return [layouts.own_root(archive, top)]


def _camera(roots: list[Root], found: Metadata) -> Camera:
    for mask in filter(None, (found.sky_mask, found.exclude_mask)):
        try:
            if storage.stat(mask) is None:
                found = replace(found, problem=f"the mask {mask} does not exist")
        except OSError as error:
            found = replace(found, problem=f"the mask {mask} cannot be read ({error.strerror})")
    return Camera(
        id=roots[0].camera,
        latitude=found.latitude,
        longitude=found.longitude,
        timezone=found.timezone,
        roots=tuple(root.path for root in roots),
        problem=f"{found.source}: {found.problem}" if found.problem and found.source else found.problem,
        sky_mask=found.sky_mask or next((root.sky_mask for root in roots if root.sky_mask), None),
        exclude_mask=found.exclude_mask
        or next((root.exclude_mask for root in roots if root.exclude_mask), None),
        place_source=None if found.latitude is None else found.origin,
        zone_source=found.zone_origin or None,
        notices=found.notices,
    )
