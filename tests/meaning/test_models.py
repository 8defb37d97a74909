"""Real models through torch: tiny random ones, and the default one where it can be had."""

import json
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import fcdb
from fcdb.common.defaults import MEANING_MODEL
from fcdb.common.work import Notice
from fcdb.meaning import advice, models
from tests.meaning.colour_model import paint

pytestmark = pytest.mark.skipif(not advice.has_extra(), reason="needs the meaning extra, which brings torch")

COMMIT = "a" * 40
TINY = {"hidden_size": 32, "intermediate_size": 64, "num_hidden_layers": 1, "num_attention_heads": 2}


def write_tiny(folder, kind):
    import tokenizers
    import torch
    import transformers

    torch.manual_seed(0)
    text = TINY | {
        "vocab_size": 8,
        "max_position_embeddings": 8,
        "bos_token_id": 0,
        "eos_token_id": 1,
        "pad_token_id": 1,
    }
    vision = TINY | {"image_size": 32, "patch_size": 8}
    config = getattr(transformers, f"{kind}Config")(text_config=text, vision_config=vision)
    whole = getattr(transformers, f"{kind}Model")(config).eval()
    whole.save_pretrained(folder)
    words = tokenizers.Tokenizer(tokenizers.models.WordLevel({"?": 0, "end": 1, "red": 2, "blue": 3}, "?"))
    words.pre_tokenizer = tokenizers.pre_tokenizers.Whitespace()
    transformers.PreTrainedTokenizerFast(tokenizer_object=words, pad_token="end").save_pretrained(folder)
    settings = {"image_mean": [0.5] * 3, "image_std": [0.5] * 3, "do_center_crop": kind == "CLIP"}
    (folder / "preprocessor_config.json").write_text(json.dumps(settings))
    return whole


@pytest.mark.parametrize(("kind", "arithmetic"), [("Siglip", "best"), ("Siglip", "bytes"), ("CLIP", "float32")])
def test_distances_are_those_of_the_whole_model_in_transformers(empty, tmp_path, monkeypatch, kind, arithmetic):
    import torch

    from fcdb.meaning import precision

    if arithmetic == "bytes" and not precision.has_vnni():
        pytest.skip("this processor has no VNNI, which products of bytes need")
    if arithmetic != "best":
        monkeypatch.setattr(precision, "best_float", lambda device: torch.float32)
        monkeypatch.setattr(precision, "bytes_are_quicker", lambda: arithmetic == "bytes")
    whole = write_tiny(tmp_path / "tiny", kind)
    files = [paint(tmp_path / "photos" / f"{number}.png", number, (32, 32)) for number in range(3)]
    empty.add(tmp_path / "photos", model="tiny", landmarks=False)
    pixels = torch.tensor(np.array([Image.open(file) for file in files])).permute(0, 3, 1, 2) / 127.5 - 1
    with torch.inference_mode():
        output = whole(torch.tensor([[2, 3, 1, 1, 1, 1, 1, 1]]), pixels)
    expected = (1 - output.image_embeds @ output.text_embeds[0]) / 2
    found = [hit.distance for hit in sorted(empty.search(text="Red blue"), key=lambda hit: hit.path)]
    assert found == pytest.approx(expected.tolist(), abs=0.01)


def test_settings_that_would_fetch_or_run_code_are_ignored(empty, painted, tmp_path):
    write_tiny(folder := tmp_path / "tiny", "Siglip")
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    extra = {"auto_map": {"AutoConfig": "own.Config"}, "attn_implementation": "none", "transformers_weights": "a.bin"}
    config = json.loads((folder / "config.json").read_text())
    config |= extra | {side: config[side] | extra for side in ("text_config", "vision_config")}
    (folder / "config.json").write_text(json.dumps(config))
    assert empty.add(painted, model=folder, landmarks=False).vectors_added == 15
    assert empty.search(text="red") and not (tmp_path / "ran").exists()


def test_damaged_weights_give_a_plain_error(empty, painted, tmp_path):
    write_tiny(folder := tmp_path / "tiny", "Siglip")
    os.truncate(folder / "model.safetensors", 1000)
    with pytest.raises(fcdb.FcdbError, match=r"cannot load the model in .*tiny"):
        empty.add(painted, model=folder, landmarks=False)
    assert (len(empty), empty.info().model) == (15, None)


@pytest.fixture
def hub(model, tmp_path, monkeypatch):
    """A Hub that has the test double under every name, and an empty cache. Returns the files that were fetched."""
    import huggingface_hub

    (model / "tokenizer_config.json").write_text("{}")
    fetched = []

    def listing(name, **options):
        return [SimpleNamespace(filename=it.name, file_size=10**6, will_download=True) for it in model.iterdir()]

    def fetch(name, file, revision, tqdm_class):
        fetched.append(file)
        folder = tmp_path / "cache" / f"models--{name.replace('/', '--')}" / "snapshots" / COMMIT
        folder.mkdir(parents=True, exist_ok=True)
        tqdm_class(total=10**6).update(10**6)
        return str(shutil.copy(model / file, folder))

    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(huggingface_hub, "snapshot_download", listing)
    monkeypatch.setattr(huggingface_hub, "hf_hub_download", fetch)
    return fetched


def test_the_first_use_says_what_it_downloads_and_later_ones_fetch_nothing(empty, painted, hub):
    with pytest.warns(Notice, match=f"{MEANING_MODEL}, 4 MB"):
        empty.add(painted, meaning=True, landmarks=False)
    assert hub[-1] == "model.safetensors" and empty.info().model_revision == COMMIT
    hub.clear()
    empty.refresh(meaning=True)
    assert empty.search(text="red") and hub == []


def test_a_model_that_only_the_index_names_is_not_downloaded(indexed, painted, hub):
    indexed.sql("UPDATE meaning_model SET name = 'some/body', revision = ?", [COMMIT], write=True)
    paint(painted / "new.png", 30)
    how = "`fcdb index --model some/body` downloads it"
    assert how in indexed.refresh().warnings[0]
    for use in (lambda: indexed.search(text="red"), lambda: indexed.refresh(meaning=True)):
        with pytest.raises(fcdb.OptionError, match=how):
            use()
    assert hub == []
    with pytest.warns(Notice):
        assert indexed.refresh(model="some/body").vectors_added == 1


def test_a_failed_download_leaves_the_pictures_indexed(empty, painted, hub, monkeypatch):
    def offline(name, **options):
        raise ConnectionError("Network is unreachable")

    monkeypatch.setattr("huggingface_hub.snapshot_download", offline)
    with pytest.raises(fcdb.FcdbError, match=f"cannot download {MEANING_MODEL}: Network is unreachable"):
        empty.add(painted, meaning=True, landmarks=False)
    assert (len(empty), empty.info().model) == (15, None)


@pytest.mark.filterwarnings("ignore::fcdb.common.work.Notice")
def test_the_default_model_finds_pictures_by_words(empty, drawn):
    try:
        models.choose_model([], None, lambda *progress: None)
    except fcdb.FcdbError as error:
        pytest.skip(f"needs the default model: {error}")
    wanted = {"a sailing boat on the sea": "seas", "a desert": "deserts"}
    folders = sorted(path for path in drawn.iterdir() if path.is_dir())
    empty.add([min(folder.iterdir()) for folder in folders], meaning=True, landmarks=False)
    assert {text: Path(empty.search(text=text)[0].path).parent.name for text in wanted} == wanted
