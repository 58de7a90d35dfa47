"""Making sure, before any work, that results can go to OUT and replace nothing of the user's."""

import os
import re
import secrets
from contextlib import suppress

from ...core import storage
from ...core.errors import UsageError

PAGE, SUMMARY = "index.html", "summary.json"
_HEAD_BYTES = 512
# How each has begun in every release.
_OURS = {
    PAGE: re.compile(
        rb"<!doctype html>\s*<html lang=\"en\">.*<title>[^<]* \xc2\xb7 Heliomask</title>", re.DOTALL
    ),
    SUMMARY: re.compile(rb'\{\s*"finished": "[^"]+",\s*"cameras": \{'),
}


def check_output(out: str) -> None:
    """Find out now, and not after an hour of work, that results cannot be stored. Raises UsageError."""
    storage.check(out)

    def try_writing() -> None:
        storage.write(probe := storage.join(out, f".tmp-{secrets.token_hex(8)}"), b"", durable=False)
        storage.delete(probe)

    try:
        writing = storage.begun(out, try_writing)
        try:
            storage.each(out, lambda name: check_is_ours(out, name), _OURS)
        finally:
            writing()
    except OSError as error:
        cause = "it is a file" if os.path.isfile(out) else error.strerror
        raise UsageError(f"cannot write results to {out}: {cause}") from None


def check_is_ours(out: str, name: str) -> None:
    """Raise UsageError if there is a page or summary that Heliomask did not write."""
    path = storage.join(out, name)
    with suppress(FileNotFoundError, IsADirectoryError):
        head = storage.read(path, 0, _HEAD_BYTES)
        # A file that a crash has emptied holds nothing to lose.
        if head.strip(b"\0") and not _OURS[name].match(head):
            raise UsageError(
                f"{path} was not written by Heliomask, which would replace it: move it, or choose another OUT"
            )
