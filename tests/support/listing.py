"""Small cameras on disk, for tests of how their files are read."""

import io
import json
import random
from datetime import UTC, datetime, timedelta

from PIL import Image

from heliomask.core import storage
from heliomask.core.archives.cameras.finding import Camera
from heliomask.core.archives.listing import list_files, read_listing

START = datetime(2013, 5, 3, 14, 32, 43, tzinfo=UTC)


def moments(count=30, seed=0, days=7):
    """Times in UTC from 11:00 to 23:00, about `days` apart."""
    rng = random.Random(seed)
    later = (timedelta(days=n * days, seconds=rng.randrange(-12_000, 30_000)) for n in range(1, count))
    return [START, *sorted(START + step for step in later)]


def seconds(times):
    return [int(time.timestamp()) for time in times]


def picture(clock=None, offset=None, gps=None, size=8, tags=None, gps_tags=None, kind="JPEG"):
    """A file with EXIF, if any is given. `clock` and `gps` are datetimes."""
    exif, inner, fix = Image.Exif(), dict(tags or {}), dict(gps_tags or {})
    if clock:
        inner |= {0x9003: f"{clock:%Y:%m:%d %H:%M:%S}"} | ({0x9011: offset} if offset else {})
    if gps:
        fix |= {7: (float(gps.hour), float(gps.minute), float(gps.second)), 29: f"{gps:%Y:%m:%d}"}
    for pointer, values in ((0x8769, inner), (0x8825, fix)):
        if values:
            exif[pointer] = values
    file = io.BytesIO()
    Image.new("RGB", (size, size)).save(file, kind, **({"exif": exif.tobytes()} if exif else {}))
    return file.getvalue() + bytes(size)


PLAIN = picture()


class Folder:
    """One camera's folder."""

    def __init__(self, root, timezone=None, **options):
        self.camera = Camera("1", 10.0, 20.0, timezone, (str(root),))
        self.options, self.conventions = options, None

    def write(self, files):
        """`files` are names with their content, or names alone."""
        files = files if isinstance(files, dict) else dict.fromkeys(files, PLAIN)
        paths = [storage.join(self.camera.roots[0], name) for name in files]
        for path, data in zip(paths, files.values(), strict=True):
            storage.write(path, data, durable=False)
        return paths

    def read(self, files=(), **options):
        """Add files, and list all afresh."""
        self.write(files)
        return self._list(**options)

    def add(self, files):
        """Add files, and list just those with what is known so far, as a nightly run does."""
        wanted = list(map(storage.stat, self.write(files)))
        return self._list(wanted=wanted, conventions=self.conventions)

    def again(self):
        """List all with what is known so far."""
        return self._list(conventions=self.conventions)

    def _list(self, **options):
        listing = read_listing(self.camera, list_files(self.camera), **self.options | options)
        self.conventions = json.loads(json.dumps(listing.conventions))
        return listing


def list_frames(camera, files, pattern=None):
    """The frames in `files`, knowing nothing else of the camera."""
    return read_listing(camera, list(files), pattern=pattern).frames


def used(listing):
    return [frame for frame in listing.frames if not frame.problem]


def times(listing):
    return [frame.time for frame in used(listing)]


def problems(listing):
    return [frame.problem for frame in listing.frames if frame.problem]


def told(listing, code):
    return dict(listing.notices).get(code, "")
