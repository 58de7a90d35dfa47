"""Cloud Storage's notifications, pulled from Pub/Sub.

Beam's ReadFromPubSub works with neither its local engine nor Flink, while a plain pull works everywhere.
"""

import errno
import os
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from ..errors import UsageError
from ..threads import in_background

_BATCH = 1000  # The most that Pub/Sub gives in one reply.
# Messages in a reply that nobody waits for are lost until they are sent again, so a request stays open for as
# long as Pub/Sub may hold it. A round waits for it only briefly, and a later round takes the reply.
_REQUEST_SECONDS = 120.0
_WAIT_SECONDS = 2.0
_PULLING_SECONDS = 10.0

_open_requests: dict[tuple[str, str | None], Future[Sequence[Any]]] = {}


@dataclass(frozen=True)
class Delivery:
    """The gs:// paths that were written, and the receipts of all messages, whatever they were about."""

    paths: frozenset[str] = frozenset()
    receipts: tuple[str, ...] = ()


def check(subscription: str) -> None:
    """Raise UsageError if the subscription cannot be read. It takes no more rights than reading does."""
    try:
        if receipts := [received.ack_id for received in _pull(subscription, 1, _WAIT_SECONDS)]:
            with _subscriber(subscription) as client:
                client.modify_ack_deadline(
                    subscription=subscription, ack_ids=receipts, ack_deadline_seconds=0
                )
    except OSError as error:
        raise UsageError(f"{subscription}: {error.strerror}") from None


def pull(subscription: str) -> Delivery:
    """What is waiting, or some seconds' worth of it. It comes again unless acknowledged. Raises OSError."""
    paths, receipts, deadline = set(), [], time.monotonic() + _PULLING_SECONDS
    # A short reply does not mean that there is no more.
    while time.monotonic() < deadline and (batch := _reply(subscription)):
        for received in batch:
            receipts.append(received.ack_id)
            about = received.message.attributes
            # Frames that leave the archive keep their results, so only writes matter.
            if about.get("eventType") == "OBJECT_FINALIZE" and "bucketId" in about and "objectId" in about:
                paths.add(f"gs://{about['bucketId']}/{about['objectId']}")
    return Delivery(frozenset(paths), tuple(receipts))


def acknowledge(subscription: str, receipts: Sequence[str]) -> None:
    """Say that messages are dealt with. If that fails they come again, which does no harm."""
    with suppress(OSError), _subscriber(subscription) as client:
        for start in range(0, len(receipts), _BATCH):
            some = list(receipts[start : start + _BATCH])
            client.acknowledge(subscription=subscription, ack_ids=some, retry=None, timeout=_PULLING_SECONDS)


def _reply(subscription: str) -> Sequence[Any]:
    """The messages that the open request has brought, if it is answered soon."""
    key = subscription, os.environ.get("PUBSUB_EMULATOR_HOST")
    request = _open_requests.pop(key, None) or in_background(
        lambda: _pull(subscription, _BATCH, _REQUEST_SECONDS)
    )
    if wait([request], _WAIT_SECONDS).done:
        return request.result()
    _open_requests[key] = request
    return []


def _pull(subscription: str, most: int, seconds: float) -> Sequence[Any]:
    with _subscriber(subscription) as client:
        from google.api_core.exceptions import DeadlineExceeded

        try:
            reply = client.pull(subscription=subscription, max_messages=most, retry=None, timeout=seconds)
        except DeadlineExceeded:  # Pub/Sub holds a request open while it has nothing.
            return []
        return list(reply.received_messages)


@contextmanager
def _subscriber(subscription: str) -> Iterator[Any]:
    """The client, with whatever it raises turned into a one-line OSError that names the subscription."""
    from google.api_core.exceptions import GoogleAPIError, NotFound
    from google.auth.exceptions import GoogleAuthError

    try:
        yield _client(os.environ.get("PUBSUB_EMULATOR_HOST"))
    except ImportError as error:
        cause = "notifications need Heliomask's gcp extra: pip install '.[gcp]'"
        raise OSError(errno.ENOSYS, cause, subscription) from error
    except NotFound as error:
        raise OSError(errno.ENOENT, "no such subscription", subscription) from error
    except (GoogleAPIError, GoogleAuthError) as error:
        raise OSError(errno.EIO, f"Pub/Sub: {' '.join(str(error).split())[:300]}", subscription) from error


@cache
def _client(_emulator: str | None) -> Any:
    """One client for each address. The library reads the emulator's from the environment itself."""
    from google.cloud.pubsub_v1 import SubscriberClient

    return SubscriberClient()
