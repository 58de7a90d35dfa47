"""The connection to Cloud Storage, and its faults as OSError."""

import errno
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from http.client import HTTPException
from typing import Any

import google.auth
import requests.adapters
import urllib3.exceptions
from google.api_core.exceptions import GoogleAPIError, RetryError
from google.auth.credentials import AnonymousCredentials
from google.auth.exceptions import DefaultCredentialsError, GoogleAuthError, RefreshError
from google.cloud.storage import Client
from google.cloud.storage.exceptions import DataCorruption, InvalidResponse

_CONNECTIONS = 64
_SIGN_IN = "run `gcloud auth application-default login` or set GOOGLE_APPLICATION_CREDENTIALS"
_FAULTS = (
    OSError,
    UnicodeError,
    HTTPException,
    urllib3.exceptions.HTTPError,
    GoogleAPIError,
    GoogleAuthError,
    DataCorruption,
    InvalidResponse,
)

_lock = threading.Lock()
_clients: dict[tuple[int, str], Any] = {}


def client() -> Any:
    """This process's client, which its threads share. A forked child makes its own."""
    emulator = os.environ.get("STORAGE_EMULATOR_HOST", "")
    key = (os.getpid(), emulator)
    if key not in _clients:
        with _lock:
            if key not in _clients:
                _clients[key] = _connect(emulator)
    return _clients[key]


def _connect(emulator: str) -> Any:
    # Else the client asks for each bucket's metadata in the background, only to label traces.
    os.environ.setdefault("DISABLE_GCS_PYTHON_CLIENT_OTEL_BUCKET_METADATA", "true")
    if emulator:
        endpoint = emulator if "://" in emulator else f"http://{emulator}"
        made = Client(None, AnonymousCredentials(), client_options={"api_endpoint": endpoint.rstrip("/")})
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About quota projects, which object requests do not need.
            made = Client(None, _credentials())
    # The default pool keeps ten connections, and logs a warning for each further thread.
    if not made._http.is_mtls:
        for scheme in ("http://", "https://"):
            made._http.mount(scheme, requests.adapters.HTTPAdapter(pool_maxsize=_CONNECTIONS))
    return made


def _credentials() -> Any:
    """The user's, or none, which is enough for a public bucket."""
    try:
        return google.auth.default(scopes=Client.SCOPE)[0]
    except DefaultCredentialsError:
        if os.environ.get("GOOGLE_APPLICATION_CREDENTIALS"):
            raise
        return AnonymousCredentials()


@contextmanager
def os_errors(path: str) -> Iterator[None]:
    """Turn whatever the client raises into a one-line OSError that names `path`."""
    try:
        yield
    except DefaultCredentialsError as error:
        raise OSError(errno.EACCES, f"No usable Google Cloud credentials: {_SIGN_IN}", path) from error
    except RefreshError as error:
        raise OSError(errno.EACCES, f"Google Cloud refused the credentials: {_SIGN_IN}", path) from error
    except _FAULTS as error:
        cause = error.cause if isinstance(error, RetryError) else error
        status = getattr(cause, "code", None)
        if status == 404:
            raise OSError(errno.ENOENT, "No such object or bucket", path) from error
        if status == 400 and "requester pays" in str(cause).lower():
            advice = "Requests to this bucket are billed to you: name the project to bill, as gs://PROJECT@BUCKET/…"
            raise OSError(errno.EACCES, advice, path) from error
        if status == 401:
            raise OSError(errno.EACCES, f"No usable Google Cloud credentials: {_SIGN_IN}", path) from error
        if isinstance(cause, requests.ConnectionError):
            # The outer messages only repeat the request's address.
            while inner := cause.__cause__ or cause.__context__:
                cause = inner
            raise OSError(errno.EIO, f"Cloud Storage cannot be reached ({cause})", path) from error
        code = errno.EACCES if status == 403 else errno.EAGAIN if isinstance(error, RetryError) else errno.EIO
        raise OSError(code, f"Cloud Storage: {' '.join(str(cause).split())[:400]}", path) from error
