"""Which folders of an archive are cameras, found without listing their frames."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

from .. import storage
from ..storage import Child
from . import names
from .cameras.ids import camera_id

# Enough to see the whole of a folder of months, or of one level of the AMOS distribution.
_PEEK = 256
_YEAR = re.compile(r"(19|20)\d\d")
# Years, and the folders of a memory card.
_OWN_FOLDER = re.compile(r"(19|20)\d\d|DCIM|MISC|[1-9]\d\d[A-Z_][A-Z\d_]{4}")
# More than the maps and samples that lie beside the cameras of an archive.
_MANY_PICTURES = 20
# year/last two digits/last four/id, where the archive may be the year's own folder.
_DISTRIBUTION = re.compile(r"(?:(?:19|20)\d\d/)?(\d\d)/(\d\d\1)/(\d{4}\2)/")


@dataclass(frozen=True, slots=True)
class Root:
    """A folder or zip of one camera's frames, and the paths of the other files that it has."""

    camera: str
    path: str
    info: str | None = None
    sky_mask: str | None = None
    exclude_mask: str | None = None


def own_id(archive: str) -> str:
    """The id of a camera whose folder or zip is the whole archive."""
    *_, parent, name = archive.split("/")
    name = name[:-4] if names.is_video(name) else name
    if names.is_dated(name) and parent:
        name = parent
    return camera_id(name[:-4] if names.is_zip(name) else name) or "camera"


def is_one_camera(archive: str, top: list[Child], in_table: Callable[[str], bool]) -> bool:
    """Whether the archive, whose children are `top`, is itself a camera's folder."""
    possible = [child.name for child in top if _may_be_camera(child)]
    if not possible:
        return any(_is_footage(child.name) for child in top)
    # Its subfolders could be cameras, so only coordinates given for the folder itself say otherwise.
    if in_table(own_id(archive)) and all(_YEAR.fullmatch(name) for name in possible):
        return True
    has_place = in_table(own_id(archive)) or any(child.name.lower() == names.INFO for child in top)
    return has_place and not any(in_table(id_of(name)) for name in possible)


def own_root(archive: str, top: list[Child]) -> Root:
    """The root of a camera whose folder is the whole archive."""
    return _root(own_id(archive), archive, top, is_whole=True)


def has_only_own_folders(top: list[Child], found: list[Child]) -> bool:
    """Whether the folders `found` look like one camera's own, where no table or info.json tells."""
    if sum(not child.is_folder and names.is_picture(child.name) for child in top) >= _MANY_PICTURES:
        return True
    return bool(found) and all(_OWN_FOLDER.fullmatch(child.name) for child in found)


def find_folders(archive: str, top: list[Child]) -> list[Child]:
    """The folders and zips below the archive that may be cameras, named by their paths from it."""
    # Only a look inside tells the distribution's year 2011 from camera 2011.
    inner = [child.name for child in top if child.is_folder and re.fullmatch(r"\d\d|(19|20)\d\d", child.name)]
    distributed = _distribution(archive, inner)
    not_cameras = {path.partition("/")[0] for path in distributed}
    own = [child for child in top if _may_be_camera(child) and child.name not in not_cameras]
    return [Child(path, is_folder=True) for path in distributed] + own


def find_roots(archive: str, found: list[Child]) -> list[Root]:
    """The roots for some of `find_folders`, at about one request for each."""

    def look_into(child: Child) -> Root:
        path = storage.join(archive, child.name)
        seen = _peek(path) if child.is_folder else []
        return _root(id_of(child.name), path, seen, is_whole=len(seen) < _PEEK)

    return list(storage.ahead(archive, look_into, found))


def camera_below(archive: str, relative: str) -> str | None:
    """The camera of the file at `relative` below the archive, judged by the path alone."""
    if found := _DISTRIBUTION.match(relative):
        return camera_id(found[3])
    first, slash, _ = relative.partition("/")
    if _may_be_camera(Child(first, is_folder=bool(slash))):
        return id_of(first)
    return own_id(archive) if _is_footage(first) else None


def _is_footage(name: str) -> bool:
    return names.is_dated(name) or names.is_picture(name) or names.is_video(name)


def _may_be_camera(child: Child) -> bool:
    return (child.is_folder or names.is_zip(child.name)) and not names.is_dated(child.name)


def id_of(path: str) -> str:
    """The id of the camera that has this folder or zip."""
    name = path.rpartition("/")[2]
    return camera_id(name[:-4] if names.is_zip(name) else name) or name


def _peek(path: str) -> list[Child]:
    try:
        return list(islice(storage.scan(path), _PEEK))
    except PermissionError:
        # One closed folder must not stop the others. Listing its frames will report it.
        return []


def _distribution(archive: str, level: list[str]) -> list[str]:
    """The camera folders of the AMOS distribution, relative to the archive, below those in `level`."""

    def below(folder: str) -> list[str]:
        name = folder.rpartition("/")[2]
        is_year = "/" not in folder and len(name) == 4
        form = re.compile(r"\d\d" if is_year else rf"\d{{{len(name)}}}{name}")
        seen = _peek(storage.join(archive, folder))
        return [f"{folder}/{child.name}" for child in seen if child.is_folder and form.fullmatch(child.name)]

    cameras = []
    while level:
        found = [path for paths in storage.ahead(archive, below, level) for path in paths]
        cameras += [path for path in found if _DISTRIBUTION.fullmatch(path + "/")]
        level = [path for path in found if not _DISTRIBUTION.fullmatch(path + "/")]
    return cameras


def _root(camera: str, path: str, seen: list[Child], *, is_whole: bool) -> Root:
    files = {child.name.lower(): child.name for child in seen if not child.is_folder}

    def find(name: str) -> str | None:
        file = storage.join(path, files.get(name, name))
        return file if name in files or (not is_whole and storage.stat(file)) else None

    return Root(camera, path, find(names.INFO), find(names.SKY_MASK), find(names.EXCLUDE_MASK))
