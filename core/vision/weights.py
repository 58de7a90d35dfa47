"""The pretrained network's file: where it comes from, and the proof that it is the right one."""

import hashlib
import warnings
from collections.abc import Callable

from .. import storage
from ..errors import HeliomaskError

REPOSITORY, FILE = "facebook/dinov2-small", "model.safetensors"
SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"
DOWNLOADING = f"Downloading the network {REPOSITORY} from Hugging Face, once (88 MB, Apache-2.0)"


class NoWeightsError(HeliomaskError):
    """The network's file is not to be had, or is another one."""


def read_weights(folder: str | None) -> bytes:
    """The checked file, from a folder or else from Hugging Face's cache. This never downloads it."""
    path = storage.join(folder, FILE) if folder else _cached()
    if path is None:
        raise NoWeightsError(
            f"the network's weights ({REPOSITORY}) are not in this machine's Hugging Face cache: run "
            f"`hf download {REPOSITORY} {FILE}` there, or name a folder that has that file with --model"
        )
    try:
        data = storage.read(path)
    except OSError as error:
        raise NoWeightsError(f"the network's weights cannot be read: {path}: {error.strerror}") from None
    if hashlib.sha256(data).hexdigest() != SHA256:
        raise NoWeightsError(
            f"{path} is damaged, or is not that of {REPOSITORY}: delete it, and fetch it again"
        )
    return data


def fetch_weights(folder: str | None, say: Callable[[str], object]) -> None:
    """Make sure that `read_weights` works here. With no `folder` it may download, which it `say`s."""
    if not folder and _cached() is None:
        from huggingface_hub import constants, hf_hub_download

        if not constants.HF_HUB_OFFLINE:
            say(DOWNLOADING)
        try:
            hf_hub_download(REPOSITORY, FILE)
        except Exception as error:  # The hub, its HTTP client and the disk each have errors of their own.
            cause = str(error.__cause__ or error).partition("\n")[0]
            raise NoWeightsError(f"the network {REPOSITORY} could not be downloaded: {cause}") from None
    read_weights(folder)


def _cached() -> str | None:
    with warnings.catch_warnings(action="ignore"):  # It warns where the system has no file locks.
        from huggingface_hub import try_to_load_from_cache

    path = try_to_load_from_cache(REPOSITORY, FILE)
    return path if isinstance(path, str) else None
