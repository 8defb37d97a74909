import sys

import pytest

import fcdb.meaning
from fcdb.meaning import advice, models
from tests.meaning import colour_model


@pytest.fixture(autouse=True)
def _no_loaded_model():
    models._load.cache_clear()
    yield
    models._load.cache_clear()


@pytest.fixture
def model(tmp_path, monkeypatch):
    """The folder of a model that needs no torch. `colour_model` stands in for the one module that does."""
    monkeypatch.setitem(sys.modules, "fcdb.meaning.encoder", colour_model)
    monkeypatch.setattr(fcdb.meaning, "encoder", colour_model, raising=False)
    monkeypatch.setattr(advice, "has_extra", lambda: True)
    monkeypatch.setattr(colour_model, "seen", [])
    return colour_model.write_folder(tmp_path / "model")


@pytest.fixture
def no_extra(monkeypatch):
    monkeypatch.setattr(advice, "_MODULES", ("no_such_package.module",))


@pytest.fixture
def painted(tmp_path):
    """Five pictures each of red, green and blue, in folders whose names do not say so."""
    for number in range(15):
        colour_model.paint(tmp_path / "photos" / f"roll{number % 3}" / f"{number:02}.png", number)
    return tmp_path / "photos"


@pytest.fixture
def indexed(empty, painted, model):
    empty.add(painted, model=model, landmarks=False)
    colour_model.seen.clear()
    return empty
