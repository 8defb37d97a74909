"""No file costs much more than its size and its picture's warrant, and each failure is named in plain words."""

import hashlib
import io
import os
import struct
import time
import zlib
from contextlib import closing
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import fcdb
from fcdb.common import cpu_limit, system
from fcdb.features import extraction
from fcdb.imaging import limits, worker_pool
from fcdb.imaging.budget import Budget, allow_for, require_worker
from fcdb.imaging.decoders import pillow_formats
from fcdb.imaging.formats import JXL
from fcdb.imaging.loader import content_digest, open_decoded
from fcdb.indexing import batching
from tests import containers
from tests.helpers import blotches, put

PICTURE = blotches(1, (64, 48))


def encoded(format, **options):
    PICTURE.save(data := io.BytesIO(), format, **options)
    return data.getvalue()


def facts(content):
    with open_decoded(content, 64) as decoded:
        return decoded.facts


def shared_values(count, length):
    """A TIFF structure whose tags all name the same bytes."""
    return b"II*\0\x08\0\0\0" + containers.directory(*((1000 + n, 7, length, 8) for n in range(count))) + bytes(length)


def many_scans():
    jpeg = encoded("JPEG", progressive=True)
    return jpeg[:-2] + jpeg[jpeg.rindex(b"\xff\xda") : -2] * 200 + jpeg[-2:]


def long_exif():
    jpeg, exif = encoded("JPEG"), shared_values(5000, 100_000)
    for at in reversed(range(0, len(exif), 60_000)):
        jpeg = containers.with_segment(jpeg, 0xE1, b"Exif\0\0" + exif[at : at + 60_000])
    return jpeg


def tiff_with(**tags):
    tifffile.imwrite(data := io.BytesIO(), shape=(32, 32), dtype="u2", tile=(32, 32), metadata=None)
    data.seek(0)
    with tifffile.TiffFile(data) as tiff:
        for name, value in tags.items():
            tiff.pages.first.tags[name].overwrite(value)
    return data.getvalue()


def small_tiles():
    stream = encoded("JPEG2000", no_jp2=True)
    return stream[:8] + struct.pack(">6I", 250, 250, 0, 0, 1, 1) + stream[32:]


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (many_scans, "100 JPEG scans"),
        (long_exif, "bytes in TIFF or EXIF tags"),
        (lambda: shared_values(4000, 100_000), "bytes in TIFF or EXIF tags"),
        (lambda: tiff_with(TileWidth=30_000, TileLength=30_000), "bytes of samples"),
        (lambda: tiff_with(ImageWidth=2000, ImageLength=2000, SamplesPerPixel=200), "bytes of samples"),
        (lambda: tiff_with(TileOffsets=[8] * 500, TileByteCounts=[4000] * 500), "TIFF strips or tiles"),
        (small_tiles, "JPEG 2000 tiles"),
        (lambda: b"P4 1 100000000 \0", "pixels a side"),
        (lambda: b"GIF89a\1\0\1\0\0\0\0!\xf9\4\x08\0\0\0\0,\0\0\0\0\xff\xff\xff\xff\0\2\0;", "256,000,000 pixels"),
    ],
)
def test_a_file_past_a_limit_fails_with_its_name(make, limit):
    with pytest.raises(fcdb.ImageError, match=f"over the limit of .*{limit}"):
        facts(make())


def png_with_xmp(body, namespace=b"http://purl.org/dc/elements/1.1/"):
    rdf = b'<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><r:Description xmlns:dc="%s" xmlns:e="%s">'
    packet = rdf % (b"http://purl.org/dc/elements/1.1/", namespace) + body + b"</r:Description></r:RDF>"
    return containers.with_chunk(encoded("PNG"), b"zTXt", b"XML:com.adobe.xmp\0\0" + zlib.compress(packet))


def test_metadata_past_a_limit_is_left_out_of_the_facts():
    words = b"".join(b"<r:li>%d</r:li>" % number for number in range(2000))
    found = facts(png_with_xmp(b"<dc:subject>%s</dc:subject><dc:title>%s</dc:title>" % (words, b"a" * 20_000)))
    assert (len(found.keywords), len(found.caption)) == (limits.MAX_KEYWORDS, limits.MAX_FACT_LENGTH)
    assert facts(png_with_xmp(b"<dc:title>a</dc:title>", b"n" * 300)).caption is None
    assert facts(containers.with_chunk(encoded("PNG"), b"eXIf", shared_values(5000, 900_000))).format == "PNG"


def spin(*_):
    while True:
        sum(range(1000))


def test_only_cpu_time_counts_and_the_limit_can_be_raised():
    def work():
        cpu_limit.raise_limit(60)
        started = time.thread_time()
        while time.thread_time() - started < 0.3:
            pass
        return "done"

    assert cpu_limit.run_limited(0.05, lambda: time.sleep(0.3), TimeoutError()) is None
    assert cpu_limit.run_limited(0.05, work, TimeoutError()) == "done"
    with pytest.raises(TimeoutError):
        cpu_limit.run_limited(0.05, spin, TimeoutError())


