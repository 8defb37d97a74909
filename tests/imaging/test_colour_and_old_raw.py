"""HDR and wide-gamut HEIC and AVIF, the facts of MRW and CRW, and RAW files that look like a TIFF."""

import io
import struct
from datetime import datetime

import imagecodecs
import numpy as np
import pytest
import tifffile

from fcdb.common.digests import file_digest
from fcdb.duplicates.compare.loaded_image import load_image
from fcdb.imaging.formats import RAW
from fcdb.imaging.loader import load_picture
from fcdb.imaging.metadata import tiff_pages
from fcdb.imaging.metadata.exif import is_caption
from fcdb.imaging.metadata.reading import facts_of, read_header
from fcdb.store.images import IndexedImage
from tests import containers
from tests.helpers import blotches
from tests.imaging.test_decoders import dng

PICTURE = blotches(1, (64, 64))
BT709_TO_BT2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])


def as_pq(picture):
    """In 10 bits, with white at 203 nits."""
    signal = np.asarray(picture) / 255
    light = np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4) @ BT709_TO_BT2020.T
    power = (light * 203 / 10_000) ** 0.1593017578125
    return np.rint(1023 * ((0.8359375 + 18.8515625 * power) / (1 + 18.6875 * power)) ** 78.84375).astype(np.uint16)


@pytest.mark.parametrize("format", ["HEIC", "AVIF"])
def test_pq_in_bt2020_is_shown_as_the_picture_that_it_was_made_from(format):
    if format == "AVIF":
        pytest.importorskip("imagecodecs", "2025.11.11", "an older AVIF encoder cannot state its colours")
        content = imagecodecs.avif_encode(as_pq(PICTURE), 95, bitspersample=10, primaries=9, transfer=16, matrix=9)
    else:
        heif = pytest.importorskip("pillow_heif").from_bytes("RGB;16", PICTURE.size, (as_pq(PICTURE) << 6).tobytes())
        codes = {"color_primaries": 9, "transfer_characteristics": 16, "matrix_coefficients": 9, "full_range_flag": 1}
        heif.save(data := io.BytesIO(), quality=95, chroma=444, save_nclx_profile=True, **codes)
        content = data.getvalue()
    assert np.abs(np.asarray(load_picture(content, 64)).astype(int) - np.asarray(PICTURE)).mean() < 4


def mrw():
    exif = containers.tags({0x10F: "Minolta Co., Ltd.", 0x110: "DiMAGE 7"}, {0x9003: "2002:06:01 12:00:00"})[6:]
    blocks = b"\0PRD" + struct.pack(">I17xB6x", 24, 12) + b"\0TTW" + struct.pack(">I", len(exif)) + exif
    return b"\0MRM" + struct.pack(">I", len(blocks)) + blocks


def heap(records):
    table, content = struct.pack("<H", len(records)), b""
    for tag, body in records.items():
        table, content = table + struct.pack("<HII", tag, len(body), len(content)), content + body
    return content + table + struct.pack("<I", len(content))


def crw():
    shot = struct.pack("<3h36x2h8x", 54, 0, 192, 160, 224)
    camera = heap({0x080A: b"Canon\0Canon PowerShot G2\0\0"})
    inner = heap({0x2807: camera, 0x180E: struct.pack("<3I", 1_022_932_800, 0, 0), 0x300B: heap({0x102A: shot})})
    return b"II\x1a\0\0\0HEAPCCDR\2\0\1\0" + bytes(8) + heap({0x300A: inner})


def test_facts_of_mrw_and_crw():
    minolta, canon = (facts_of(read_header(RAW, io.BytesIO(make())), False) for make in (mrw, crw))
    assert minolta.taken_at == canon.taken_at == datetime(2002, 6, 1, 12)
    assert (minolta.camera, minolta.bit_depth) == ("Minolta Co., Ltd. DiMAGE 7", 12)
    assert (canon.camera, canon.iso, canon.aperture, canon.exposure) == ("Canon PowerShot G2", 200, 5.7, 1 / 128)


def test_a_cameras_stock_phrase_is_no_caption():
    assert not is_caption("DCF 1.0") and is_caption("DCF 1.0 launch party")


def test_dupes_reads_a_raw_file_as_index_did_when_only_its_name_tells(tmp_path, monkeypatch):
    pytest.importorskip("rawpy")
    monkeypatch.setattr(tiff_pages, "holds_sensor_data", lambda data: False)
    path = dng(tmp_path / "a.nef", blotches(2, (24, 16)))
    assert tifffile.imread(path).shape == (16, 24, 3)
    image = IndexedImage(1, str(path), None, 0, 0, 192, 128, 192, 128, 0, path.stat().st_size)
    assert load_image(image, file_digest(str(path))).facts.format == "RAW"
