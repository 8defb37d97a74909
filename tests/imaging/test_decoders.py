"""Camera RAW, JPEG XL, Photoshop files, and the odd files of common formats."""

import io
import struct
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageFile

import fcdb
from fcdb.imaging.loader import load_picture, open_decoded
from tests.helpers import blotches, counts, names, put

PICTURE = blotches(1, (192, 128))
PIXELS = np.asarray(PICTURE)


def error(source, expected=PICTURE):
    a, b = (np.asarray(load_picture(image, 64)).astype(int) for image in (source, expected))
    return np.abs(a - b).mean()


def described(source):
    with open_decoded(source, 64) as scene:
        return (scene.width, scene.height), scene.facts


def jpeg(image=PICTURE, **options):
    image.save(data := io.BytesIO(), "JPEG", quality=90, **options)
    return data.getvalue()


@pytest.mark.parametrize("progressive", [False, True])
@pytest.mark.parametrize("lost", [1, 2, 200])
def test_a_jpeg_without_its_end_is_read_and_marked(lost, progressive, tmp_path):
    (path := tmp_path / "cut.jpg").write_bytes(jpeg(progressive=progressive)[:-lost])
    assert error(path) < 6 and described(path)[1].damaged
    assert not described(jpeg(progressive=progressive))[1].damaged
    assert not ImageFile.LOAD_TRUNCATED_IMAGES


def test_a_jpeg_that_is_mostly_missing_is_refused():
    with pytest.raises(fcdb.ImageError, match=r"truncated, and \d+% of the picture is missing"):
        load_picture(jpeg()[: len(jpeg()) // 3], 64)


def test_twelve_bit_jpeg_and_webp_in_tiff():
    deep = imagecodecs.jpeg8_encode(PIXELS.astype(np.uint16) * 16, 95, bitspersample=12)
    assert error(deep) < 3 and described(deep)[1].bit_depth == 12
    tifffile.imwrite(data := io.BytesIO(), PIXELS, compression="webp")
    assert error(data.getvalue()) == 0


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (PIXELS, {"lossless": True}),
        (PIXELS, {"lossless": False, "distance": 1.0, "usecontainer": True}),
        (PIXELS.astype(np.uint16) * 257, {"lossless": True}),
        (PIXELS.astype(np.uint16) * 4, {"lossless": True, "bitspersample": 10}),
        (np.asarray(PICTURE.convert("RGBA")), {"lossless": True}),
        (PIXELS.astype(np.float32) / 255, {"lossless": True}),
    ],
    ids=["exact", "lossy", "16 bits", "10 bits", "alpha", "floats"],
)
def test_jpeg_xl(samples, options):
    data = imagecodecs.jpegxl_encode(samples, **options)
    size, facts = described(data)
    assert error(data) < 3 and (size, facts.format, facts.bands, facts.frames) == ((192, 128), "JXL", 3, 1)
    with pytest.raises(fcdb.ImageError, match="over the limit"), open_decoded(data, 64, max_pixels=1000):
        pass


