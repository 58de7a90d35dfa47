"""What a name says about a file or folder in an archive."""

import re

SKY_MASK, EXCLUDE_MASK, INFO = "sky_mask.png", "exclude_mask.png", "info.json"
TIMES, CORRECTIONS = "times.csv", "corrections.csv"

_JUNK = frozenset(
    (
        "__macosx",
        "thumbs.db",
        "desktop.ini",
        "@eadir",
        "$recycle.bin",
        "system volume information",
        "lost+found",
        # Bins and snapshots: Windows, Synology, QNAP, Asustor, Buffalo, Netatalk, NetApp and Btrfs.
        *("recycler", "recycled", "#recycle", "#snapshot", "@sharesnap", "@tmp", "@recycle", "@transcode"),
        *("@recently-snapshot", "@__thumb", "trashbox", "network trash folder", "temporary items"),
        *("~snapshot", "~snapshots", "@snapshots"),
    )
)
# Each maker spells its bin another way. The rest are the snapshots that Samba shows to Windows.
_BIN_OR_SNAPSHOT = re.compile(r"[#@$_~]*(network )?recycle[ ._-]?bin( ?\d+)?|@gmt-\d{4}\.[\d.-]+")
_PICTURES = (
    *(".jpg", ".jpeg", ".jpe", ".jfif", ".png", ".gif", ".tif", ".tiff", ".bmp", ".webp"),
    *(".heic", ".heif", ".hif", ".avif"),
)
_EXTENSION = re.compile(r"\.(\d*[a-y][^.]*|7z|z01|zst|zipx)$")
# A bare time stamp holds at least a date.
_DATE_DIGITS = len("20110809")
_AMOS = re.compile(r"\d{8}_\d{6}(\.\w+)?")
_DATED = re.compile(r"(19|20)\d\d[-_.](0[1-9]|1[0-2])([-_.][0-3]\d)?(\.zip)?", re.IGNORECASE)


def is_junk(name: str) -> bool:
    """Whether a file or folder is hidden, or is an operating system's or a NAS's own, such as its bin."""
    name = name.lower()
    is_hidden = name.startswith(".") and name not in (".", "..")
    return is_hidden or name in _JUNK or _BIN_OR_SNAPSHOT.fullmatch(name) is not None


def is_zip(name: str) -> bool:
    return name[-4:].lower() == ".zip"


def is_video(name: str) -> bool:
    return name.lower().endswith((".mp4", ".m4v", ".mov", ".avi", ".mkv"))


def natural_order(path: str) -> list[str | int]:
    """A key by which img2 comes before img10."""
    return [int(part) if n % 2 else part for n, part in enumerate(re.split(r"([0-9]+)", path.lower()))]


def is_times_table(path: str) -> bool:
    """Whether the file lists the times of the pictures in its folder and below."""
    return path.rpartition("/")[2].lower() == TIMES


def is_corrections(path: str) -> bool:
    return path.rpartition("/")[2].lower() == CORRECTIONS


def is_picture(name: str) -> bool:
    """Whether a file may be a frame. Its content decides later."""
    name = name.lower()
    if name.endswith(_PICTURES):
        return name not in (SKY_MASK, EXCLUDE_MASK)
    # Some download scripts save a frame under its bare time stamp.
    return not _EXTENSION.search(name) and sum(map(str.isdigit, name)) >= _DATE_DIGITS


def is_amos(name: str) -> bool:
    """Whether a picture is named as AMOS names them, which is by a server and in UTC."""
    return _AMOS.fullmatch(name) is not None


def is_dated(name: str) -> bool:
    """Whether a folder or zip is named after a month or a day, and so is not a camera."""
    return _DATED.fullmatch(name) is not None
