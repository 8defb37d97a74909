"""Tracing in a tiled scene."""

import cv2
import numpy as np

from tests.indexing.test_scenes import built
from tests.terrain import save, terrain


def test_a_patch_that_the_join_misses_gets_a_closer_look(monkeypatch):
    monkeypatch.setattr("fcdb.trace.tracer.candidates", lambda shards, queries, *_: [[] for _ in queries])
    save("scene.tif", terrain())
    with built(overlap=0.5) as index:
        [hit] = index.trace(np.rot90(terrain()[70:118, 50:98]))
    assert np.abs(np.mean(hit.in_hit, axis=0) - (74, 94)).max() < 1


def test_the_black_corners_of_a_turned_patch_are_no_part_of_it():
    save("scene.tif", terrain())
    turn = cv2.getRotationMatrix2D((31.5, 31.5), 40, 1)
    turn[:, 2] += 14
    with built(overlap=0.5) as index:
        [hit] = index.trace(cv2.warpAffine(terrain()[70:134, 90:154], turn, (92, 92)))
    assert np.abs(np.mean(hit.in_hit, axis=0) - (122, 102)).max() < 1
    assert "partly covered or changed" not in hit.changes
