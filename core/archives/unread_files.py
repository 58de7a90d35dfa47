"""Files that may hold pictures and are not read, with what to do about each kind."""

from collections.abc import Iterable
from typing import NamedTuple


class _Kind(NamedTuple):
    extensions: str
    advice: str


_KINDS = {
    "video": _Kind(
        "avi mp4 m4v mov mkv webm mpg mpeg mts m2ts ts wmv asf flv 3gp ogv mjpg mjpeg mxg dav tlv "
        "h264 h265 hevc insv lrv",
        "MP4, MOV, AVI and MKV are read outside zips, if they outnumber the pictures or --include says. "
        "For another kind, try `ffmpeg -i VIDEO -c copy VIDEO.mkv`",
    ),
    "packed": _Kind(
        "tar tgz tbz tbz2 txz gz bz2 xz zst lz4 7z rar zipx z01 iso",
        "unpack such files, or pack their pictures as zips",
    ),
    "RAW": _Kind(
        "raw dng cr2 cr3 crw nef nrw arw srf sr2 raf orf rw2 rwl pef srw x3f 3fr iiq erf kdc mrw gpr",
        "develop such files to JPEG or TIFF, keeping their EXIF",
    ),
    "other picture": _Kind(
        "jp2 j2k jpx jxl jxr mpo insp ppm pgm pnm pam tga pcx psd exr hdr fit fits fts",
        "convert such files to JPEG, PNG or TIFF",
    ),
}
_KIND_OF = {extension: name for name, kind in _KINDS.items() for extension in kind.extensions.split()}
# Enough for the user to find them by.
_EXAMPLES = 3

UnreadFiles = dict[str, tuple[int, list[str]]]
"""For each kind, how many files there are and the first few."""


def unread_kind(name: str) -> str | None:
    """The kind of a file that may hold pictures but is not read."""
    _, dot, extension = name.rpartition(".")
    return _KIND_OF.get(extension.lower()) if dot else None


def count_unread(paths: Iterable[str], others: Iterable[UnreadFiles] = ()) -> UnreadFiles:
    """Count the files that are not read, together with earlier counts."""
    counts = [(kind, (1, [path])) for path in paths if (kind := unread_kind(path))]
    total: UnreadFiles = {}
    for kind, (count, examples) in [*counts, *(pair for other in others for pair in other.items())]:
        before, named = total.get(kind, (0, []))
        total[kind] = (before + count, [*named, *examples][:_EXAMPLES])
    return total


def describe_unread(unread: UnreadFiles) -> str:
    parts = []
    for kind, (count, examples) in sorted(unread.items()):
        listed = ", ".join(examples) + (
            f" and {count - len(examples):,} more" if count > len(examples) else ""
        )
        files = "file is" if count == 1 else "files are"
        parts.append(f"{count:,} {kind} {files} not read ({listed}): {_KINDS[kind].advice}")
    return "; ".join(parts)
