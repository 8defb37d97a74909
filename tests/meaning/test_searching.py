"""Search by words and the measure `meaning`: in Python, on the command line, in the shell and in the browser."""

import json
import subprocess
import sys

import pytest

import fcdb
from fcdb.cli.typed_words import is_plain_words
from tests.helpers import REPOSITORY
from tests.meaning import colour_model
from tests.meaning.colour_model import paint
from tests.piloting import drive, typing


def labels(hits):
    return [hit.label for hit in hits]


def test_words_find_pictures_within_a_condition(indexed):
    assert labels(indexed.search(text="a blue wall", k=5)) == ["roll2"] * 5
    everything = indexed.search(text="blue", k=15)
    wanted = [hit.image_id for hit in everything if hit.label == "roll1"][:3]
    assert [hit.image_id for hit in indexed.search(text="blue", k=3, where="label = 'roll1'")] == wanted
    assert indexed.search(text="blue", where="false") == []
    assert labels(indexed.search(text="blue", k=3, rerank=True, fold=True)) == ["roll2"] * 3


def test_examples_steer_words_without_outweighing_them(indexed):
    reds, [blue] = indexed.search(text="red", k=5), indexed.search(text="blue", k=1)
    assert labels(indexed.search(text="anything", k=4, like=blue.image_id)) == ["roll2"] * 4
    assert "roll0" in labels(indexed.search(text="red", k=4, like=blue.image_id))
    assert labels(indexed.search(text="red", k=4, unlike=reds[0].image_id)) == ["roll0"] * 4


def test_only_a_picture_that_is_not_indexed_needs_the_model(indexed, painted, tmp_path):
    file = painted / "roll1/01.png"
    assert [indexed.search(query, 1, measure="meaning")[0].distance for query in (file, file.read_bytes())] == [0, 0]
    assert colour_model.seen == []
    assert labels(indexed.search(paint(tmp_path / "new.png", 31), 5, measure="meaning")) == ["roll1"] * 5
    with pytest.raises(fcdb.ImageError, match=r"absent\.png"):
        indexed.search("absent.png", measure="meaning")
    with pytest.raises(fcdb.ImageError, match="no image with id 99"):
        indexed.search(99, measure="meaning")


def test_a_search_by_an_indexed_picture_does_not_import_torch(indexed, painted):
    indexed.close()
    script = (
        "import sys; from fcdb.cli.main import run;"
        "assert run(['search', '-m', 'meaning', 'id:1', *sys.argv[1:]]) == 0;"
        "assert not {'torch', 'transformers', 'huggingface_hub'} & set(sys.modules)"
    )
    command = [sys.executable, "-c", script, painted / "roll1/01.png", "--db", indexed.path]
    subprocess.run(command, cwd=REPOSITORY, check=True, capture_output=True)