def test_jpeg_xl_made_from_a_jpeg_or_from_frames():
    exif = Image.Exif()
    exif.update({0x112: 6, 0x110: "Example 1"})
    packed = imagecodecs.jpegxl_encode_jpeg(original := jpeg(exif=exif))
    size, facts = described(packed)
    assert (error(packed, original), size, facts.camera, facts.lossless) == (0, (128, 192), "Example 1", False)
    film = imagecodecs.jpegxl_encode(np.stack([PIXELS // n for n in (1, 2, 3)]), lossless=True)
    assert (error(film), described(film)[1].frames) == (0, 3)


def test_a_cut_jpeg_xl_or_photoshop_file_is_an_error():
    for whole in (imagecodecs.jpegxl_encode(PIXELS), photoshop(PLANES), photoshop(PLANES, packed=True)):
        for length in (2, 12, 30, len(whole) // 2):
            with pytest.raises(fcdb.ImageError):
                load_picture(whole[:length], 64)


def photoshop(planes, mode=3, packed=False, large=False, layers=0, flattened=True):
    count, height, width = planes.shape
    wide = ">Q" if large else ">I"
    header = b"8BPS" + struct.pack(">H6xHIIHHI", 1 + large, count, height, width, 8 * planes.itemsize, mode, 0)
    resources = b"8BIM" + struct.pack(">HHIIBx", 1057, 0, 5, 1, flattened)
    section = struct.pack(wide, 2) + struct.pack(">h", layers) if layers else b""
    rows = [row.astype(row.dtype.newbyteorder(">")).tobytes() for plane in planes for row in plane]
    if packed:
        rows = [imagecodecs.packbits_encode(row) for row in rows]
        rows.insert(0, np.array([len(row) for row in rows], ">u4" if large else ">u2").tobytes())
    middle = struct.pack(">I", len(resources)) + resources + struct.pack(wide, len(section)) + section
    return header + middle + struct.pack(">H", packed) + b"".join(rows)


PLANES = PIXELS.transpose(2, 0, 1)


def test_photoshop_files():
    assert error(photoshop(PLANES)) == error(photoshop(PLANES, packed=True, large=True)) == 0
    assert error(photoshop(PLANES.astype(np.uint16) * 257, packed=True)) == 0
    assert error(photoshop(255 - np.asarray(PICTURE.convert("CMYK")).transpose(2, 0, 1), mode=4)) < 1
    grey_as_lab = np.stack([np.full((8, 8), value, np.uint8) for value in (137, 128, 128)])
    assert error(photoshop(grey_as_lab, mode=9), Image.new("RGB", (8, 8), (128, 128, 128))) < 2


def test_photoshop_layers_masks_and_transparency():
    four = np.concatenate([PLANES, np.zeros_like(PLANES[:1])])
    masked, clear = described(photoshop(four, packed=True))[1], described(photoshop(four, layers=-2))[1]
    assert error(photoshop(four, packed=True)) == 0
    assert (masked.extras, masked.transparent, clear.extras, clear.transparent) == (("mask",), False, ("layers",), True)
    with pytest.raises(fcdb.ImageError, match="Maximize compatibility"):
        load_picture(photoshop(PLANES, layers=2, flattened=False), 64)


def dng(path, preview, orientation=1):
    """A sensor that saw PICTURE, with a preview of something else, to tell which was read."""
    light = (PIXELS / 255) ** 2.2 * 65535
    mosaic = light[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = light[::2, ::2, 0], light[1::2, 1::2, 2]
    tags = [(50706, "B", 4, (1, 4, 0, 0)), (271, "s", 0, "Example"), (272, "s", 0, "One"), (274, "H", 1, orientation)]
    sensor = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    with tifffile.TiffWriter(path) as writer:
        writer.write(np.asarray(preview), subfiletype=1, subifds=1, extratags=tags, metadata=None)
        writer.write(mosaic.astype(np.uint16), photometric="cfa", extratags=sensor, metadata=None)
    return Path(path)


@pytest.mark.parametrize(("orientation", "angle"), [(1, 0), (3, 180), (6, -90), (8, 90)])
def test_raw_is_upright_from_a_large_preview_or_else_developed(orientation, angle, tmp_path):
    pytest.importorskip("rawpy")
    preview = blotches(2, (96, 64))
    path = dng(tmp_path / "a.DNG", preview, orientation)
    size, facts = described(path)
    assert error(path, preview.rotate(angle, expand=True)) == 0 == error(path.read_bytes(), path)
    assert size == PICTURE.rotate(angle, expand=True).size
    assert (facts.format, facts.camera, facts.bit_depth, facts.extras) == ("RAW", "Example One", 16, ("RAW data",))
    assert error(dng(path, blotches(2, (24, 16)), orientation), PICTURE.rotate(angle, expand=True)) < 20


def test_raw_without_its_extra_is_counted_and_its_entries_stay(empty, tmp_path, monkeypatch):
    pytest.importorskip("rawpy")
    put(tmp_path / "p/a.png", 1)
    dng(tmp_path / "p/b.dng", PICTURE)
    (tmp_path / "p/c.nef").write_bytes(b"nothing of the kind")
    assert counts(empty.add(tmp_path / "p")) == {"added": 2, "failed": 1}
    monkeypatch.setitem(sys.modules, "rawpy", None)
    report = empty.refresh()
    assert (report.skipped, names(empty)) == ({".dng": 1, ".nef": 1}, ["a.png", "b.dng"])
    assert report.warnings[0].startswith("2 files") and "fcdb[raw]" in report.warnings[0]
