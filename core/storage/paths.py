"""Paths and names as text. Nothing here touches a file."""

import hashlib
import os
import re

from ..errors import UsageError

_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://")
_PLAIN = re.compile(r"[a-z0-9]([a-z0-9_.-]{0,98}[a-z0-9_-])?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?")
_ISO_LETTER = re.compile(r"(?<=\d)(t(?=\d)|z\b)")


def is_remote(path: str) -> bool:
    """Whether the path is in Cloud Storage."""
    return path.startswith("gs://")


def billed_like(path: str, model: str) -> str:
    """A gs:// path with the PROJECT@ that pays for `model`, if they are in one bucket."""
    authority = model.removeprefix("gs://").partition("/")[0]
    return re.sub(rf"^gs://{re.escape(authority.rpartition('@')[2])}/", lambda _: f"gs://{authority}/", path)


def join(base: str, *parts: str) -> str:
    """The path of `parts` below `base`. Unlike in `os.path.join`, no part can replace the base."""
    below = "/".join(filter(None, (part.strip("/") for part in parts)))
    return f"{base.rstrip('/')}/{below}" if base and below else base or below


def absolute(path: str | os.PathLike[str]) -> str:
    """The path as every worker can use it: absolute, with no closing slash."""
    text = os.fspath(path)
    if not text or "\0" in text:
        raise UsageError(f"{text!r} is not a path")
    # pathlib turns gs://bucket into gs:/bucket.
    if text[:4].lower() == "gs:/":
        if not (rest := text[4:].strip("/")):
            raise UsageError(f"{text} names no bucket: write gs://BUCKET/FOLDER")
        return f"gs://{rest}"
    if url := _URL.match(text):
        raise UsageError(f"{text}: {url[1]}:// is not supported; give a local path or gs://BUCKET/FOLDER")
    return os.path.abspath(os.path.expanduser(text))


def safe_name(text: str) -> str:
    """One path component of at most 100 ASCII characters that stands for `text` and nothing else.

    Ordinary names (``10917``, ``site_1``, ``2023-06-16T23_12_24.jpg``) stay as they are. Any other
    becomes its readable part, ``~`` and a digest. Results differ even where case is ignored.
    """
    lower = text.lower()
    # Of all the ways to capitalise a name, only one may stay as it is.
    usual_case = _ISO_LETTER.sub(lambda letter: letter[0].upper(), lower)
    if text == usual_case and _PLAIN.fullmatch(lower) and not _WINDOWS_DEVICE.fullmatch(lower):
        return text
    readable = re.sub(r"[^A-Za-z0-9_-]+", "_", text)[:60].strip("_-") or "_"
    digest = hashlib.sha256(text.encode("utf-8", "surrogatepass")).hexdigest()[:20]
    return f"{readable}~{digest}"
