"""Seeded damage to files of every format. All is read in one worker process, under caps on memory and CPU time.

FCDB_MUTATIONS sets the number of mutants of each file, for a longer search.
"""

import io
import os
import re
from contextlib import closing
from random import Random

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from fcdb.common import system
from fcdb.common.processes import Worker
from fcdb.errors import ImageError
from fcdb.imaging import limits
from fcdb.imaging.formats import has_extra, import_extra
from fcdb.imaging.inventory import inventory_of
from fcdb.imaging.loader import content_digest, open_decoded
from tests import containers
from tests.helpers import blotches
from tests.imaging.test_colour_and_old_raw import crw, mrw
from tests.imaging.test_decoders import dng, photoshop

PICTURE = blotches(1, (48, 32))
MAX_PIXELS, MAX_MEMORY = 1_000_000, 1 << 30
MUTANTS = int(os.environ.get("FCDB_MUTATIONS", 40))
EXTREMES = (b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x7f\xff\xff\xff", b"\xff\xff", b"\0\1", b"\1\0", b"\x80")
PYTHON_WORDS = re.compile(r"index|tuple|NoneType|unpack|buffer|reshape|Error|object|literal|division|b'|\w_\w")
XMP = b"""<r:RDF xmlns:r="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><r:Description xmlns:d="http://purl.org/dc/\
elements/1.1/"><d:subject><r:Bag><r:li>lake</r:li></r:Bag></d:subject></r:Description></r:RDF>"""


def saved(format, **options):
    exif = containers.tags({0x110: "One", 0x112: 6}, {0x9003: "2020:06:01 12:00:00"}, {1: "N", 2: (51.0, 30.0, 0.0)})
    PICTURE.save(data := io.BytesIO(), format, exif=exif, xmp=XMP, **options)
    return data.getvalue()


def heic():
    import_extra("heic").from_pillow(PICTURE).save(data := io.BytesIO(), xmp=XMP)
    return data.getvalue()


def animated(format):
    return saved(format, save_all=True, append_images=[PICTURE.transpose(Image.Transpose.ROTATE_180)])


def deep_tiff():
    tifffile.imwrite(file := io.BytesIO(), np.asarray(PICTURE).astype("u2") * 257, compression="deflate")
    return file.getvalue()


SEEDS = {
    "JPEG": lambda: containers.with_resource(saved("JPEG", progressive=True), 1028, containers.dataset(25, b"lake")),
    **{name: lambda name=name: animated(name) for name in ("MPO", "PNG", "GIF", "WEBP", "TIFF")},
    **{name: lambda name=name: saved(name) for name in ("BMP", "PPM", "JPEG2000", "AVIF")},
    "deep TIFF": deep_tiff,
    "JXL": lambda: imagecodecs.jpegxl_encode(np.asarray(PICTURE), usecontainer=True),
    "PSD": lambda: photoshop(np.asarray(PICTURE).transpose(2, 0, 1), packed=True),
    "DNG": lambda: dng("seed.dng", PICTURE).read_bytes(),
    "HEIC": heic,
    "CRW": crw,
    "MRW": mrw,
}


def mutant(whole, random):
    """Most changes fall near the start, where the headers are."""
    content = bytearray(whole)
    for _ in range(random.randint(1, 3)):
        at = random.randrange(min(len(content), random.choice([64, 512, len(content)])))
        change = random.choice(["extreme", "extreme", "byte", "byte", "repeat", "cut"])
        if change == "repeat":
            content[at:at] = content[at : at + random.randint(1, 64)] * random.randint(1, 200)
        elif change == "cut":
            del content[max(at, 16) :]
        else:
            new = random.choice(EXTREMES) if change == "extreme" else random.randbytes(1)
            content[at : at + len(new)] = new
    return bytes(content)


def read_in_every_way(path):
    """Why it cannot be read, if so. Any other exception ends the worker."""
    if held := system.private_memory():
        system.limit_private_memory(held + MAX_MEMORY)
    try:
        with open_decoded(path, 64, MAX_PIXELS) as decoded, open(path, "rb") as stream:
            decoded.picture((64, 64))
            assert decoded.facts.format
            inventory_of(stream)
    except ImageError as error:
        return str(error).removeprefix(f"cannot read {path}: ")
    content_digest(path, MAX_PIXELS)
    return ""


@pytest.fixture(scope="module")
def worker():
    with closing(Worker()) as started:
        yield started


@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_is_read_or_fails_in_plain_words(name, worker, tmp_path):
    if name == "HEIC" and not has_extra("heic"):
        pytest.skip("needs the heic extra")
    random, whole, path = Random(name), SEEDS[name](), tmp_path / "mutant"
    for _ in range(MUTANTS):
        path.write_bytes(mutant(whole, random))
        reason = worker.call(read_in_every_way, str(path))
        assert reason != limits.OVER_TIME_LIMIT and "memory" not in reason and not PYTHON_WORDS.search(reason)
