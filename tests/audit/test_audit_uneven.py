"""Audits of sets that are not even folders of photographs."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import fcdb
from tests import terrain
from tests.audit.test_audit import draw_set, found, save, scene


def test_a_rare_label_is_not_outvoted_but_a_mistyped_one_is():
    draw_set("data", each=24)
    save("data/gren/typo.png", scene("green", 50))
    for number, tint in enumerate([(1, 1, 0.6), (1, 0.6, 1)]):
        picture = np.asarray(scene("red", 60 + number)).copy()
        picture[:48] = np.random.default_rng(number).integers(0, 255, (48, 96, 1)) * np.array(tint)
        save(f"data/rare/{number}.png", Image.fromarray(picture))
    with fcdb.Index() as index:
        index.add("data")
        assert found(index.audit(kinds=["label"])) == {("label", "typo.png")}


@pytest.mark.parametrize("shared_range", [None, "auto"])
def test_deep_images_are_compared_in_one_range_or_a_warning_says_how(shared_range):
    Path("data").mkdir()
    for seed in range(10):
        terrain.save(f"data/{seed}.tif", terrain.terrain(seed, (96, 96)) // (1 if seed else 8))
    with fcdb.Index(recipe=fcdb.Recipe(range=shared_range)) as index:
        index.add("data")
        audit = index.audit(kinds=["dark", "blank"])
    assert any("--range auto" in warning for warning in audit.warnings) == (shared_range is None)
    assert shared_range is None or {name for _, name in found(audit)} == {"0.tif"}


def test_a_finding_says_which_tile_it_is_about():
    ground = terrain.terrain()
    ground[64:128, 128:192] = 8500
    with fcdb.Index(recipe=fcdb.Recipe(tile=64, overlap=0)) as index:
        index.add(terrain.save("scene.tif", ground))
        [finding] = index.audit(kinds=["blank"])
    assert finding.detail.startswith("tile at 128,64: ")
