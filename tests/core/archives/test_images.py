import io
import pickle
import random
import struct
import zlib

import cv2
import numpy as np
import pillow_heif
import pytest
from PIL import Image, ImageOps

from heliomask.core.archives.images.decoding import BadFrame, decode, picture_size

pytestmark = pytest.mark.filterwarnings("error")

SCENE = np.asarray(
    Image.fromarray(np.random.default_rng(0).integers(0, 256, (6, 9, 3), np.uint8)).resize(
        (150, 99), Image.BICUBIC
    )
)
JPEG_KINDS = [{}, {"progressive": True}, {"restart_marker_rows": 1}]


def saved(kind, mode="RGB", **options):
    file, image = io.BytesIO(), Image.fromarray(SCENE).convert(mode)
    if kind == "HEIF":
        # Not through Pillow: the code under test has to register the format itself.
        pillow_heif.from_pillow(image).save(file, **options)
    else:
        image.save(file, kind, **options)
    return file.getvalue()


def refusal(data):
    with pytest.raises(BadFrame) as error:
        decode(data)
    return error.value


FORMS = {
    "jpeg": ("JPEG", "RGB", {}),
    "progressive": ("JPEG", "RGB", {"progressive": True}),
    "grey jpeg": ("JPEG", "L", {}),
    "cmyk jpeg": ("JPEG", "CMYK", {}),
    "rgb jpeg": ("JPEG", "RGB", {"keep_rgb": True}),
    "png": ("PNG", "RGB", {}),
    "palette png": ("PNG", "P", {"transparency": bytes(range(200))}),
    "alpha png": ("PNG", "RGBA", {}),
    "grey alpha png": ("PNG", "LA", {}),
    "one-bit png": ("PNG", "1", {}),
    "gif": ("GIF", "P", {}),
    "tiff": ("TIFF", "RGB", {}),
    "lzw tiff": ("TIFF", "RGB", {"compression": "tiff_lzw"}),
    "bmp": ("BMP", "RGB", {}),
    "webp": ("WEBP", "RGB", {"lossless": True}),
    "avif": ("AVIF", "RGB", {"quality": 95}),
    "heic": ("HEIF", "RGB", {"quality": 95}),
}


@pytest.mark.parametrize(("kind", "mode", "options"), FORMS.values(), ids=FORMS)
def test_every_form_gives_the_picture(kind, mode, options):
    data = saved(kind, mode, **options)
    pixels = decode(data)
    assert pixels.dtype == np.uint8 and pixels.flags.c_contiguous and pixels.flags.writeable
    assert pixels.shape == (*picture_size(data), 3) == SCENE.shape
    expected = np.asarray(Image.fromarray(SCENE).convert(mode).convert("RGB"))
    assert np.abs(pixels.astype(int) - expected).mean() <= (5 if kind in ("JPEG", "AVIF", "HEIF") else 0)


@pytest.mark.parametrize("extension", [".png", ".tif"])
def test_sixteen_bits_are_scaled_not_clipped(extension):
    deep = SCENE.astype(np.uint16) * 257
    assert np.array_equal(decode(cv2.imencode(extension, deep[..., ::-1])[1].tobytes()), SCENE)
    assert np.array_equal(decode(cv2.imencode(extension, deep[..., 0])[1].tobytes()), SCENE[..., [0, 0, 0]])


@pytest.mark.parametrize("extension", [".png", ".tif"])
@pytest.mark.parametrize("bits", [8, 10, 12, 14, 16])
def test_a_sensor_of_fewer_bits_than_its_files_is_not_dark(extension, bits):
    deep = np.rint(SCENE / 255 * (2**bits - 1)).astype(np.uint16)
    for stored, expected in (deep[..., ::-1], SCENE), (deep[..., 0], SCENE[..., [0, 0, 0]]):
        assert np.abs(decode(cv2.imencode(extension, stored)[1].tobytes()) - expected.astype(int)).max() <= 1


@pytest.mark.parametrize("factor", [256, 257])
def test_a_dark_picture_that_was_widened_to_sixteen_bits_stays_dark(factor):
    dark = SCENE // 20
    assert np.array_equal(
        decode(cv2.imencode(".png", dark[..., ::-1] * np.uint16(factor))[1].tobytes()), dark
    )


