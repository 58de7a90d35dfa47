import io
import pickle
import random
import struct
import zipfile
from collections import Counter

import pytest
from PIL import Image

from heliomask.core import storage
from heliomask.core.archives.cameras.finding import Camera, find_cameras
from heliomask.core.archives.faults import BadFrame
from heliomask.core.archives.limits import MAX_FRAME_BYTES
from heliomask.core.archives.listing import list_files, read_frame
from support.listing import list_frames
from support.shared import DATA, needs_shared_data

NOON = 1_366_286_400  # 2013-04-18 12:00 UTC
NAME = "20130418_120000.jpg"
METHODS = [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]


def zipped(members, method=zipfile.ZIP_STORED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def frames_of(root, files, timezone=None, pattern=None):
    for name, data in files.items():
        storage.write(storage.join(str(root), name), data, durable=False)
    camera = Camera("1", 10.0, 20.0, timezone, (str(root),))
    return list_frames(camera, list_files(camera), pattern)


def with_directory_field(data, offset, form, value):
    changed = bytearray(data)
    struct.pack_into(form, changed, data.rindex(b"PK\1\2") + offset, value)
    return bytes(changed)


def test_junk_is_passed_over_in_folders_and_zips(tmp_path):
    junk = [
        f"__MACOSX/{NAME}",
        *(f"{folder}/{NAME}" for folder in ("#recycle", "@Recycle", "$RECYCLE.BIN", "Network Recycle Bin 1")),
        *(f"{folder}/daily/{NAME}" for folder in ("#snapshot", "@Recently-Snapshot", "~snapshot", ".zfs")),
        f"@GMT-2013.05.03-00.00.00/{NAME}",
        f"._{NAME}",
        "Thumbs.db",
        "Sky_Mask.PNG",
        "info.json",
        "README",
        f"{NAME}.part",
    ]
    kept = ["20130418_120001.JPG", "x/20130418_120002.tiff", "2013-04-18T12.00.03"]
    files = dict.fromkeys(junk + kept, b"x")
    loose = frames_of(tmp_path / ".hidden" / "loose", files)
    packed = frames_of(tmp_path / "packed", {"A.ZIP": zipped({**files, "x/": b""})})
    assert [frame.time - NOON for frame in loose] == [1, 2, 3]
    assert [(frame.name, frame.time) for frame in packed] == [(frame.name, frame.time) for frame in loose]


def test_order_does_not_depend_on_the_files(tmp_path):
    members = {f"..\\{NAME}": b"a", f"./{NAME}": b"b", "20130418_110000.jpg": b"c"}
    frames = frames_of(tmp_path, {"b.zip": zipped(members), NAME: b"d", "a.zip": b"broken"})
    assert [frame.name for frame in frames] == ["20130418_110000.jpg", NAME, NAME, NAME, "a.zip"]
    camera = Camera("1", 10.0, 20.0, None, (str(tmp_path),))
    assert list_frames(camera, reversed(list_files(camera))) == frames


@pytest.mark.parametrize("method", METHODS)
def test_members_are_read_after_pickling(tmp_path, method):
    contents = {f"é/20130418_12000{n}.jpg": random.Random(n).randbytes(n * 3000) * 2 for n in range(3)}
    frames = frames_of(tmp_path, {"a.zip": b"a self-extractor's code" + zipped(contents, method)})
    assert {frame.member: read_frame(frame) for frame in pickle.loads(pickle.dumps(frames))} == contents
    assert len(pickle.dumps(frames[1])) < len(str(tmp_path)) + 250


def test_a_long_local_header_and_zip64(tmp_path):
    info = zipfile.ZipInfo(NAME)
    info.extra = struct.pack("<HH", 0x7777, 900) + bytes(900)
    with (
        zipfile.ZipFile(tmp_path / "a.zip", "w") as archive,
        archive.open(info, "w", force_zip64=True) as file,
    ):
        file.write(b"picture")
    assert [read_frame(frame) for frame in frames_of(tmp_path, {})] == [b"picture"]


def test_a_zip_rewritten_after_listing(tmp_path):
    old = {f"20130418_12000{n}.jpg": b"old %d" % n for n in range(3)}
    moved, replaced, removed = frames_of(tmp_path, {"a.zip": zipped(old)})
    new = zipped({"20130418_110000.jpg": b"earlier", replaced.name: b"new 1", moved.name: b"old 0"}, 8)
    _, same, other = frames_of(tmp_path, {"a.zip": new})
    assert same == moved and other.version != replaced.version
    assert read_frame(moved) == b"old 0"
    for frame in (replaced, removed):
        with pytest.raises(OSError, match="changed after"):
            read_frame(frame)
    (tmp_path / "a.zip").write_bytes(new[:40])
    with pytest.raises(OSError, match="changed after"):
        read_frame(moved)


def test_a_broken_zip_is_one_frame(tmp_path):
    whole = zipped({NAME: b"x" * 100})
    files = {"a.zip": b"", "b.zip": whole[:-30], "c.zip": b"<html>", "d.zip": zipped({"inner.zip": whole})}
    assert [frame.problem for frame in frames_of(tmp_path, files)] == ["unreadable_zip"] * 4


@pytest.mark.parametrize("method", METHODS)
def test_a_damaged_zip_never_gives_wrong_bytes(tmp_path, method):
    rng = random.Random(method)
    content = rng.randbytes(60) * 3
    outcomes = Counter()
    for _ in range(250):
        data = bytearray(zipped({NAME: content}, method))
        data[rng.randrange(len(data))] = rng.randrange(256)
        for frame in frames_of(tmp_path, {"a.zip": bytes(data)}):
            try:
                outcomes[frame.problem or read_frame(frame) == content] += 1
            except BadFrame as error:
                outcomes[error.reason] += 1
    assert outcomes[True] and outcomes["undecodable"] and outcomes["unreadable_zip"]
    assert not outcomes[False] and not outcomes["read_error"]


@pytest.mark.parametrize("method", METHODS)
def test_a_member_larger_than_it_declares(tmp_path, method):
    data = with_directory_field(zipped({NAME: bytes(1_000_000)}, method), 24, "<I", 100)
    (frame,) = frames_of(tmp_path, {"a.zip": data})
    with pytest.raises(BadFrame, match="more than the 100 bytes") as error:
        read_frame(frame)
    assert error.value.reason == "too_large"


@pytest.mark.parametrize(
    ("field", "problem", "cause"),
    [
        ((24, "<I", MAX_FRAME_BYTES + 1), "too_large", "256 MiB"),
        ((8, "<H", 1), "undecodable", "encrypted"),
        ((10, "<H", 9), "undecodable", "deflate64"),
    ],
)
def test_members_refused_from_the_directory(tmp_path, field, problem, cause):
    (frame,) = frames_of(tmp_path, {"a.zip": with_directory_field(zipped({NAME: b"x"}), *field)})
    assert (frame.problem, frame.time) == (problem, NOON)
    with pytest.raises(BadFrame, match=cause):
        read_frame(frame)


def test_a_file_over_the_limit(tmp_path):
    with open(tmp_path / NAME, "wb") as file:
        file.truncate(MAX_FRAME_BYTES + 1)
    (frame,) = frames_of(tmp_path, {})
    assert frame.problem == "too_large"


def photo(kind, taken, offset=None):
    tags = Image.Exif()
    tags[0x0132] = "2020:01:01 00:00:00"
    tags[0x8769] = {0x9003: taken} | ({0x9011: offset} if offset else {})
    file = io.BytesIO()
    Image.new("RGB", (8, 8)).save(file, kind, exif=tags.tobytes())
    return file.getvalue()


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "AVIF"])
def test_exif_gives_the_time_that_a_name_lacks(tmp_path, kind):
    files = {
        "IMG_1.jpg": photo(kind, "2013:04:18 14:00:01") + bytes(200_000),
        "a.zip": zipped({"01-02-2013_1200.jpg": photo(kind, "2013:04:18 07:00:02", "-05:00")}),
        "20130418_140003.jpg": photo(kind, "1999:01:01 00:00:00"),
    }
    assert [frame.time - NOON for frame in frames_of(tmp_path, files, "Europe/Zurich")] == [1, 2, 3]


