"""The public names, and the imports that start-up must not pay for."""

import subprocess
import sys

import fcdb
from tests.helpers import REPOSITORY


def modules_loaded_by(module):
    command = [sys.executable, "-c", f"import sys, {module}; print(*sys.modules)"]
    return set(subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True, check=True).stdout.split())


def test_dir_lists_the_public_names_and_the_version():
    assert {"Index", "FcdbError", "distance"} <= set(fcdb.__all__)
    assert set(dir(fcdb)) == {*fcdb.__all__, "__version__"}


def test_importing_the_package_loads_no_heavy_library():
    assert not modules_loaded_by("fcdb") & {"duckdb", "numpy", "PIL"}


def test_the_command_line_loads_jinja_only_for_html():
    assert "jinja2" not in modules_loaded_by("fcdb.cli.main")