def test_the_commands_for_data_sets_take_the_measure(indexed, cli, tmp_path):
    assert cli("eval", "-m", "meaning", "--rerank").status == 0
    assert indexed.evaluate("meaning").map == 1
    assert cli("classify", paint(tmp_path / "new.png", 32), "-m", "meaning", "-f", "json").json[0]["label"] == "roll2"
    assert indexed.matrix("meaning")[0, 1] == pytest.approx(indexed.compare(1, 2, "meaning"))
    indexed.label(by_id={number: ["ant", "bee", "cat"][(number - 1) // 5] for number in range(1, 16)} | {1: "cat"})
    findings = cli("audit", "-m", "meaning", "--only", "label", "--no-report", "-f", "json").json
    assert [(found["image_id"], found["likelier_label"]) for found in findings] == [(1, "ant")]
    pytest.importorskip("sklearn")
    members = cli("cluster", "-m", "meaning", "-k", 3, "-f", "json").json
    assert len({(member["cluster"], (member["image_id"] - 1) // 5) for member in members}) == 3


def test_the_command_line_takes_words_with_or_without_text(indexed, painted, cli):
    hits = cli("search", "--text", "lime green", "-k", 5, "-f", "json").json
    assert [hit["label"] for hit in hits] == ["roll1"] * 5
    assert cli("search", "lime", "green", "-k", 5, "-f", "json").json == hits
    assert len(cli("search", "lime", "--in", painted / "roll2", "-f", "json").json) == 5
    assert "&lt;b&gt;" in cli("search", "--text", "<b>", "-f", "html").out
    for wrong in (("-m", "fcd"), ("--verify",), ("--region", "0,0,4,4"), ("id:1",)):
        assert cli("search", "--text", "red", *wrong).status == 2
    assert "give some words" in cli("search", "--text", " ").err
    assert "no such file" in cli("search", "IMG_0001").err
    assert "vectors for 15 of 15 images" in cli("info").out


def test_the_shell_takes_plain_words_and_refines_them(indexed, cli):
    result = cli("shell", stdin=b"set format json\na blue sky -k 2\nnext\nlike not 1\n")
    assert result.status == 0 and result.out.count('"roll2"') >= 6 and "roll0" not in result.out
    assert "Did you mean the command `search`" in cli("shell", stdin=b"serch\n").err


def test_a_sentence_is_plain_words_and_a_file_name_is_not():
    assert all(map(is_plain_words, ["St. Paul's", "A red bus.", 'a 6" nail', "🐘", "海滩。", "2 dogs"]))
    assert not any(map(is_plain_words, ["", "a.jpg", "my photo.x", "a/b", "IMG_1", "id:1", "2019", "1.", "-", ".."]))


def test_a_mistyped_command_on_a_hit_is_no_description(indexed, cli):
    for line, meant in ((b"shwo 3", "show"), (b"unlike 2 4-6", "like")):
        result = cli("shell", stdin=line)
        assert result.status == 1 and f"Did you mean `{meant}`?" in result.err
    assert cli("shell", stdin=b"apollo 11").status == 0 and colour_model.seen == ["apollo 11"]


def test_words_without_vectors_fail_before_a_folder_is_indexed(empty, painted, cli):
    result = cli("search", "--text", "beach", "--in", painted, "--db", empty.path)
    assert "fcdb index FOLDER --meaning" in result.err and not empty.exists()
    assert "fcdb index FOLDER --meaning" in cli("search", "beach", "--db", empty.path).err


def test_without_vectors_or_the_extra_the_answer_is_the_command(index, cli, no_extra):
    for words in (
        "search --text beach",
        "search beach",
        "search id:1 -m meaning",
        "eval -m meaning",
        "audit -m meaning",
    ):
        result = cli(*words.split())
        assert result.status == 1 and "`pip install 'fcdb[meaning]'`, then `fcdb index --meaning`" in result.err, words
    assert "fcdb index --meaning" in cli("shell", stdin=b"a beach at dusk\n").err
    assert "pip install 'fcdb[meaning]'" in cli("index", "--meaning").err
    assert "fcdb index --meaning" in drive(index, "slash", typing("a zebra"), "enter", size=(140, 24))[-1]


def test_a_saved_measure_does_not_break_an_index_without_vectors(index, cli):
    cli("set", "measure", "meaning")
    result = cli("search", "id:1", "-f", "json")
    assert len(json.loads(result.out)) == 10 and "Using fcd" in result.err


def test_the_browser_searches_by_meaning_unless_a_name_matches(indexed):
    def asked(text):
        return "slash", typing(text), "enter"

    screens = drive(indexed, *asked("roll1"), *asked("blue and calm"), "n", *asked('"roll1"'), size=(140, 30))
    by_name, by_words, refined, quoted = (screens[at] for at in (2, 5, 6, 9))
    assert "1/5" in by_name and "measure blend" in by_name
    assert "1/15" in by_words and "measure meaning" in by_words and "roll2" in by_words.splitlines()[-2]
    assert "1/14" in refined and "measure meaning" in quoted
    assert colour_model.seen == ["blue and calm", "blue and calm", "roll1"]