def test_frames_with_no_time_say_why(tmp_path):
    file = io.BytesIO()
    Image.new("RGB", (8, 8)).save(file, "JPEG")
    files = {"11-04-2013_1200.jpg": file.getvalue(), "a.jpg": file.getvalue(), "b.jpg": b""}
    assert [frame.problem for frame in frames_of(tmp_path, files)] == [
        "ambiguous_time",
        "no_time",
        "undecodable",
    ]
    assert frames_of(tmp_path, {}, pattern="%d-%m-%Y_%H%M")[0].time == NOON - 7 * 86400


def test_an_empty_file_is_known_from_the_listing(tmp_path):
    frames = frames_of(tmp_path, {NAME: b"", "a.zip": zipped({NAME: b""})})
    assert [(frame.problem, frame.time) for frame in frames] == [("undecodable", NOON)] * 2


def test_names_that_are_enough_cost_a_few_requests(strict_bucket):
    for n in range(60):
        strict_bucket.put(f"1/2013-04-18/12-{n:02}-00.jpg", photo("JPEG", f"2013:04:18 12:{n:02}:00"))
    assert [frame.time - NOON for frame in frames_of("gs://bucket/1", {})] == list(range(0, 3600, 60))
    assert strict_bucket.requests < 20


def test_a_member_in_a_bucket_costs_one_small_request(strict_bucket):
    contents = {f"20130418_1200{n:02}.jpg": random.Random(n).randbytes(50_000) for n in range(40)}
    frames = frames_of("gs://bucket/1", {"a.zip": zipped(contents)})
    assert strict_bucket.downloaded < 100_000
    strict_bucket.requests = strict_bucket.downloaded = 0
    assert read_frame(frames[17]) == contents[frames[17].name]
    assert strict_bucket.requests == 1 and strict_bucket.downloaded < 51_000


@pytest.mark.parametrize("faults", [[403], [None, 403], [None, None, 403]])
def test_a_failed_read_is_not_taken_for_a_broken_zip(strict_bucket, faults):
    strict_bucket.put("1/a.zip", zipped({NAME: bytes(200_000)}))
    camera = Camera("1", 10.0, 20.0, None, ("gs://bucket/1",))
    files = list_files(camera)
    strict_bucket.faults = list(faults)
    assert [frame.problem for frame in list_frames(camera, files)] == ["read_error"]


@needs_shared_data
def test_real_cameras_are_listed_whole():
    counts = {
        camera.id: sum(frame.problem is None for frame in list_frames(camera, list_files(camera)))
        for camera in find_cameras(DATA / "webcams" / "archive")
    }
    assert counts == {
        "10917": 109,
        "623": 120,
        "684": 119,
        "9730": 127,
        "lasvegas": 484,
        "curitiba": 150,
        "orlando": 643,
        "torbole": 260,
        "hubbardbrook": 81,
    }
