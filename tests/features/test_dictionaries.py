"""The paper's pipeline against an exact, naive reference and the published vectors."""

import json
import struct
from fractions import Fraction

import numpy as np
import pytest
import xxhash
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image

import fcdb
from fcdb.features import compiled_dictionaries, compiled_lzw
from fcdb.features.colour import colour_symbols
from fcdb.features.dictionaries import extract
from fcdb.features.lzw import lzw_spans, pattern_ids

LEVELS = st.one_of(st.sampled_from([0, 51, 63, 64, 102, 128, 153, 191, 192, 255]), st.integers(0, 255))
PICTURES = st.integers(8, 13).flatmap(lambda side: arrays(np.uint8, (side, side, 3), elements=LEVELS))
STRINGS = st.sampled_from([0, 1, 3, 511]).flatmap(lambda top: st.lists(st.integers(0, top), min_size=1, max_size=900))


def exact_hsv(r, g, b):
    top, chroma = max(r, g, b), max(r, g, b) - min(r, g, b)
    if not chroma:
        return Fraction(0), Fraction(0), Fraction(top, 255)
    sector, rise = (0, g - b) if top == r else (2, b - r) if top == g else (4, r - g)
    return (sector + Fraction(rise, chroma)) / 6 % 1, Fraction(chroma, top), Fraction(top, 255)


def exact_symbols(pixels, t):
    hsv = [[exact_hsv(*pixel) for pixel in row] for row in pixels.tolist()]
    symbols = []
    for y, row in enumerate(hsv):
        for x, (h, s, v) in enumerate(row):
            others = [hsv[near][x] for near in (y - 1, y + 1) if 0 <= near < len(hsv)]
            rough = any((h - a) ** 2 + (s - b) ** 2 + (v - c) ** 2 > t * t for a, b, c in others)
            symbols.append(((int(16 * h) * 4 + min(int(4 * s), 3)) * 4 + min(int(4 * v), 3)) * 2 + rough)
    return symbols


def naive_lzw(string):
    entries, word = [], ()
    for symbol in string:
        word += (symbol,)
        if len(word) > 1 and word not in entries:
            entries.append(word)
            word = (symbol,)
    return entries


@given(PICTURES, st.sampled_from(["0", "0.2", "0.4", "1"]))
def test_symbols_are_exact(pixels, t):
    expected = exact_symbols(pixels, Fraction(t))
    assert colour_symbols(pixels, float(t)).tolist() == expected
    assert compiled_dictionaries.colour_symbols(pixels, float(t)).tolist() == expected


def test_every_colour_falls_in_its_integer_bin():
    g, b = np.mgrid[:256, :256]
    for r in range(256):
        pixels = np.dstack([np.full_like(g, r), g, b])
        top, chroma = pixels.max(2), np.ptp(pixels, axis=2)
        hue = np.where(top == r, g - b, np.where(top == g, b - r + 2 * chroma, r - g + 4 * chroma))
        whole = np.maximum(6 * chroma, 1)
        s, v = np.minimum(4 * chroma // np.maximum(top, 1), 3), np.minimum(4 * top // 255, 3)
        expected = (16 * (hue % whole) // whole * 4 + s) * 4 + v
        assert np.array_equal(compiled_dictionaries.colour_symbols(pixels.astype(np.uint8), 9.0) // 2, expected.ravel())


@given(STRINGS, st.integers(2, 4))
def test_ids_are_xxh64_of_the_entries_that_lzw_adds(string, min_length):
    entries = [entry for entry in naive_lzw(string) if len(entry) >= min_length]
    expected = [xxhash.xxh64_intdigest(struct.pack(f"<{len(entry)}H", *entry)) for entry in entries]
    assert pattern_ids(np.array(string, np.uint16), min_length).tolist() == expected
    assert compiled_lzw.pattern_ids(np.array(string, np.uint16), min_length).tolist() == expected


def test_long_patterns_hash_alike_on_both_paths():
    flat = np.full(4096, 300, np.uint16)
    assert np.array_equal(compiled_lzw.pattern_ids(flat, 2), pattern_ids(flat))


@given(STRINGS)
def test_a_dictionary_is_closed_under_prefixes(string):
    entries = {tuple(string[start:stop]) for start, stop in lzw_spans(np.array(string, np.uint16))}
    assert all(len(entry) == 2 or entry[:-1] in entries for entry in entries)


@given(PICTURES)
def test_both_paths_give_the_same_dictionaries(pixels):
    plain, quick = extract(pixels, fcdb.Recipe()), compiled_dictionaries.extract_many([pixels], fcdb.Recipe())[0]
    assert {view: sorted(ids) for view, ids in plain.items()} == {view: sorted(ids) for view, ids in quick.items()}
    assert all(len(set(ids)) == len(ids) for ids in plain.values())


@pytest.mark.parametrize("size", [31, 64, 256])
def test_both_paths_agree_on_a_scene(query, size):
    pixels = np.asarray(Image.open(query).resize((size, size)))
    plain, quick = extract(pixels, fcdb.Recipe()), compiled_dictionaries.extract_many([pixels], fcdb.Recipe())[0]
    assert all(np.array_equal(np.sort(plain[view]), np.sort(quick[view])) for view in plain)


@given(PICTURES, PICTURES, st.sampled_from(["fcd", "ndd", "blend"]))
def test_distances_are_in_range_and_zero_to_itself(x, y, measure):
    assert fcdb.distance(x, x, measure) == 0
    assert 0 <= fcdb.distance(x, y, measure) <= 1
    assert measure == "fcd" or fcdb.distance(x, y, measure) == fcdb.distance(y, x, measure)


def test_the_vectors_match_to_the_bit(shared, empty):
    expected = json.loads((shared / "vectors" / "expected.json").read_text())
    for name, facts in expected["images"].items():
        symbols = colour_symbols(np.asarray(Image.open(shared / "vectors" / name).convert("RGB")), 0.4)
        assert symbols[: len(facts["first_symbols"])].tolist() == facts["first_symbols"]
        assert (symbols.sum(), (symbols & 1).sum()) == (facts["symbol_sum"], facts["rough_pixels"])
        assert [f"{id_:016x}" for id_ in pattern_ids(symbols)[: len(facts["first_ids"])]] == facts["first_ids"]
    empty.add(shared / "vectors")
    stored = (
        "SELECT parse_filename(path), count(*), bit_xor(pattern) FROM images JOIN patterns USING (image_id) GROUP BY 1"
    )
    assert {name: (n, xor) for name, n, xor in empty.sql(stored).rows} == {
        name: (facts["patterns"], int(facts["xor_of_ids"], 16)) for name, facts in expected["images"].items()
    }
    for name, row in expected["shared"].items():
        n = expected["images"][name]["patterns"]
        found = {hit.path.rpartition("/")[2]: hit.distance for hit in empty.search(shared / "vectors" / name)}
        assert {other: found[other] for other in row} == {other: (n - count) / n for other, count in row.items()}