@pytest.mark.parametrize("form", ["jpeg", "png", "tiff", "lzw tiff", "webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation(form, orientation):
    kind, _, options = FORMS[form]
    plain = Image.fromarray(decode(saved(kind, **options)))
    plain.getexif()[0x0112] = orientation
    data = saved(kind, exif=plain.getexif(), **options)
    expected = np.asarray(ImageOps.exif_transpose(plain))
    assert np.array_equal(decode(data), expected)
    assert decode(data).flags.c_contiguous
    assert picture_size(data) == expected.shape[:2]


def test_reduction_never_goes_below_what_was_asked():
    data = saved("JPEG")
    sizes = {
        (1, 1): (13, 19),
        (14, 19): (25, 38),
        (50, 75): (50, 75),
        (50, 76): (99, 150),
        (999, 1): (99, 150),
    }
    assert {asked: decode(data, asked).shape[:2] for asked in sizes} == sizes
    turned = Image.Exif()
    turned[0x0112] = 6
    assert decode(saved("JPEG", exif=turned), (75, 50)).shape == (75, 50, 3)
    assert decode(saved("PNG"), (1, 1)).shape == SCENE.shape


def with_stray_bytes(data):
    return data.replace(b"\xff\xdb", b"abc\xff\xdb", 1)


def with_odd_version(data):
    return data[:11] + b"\x02" + data[12:]


@pytest.mark.parametrize("options", JPEG_KINDS)
def test_harmless_jpeg_quirks_change_nothing(options):
    data = saved("JPEG", **options)
    quirks = [
        data + b"\r\n--boundary",
        data + bytes(9000),
        data[:-2],
        data[:-1],
        data[:-2] + bytes(9000),
        data[:-2] + b"\r\n--boundary\r\n",
        data[:-2] + b"padding from the camera" + data[-2:],
        data[:-2] + bytes(9000) + data[-2:],
        with_stray_bytes(data),
        with_stray_bytes(data)[:-2],
        with_odd_version(data),
        with_odd_version(data)[:-2],
    ]
    if "progressive" not in options:
        quirks.append(data.replace(b"\xff\xd1", b"padding from the camera\xff\xd1"))
        quirks.append(data.replace(b"\x11\0\x3f\0", b"\x11\0\0\0")[:-2])
    assert [np.array_equal(decode(quirk), decode(data)) for quirk in quirks] == [True] * len(quirks)


@pytest.mark.parametrize("options", JPEG_KINDS)
@pytest.mark.parametrize("mode", ["RGB", "CMYK"])
@pytest.mark.parametrize("quirk", [bytes, with_stray_bytes, with_odd_version])
def test_a_jpeg_cut_anywhere_is_truncated(options, mode, quirk):
    data = quirk(saved("JPEG", mode, **options))
    between_scans = [
        at for at in range(len(data)) if data.startswith((b"\xff\xda", b"\xff\xc4", b"\xff\xd1"), at)
    ]
    for cut in [*range(30, len(data) - 20, 53), *between_scans]:
        assert refusal(data[:cut]).reason == "truncated"
        assert refusal(data[:cut] + bytes(len(data) - cut)).reason in ("truncated", "undecodable")
    # A progressive JPEG that is closed after fewer scans is a valid, coarser picture.
    for cut in [] if "progressive" in options else between_scans:
        assert refusal(data[:cut] + b"pad" + data[-2:]).reason in ("truncated", "undecodable")
    assert refusal(data[:-150] + data[-2:]).reason == "truncated"


@pytest.mark.parametrize("kind", ["PNG", "GIF", "TIFF", "BMP"])
def test_other_formats_cut_short_are_truncated(kind):
    data = saved(kind)
    assert refusal(data[: len(data) // 2]).reason == "truncated"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (bytes(500), "NUL bytes"),
        (b"\n<!DOCTYPE html><html>", "HTML"),
        (b"404 Not", "404 Not"),
    ],
)
def test_junk_is_named(data, cause):
    error = pickle.loads(pickle.dumps(refusal(data)))
    assert error.reason == "undecodable" and cause in str(error)


@pytest.mark.parametrize("side", [9_000, 60_000])
def test_huge_pictures_are_refused_from_the_header(side):
    jpeg, png = saved("JPEG"), saved("PNG")
    at = jpeg.index(b"\xff\xc0") + 5
    chunk = b"IHDR" + struct.pack(">II", side, side) + png[24:29]
    for data in (
        jpeg[:at] + struct.pack(">HH", side, side) + jpeg[at + 4 :],
        png[:12] + chunk + struct.pack(">I", zlib.crc32(chunk)) + png[33:],
    ):
        assert refusal(data).reason == "too_large"
        with pytest.raises(BadFrame, match="limit"):
            picture_size(data)


@pytest.mark.parametrize(("kind", "mode", "options"), FORMS.values(), ids=FORMS)
def test_random_damage_gives_a_picture_or_a_quiet_refusal(kind, mode, options, capfd):
    rng, clean = random.Random(0), saved(kind, mode, **options)
    for _ in range(60):
        data = bytearray(clean)
        for _ in range(3):
            data[rng.randrange(rng.choice([200, len(data)]))] = rng.randrange(256)
        try:
            height, width = picture_size(bytes(data))
            if height * width < 1e6:
                assert decode(bytes(data)).shape == (height, width, 3)
        except BadFrame as error:
            assert error.reason in ("undecodable", "truncated", "too_large")
    assert capfd.readouterr().err == ""
