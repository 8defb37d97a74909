import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import fcdb
from fcdb.cli.demo_pictures import draw_collection
from tests.helpers import run_cli
from tests.platforms import roomy_recycle_bin, skip_what_windows_lacks, windows  # noqa: F401

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_make_parametrize_id(val):
    """A file's bytes may hold the time, and parallel workers must agree on the tests' names."""
    return "bytes" if isinstance(val, bytes) else None


@pytest.fixture(scope="session", autouse=True)
def _no_saved_settings(tmp_path_factory):
    """For fixtures that outlast a test, and so run outside `_own_environment`."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
        yield


@pytest.fixture(autouse=True)
def _own_environment(tmp_path, monkeypatch):
    for name in list(os.environ):
        if name.startswith("FCDB_") or name in ("NO_COLOR", "FORCE_COLOR", "COLUMNS", "LINES", "TMUX"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / ".state"))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / ".config"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def drawn(tmp_path_factory):
    """The demo's 54 pictures, in six labelled folders. Not to be changed."""
    folder = tmp_path_factory.mktemp("drawn")
    draw_collection(str(folder))
    return folder


@pytest.fixture(scope="session")
def drawn_db(drawn, tmp_path_factory):
    path = tmp_path_factory.mktemp("index") / "drawn.duckdb"
    with fcdb.Index(path) as index:
        index.add(drawn)
    return path


@pytest.fixture
def index(drawn_db, tmp_path):
    """A private copy of the drawn pictures' index, at the default --db."""
    with fcdb.Index(shutil.copy(drawn_db, tmp_path / "fcdb.duckdb")) as opened:
        yield opened


@pytest.fixture
def empty(tmp_path):
    """The default --db, not yet made."""
    with fcdb.Index(tmp_path / "fcdb.duckdb") as opened:
        yield opened


@pytest.fixture
def query(drawn):
    return str(drawn / "seas" / "sea-2.jpg")


@pytest.fixture(params=["plain", "compiled"])
def either_path(request, monkeypatch):
    """The test runs twice: with dictionaries made in plain Python, and by the compiled loops."""
    monkeypatch.setenv("FCDB_COMPILED", str(int(request.param == "compiled")))
    return request.param


@pytest.fixture
def cli(capfdbinary):
    return lambda *arguments, stdin=b"": run_cli(capfdbinary, arguments, stdin)


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the public data sets in ../shared, which are not part of the repository")
    return folder