def test_the_time_grows_with_the_file_and_its_largest_frame(monkeypatch):
    budget = Budget(io.BytesIO(bytes(2_000_000)))
    budget.run(lambda: [allow_for(200_000_000) for _ in range(3)])
    assert budget.seconds == 57
    monkeypatch.setenv("FCDB_TIME_FACTOR", "10")
    patient = Budget(io.BytesIO(bytes(2_000_000)))
    patient.run(lambda: allow_for(200_000_000))
    assert patient.seconds == 570


def test_a_tiny_file_earns_little_time_by_claiming_many_pixels():
    budget = Budget(io.BytesIO(bytes(1000)))
    budget.run(lambda: allow_for(200_000_000))
    assert budget.seconds == pytest.approx(11, abs=0.01)


def test_animations_on_a_huge_canvas_are_indexed_and_never_spare(empty):
    def animation(corner):
        frame = b"!\xf9\4\4\5\0\0\0," + struct.pack("<4HB", corner, corner, 1, 1, 0) + b"\2\2\x44\1\0"
        return encoded("GIF")[:-1] + frame + b";"

    Path("small.gif").write_bytes(animation(100))
    Path("p").mkdir()
    Path("p/a.gif").write_bytes(animation(6100))
    Path("p/b.gif").write_bytes(animation(6101))
    assert content_digest("small.gif") is not None and content_digest("p/a.gif") is None
    assert empty.add("p").added == 2
    assert [copy.spare for group in empty.dupes() for copy in group.images] == [False, False]


def test_in_a_small_run_an_endless_file_fails_alone_and_is_never_spare(empty, monkeypatch):
    put("p/a.jpg", 1, (400, 300))
    Image.open("p/a.jpg").save("p/a.bmp")
    empty.add("p/a.jpg")  # imports what reading needs
    with monkeypatch.context() as patch:
        patch.setattr(limits, "BASE_SECONDS", 0.3)
        patch.setattr(pillow_formats, "_loaded", spin)
        report = empty.add("p")
        assert [(Path(path).name, reason) for path, reason in report.failures] == [("a.bmp", limits.OVER_TIME_LIMIT)]
        with monkeypatch.context() as sound:
            sound.setattr(pillow_formats, "_loaded", lambda image: image)
            assert empty.refresh().added == 1
        assert not any(copy.spare for group in empty.dupes() for copy in group.images)


def read_or_hang(paths, **options):
    if len(paths) == 1 and "endless" in paths[0]:
        require_worker()
        cpu_limit.run_limited(0.01, lambda: hashlib.pbkdf2_hmac("sha256", b"a", b"b", 2**31 - 1), TimeoutError())
    return extraction.read_files(paths, **options)


def test_compiled_code_is_stopped_with_its_worker_process(empty, monkeypatch):
    put("p/endless.png", 1)
    put("p/good.png", 2)
    monkeypatch.setattr(batching, "read_files", read_or_hang)
    report = empty.add("p")
    assert report.added == 1 and [failure.reason for failure in report.failures] == [limits.OVER_TIME_LIMIT]


def decoding_process(content):
    with open_decoded(content, 64):
        return os.getpid()


def allocate(size):
    try:
        return Budget(io.BytesIO()).run(lambda: allow_for(format=JXL) or len(bytes(size)))
    except MemoryError:
        return 0


def test_only_decoders_that_cannot_be_interrupted_need_a_worker():
    with closing(worker_pool.WorkerPool(1)) as pool:
        for content, is_here in ((encoded("JPEG"), True), (imagecodecs.jpegxl_encode(np.asarray(PICTURE)), False)):
            process = pool.run(lambda content=content: decoding_process(content), decoding_process, content)
            assert (process == os.getpid()) == is_here
        if system.private_memory():
            assert [pool.run(require_worker, allocate, size) for size in (1 << 20, 1 << 33)] == [1 << 20, 0]


def test_stand_ins_are_named_with_their_cure_and_what_was_indexed_stays(empty):
    evicted = put("p/d.jpg", 1)
    empty.add("p")
    evicted.unlink()
    Path("p/.d.jpg.icloud").write_bytes(b"bplist00")
    Path("p/a.jpg").write_text("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n")
    Path("p/b.png").write_text("/annex/objects/SHA256E-s9--00.png\n")
    report = empty.refresh()
    assert "git lfs pull" in report.failures[0].reason and "git annex get" in report.failures[1].reason
    assert "download from iCloud" in report.warnings[0] and len(empty) == 1
    if not system.is_windows():
        os.symlink(".git/annex/objects/Xx/Yy/key/key", "p/c.jpg")
        assert empty.refresh().skipped == {"iCloud placeholder": 1, "git-annex link": 1}
