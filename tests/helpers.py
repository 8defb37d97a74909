import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from PIL import Image

import fcdb
from fcdb.cli.main import run

FCDB = [sys.executable, "-m", "fcdb"]
REPOSITORY = Path(__file__).parents[1]


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


def run_cli(capture, arguments, stdin):
    capture.readouterr()
    with mock.patch.object(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin))):
        status = run([str(argument) for argument in arguments])
    sys.stdout.flush()
    return Result(status, *map(os.fsdecode, capture.readouterr()))


def run_process(*arguments, prefix=(), **options):
    done = subprocess.run([*prefix, *FCDB, *map(str, arguments)], capture_output=True, timeout=300, **options)
    assert b"Traceback" not in done.stderr, done.stderr.decode()
    return Result(done.returncode, os.fsdecode(done.stdout), os.fsdecode(done.stderr))


def hearing_ctrl_c():
    """For `preexec_fn`: a test run that was started in the background passes on an ignored SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def blotches(seed, size=(48, 40)):
    """A small colourful picture that differs for each seed."""
    coarse = np.random.default_rng(seed).integers(0, 256, (5, 6, 3), np.uint8)
    return Image.fromarray(coarse).resize(size, Image.Resampling.BICUBIC)


def put(path, seed, size=(48, 40)):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    blotches(seed, size).save(path, "JPEG" if path.suffix == ".jpg" else "PNG")
    return path


def fill(folder, count, first=0):
    return [put(Path(folder) / f"class{seed % 3}" / f"{seed:05d}.png", seed) for seed in range(first, first + count)]


def contents(path, labels=True):
    """All that an index says about its files, without the ids."""
    with fcdb.Index(path) as index:
        images = index.sql(
            f"SELECT path, {'label' if labels else 'NULL'}, x, y, width, height, n_patterns, digest, md5(jpeg), "
            "(SELECT bit_xor(pattern) FROM patterns p WHERE p.image_id = i.image_id), fingerprint "
            "FROM images i JOIN thumbnails USING (image_id) JOIN tracking USING (image_id) ORDER BY ALL"
        )
        return images.rows, index.sql("SELECT path, reason FROM failures ORDER BY ALL").rows


def counts(report):
    names = ("added", "updated", "moved", "unchanged", "removed", "failed")
    return {name: getattr(report, name) for name in names if getattr(report, name)}


def names(index):
    return sorted(os.path.basename(path) for (path,) in index.sql("SELECT path FROM images").rows)
