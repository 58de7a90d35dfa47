"""What a name says about a file or folder in an archive."""

import re

SKY_MASK, EXCLUDE_MASK, INFO = "sky_mask.png", "exclude_mask.png", "info.json"
TIMES = "times.csv"

_JUNK = frozenset(
    (
        "__macosx",
        "thumbs.db",
        "desktop.ini",
        "@eadir",
        "$recycle.bin",
        "system volume information",
        "lost+found",
    )
)
_PICTURES = (
    *(".jpg", ".jpeg", ".jpe", ".jfif", ".png", ".gif", ".tif", ".tiff", ".bmp", ".webp"),
    *(".heic", ".heif", ".hif", ".avif"),
)
_EXTENSION = re.compile(r"\.(\d*[a-y][^.]*|7z|z01|zst|zipx)$")
_AMOS = re.compile(r"\d{8}_\d{6}(\.\w+)?")
_DATED = re.compile(r"(19|20)\d\d[-_.](0[1-9]|1[0-2])([-_.][0-3]\d)?(\.zip)?", re.IGNORECASE)


def is_junk(name: str) -> bool:
    """Whether a file or folder is hidden, or left behind by an operating system."""
    return (name.startswith(".") and name not in (".", "..")) or name.lower() in _JUNK


def is_zip(name: str) -> bool:
    return name[-4:].lower() == ".zip"


def is_times_table(path: str) -> bool:
    """Whether the file lists the times of the pictures in its folder and below."""
    return path.rpartition("/")[2].lower() == TIMES


def is_picture(name: str) -> bool:
    """Whether a file may be a frame. Its content decides later."""
    name = name.lower()
    if name.endswith(_PICTURES):
        return name not in (SKY_MASK, EXCLUDE_MASK)
    # Some download scripts save a frame under its bare time stamp.
    return not _EXTENSION.search(name) and sum(map(str.isdigit, name)) >= 8


def is_amos(name: str) -> bool:
    """Whether a picture is named as AMOS names them, which is by a server and in UTC."""
    return _AMOS.fullmatch(name) is not None


def is_dated(name: str) -> bool:
    """Whether a folder or zip is named after a month or a day, and so is not a camera."""
    return _DATED.fullmatch(name) is not None
