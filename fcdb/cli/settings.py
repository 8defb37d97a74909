"""The settings of `set`: changed for one shell session, or saved in the user's config folder."""

import json
import os
import stat
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import click

import fcdb
from fcdb.cli.display.render import IMAGE_FORMATS
from fcdb.search.measures import MEANING, MEASURES
from fcdb.store.schema.creation import draft_of

DEFAULTS: dict[str, Any] = {"k": 10, "measure": "fcd", "format": "auto"}
SETTINGS: dict[str, click.ParamType[Any]] = {
    "k": click.IntRange(1),
    "measure": click.Choice(tuple(MEASURES)),
    "format": click.Choice(IMAGE_FORMATS),
}
_HOW_TO_FIX = "Fix it, or clear it with `fcdb set --forget`"


def settings_file() -> str:
    chosen = os.environ.get("XDG_CONFIG_HOME")
    folder = os.path.join(chosen, "fcdb") if chosen else click.get_app_dir("fcdb")
    # click takes an empty XDG_CONFIG_HOME for the current folder, where the standard says to ignore it.
    return os.path.join(folder if os.path.isabs(folder) else os.path.expanduser("~/.config/fcdb"), "settings.json")


def _read(path: str) -> dict[str, Any]:
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise fcdb.OptionError(f"cannot read the settings in {path}: it is not a file")
        with open(path, "rb") as file:
            stored = json.loads(file.read().strip() or b"{}")
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except OSError as error:
        raise fcdb.OptionError(f"cannot read the settings in {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise fcdb.OptionError(f"the settings in {path} are not valid JSON ({error}). {_HOW_TO_FIX}") from None
    if not isinstance(stored, dict):
        raise fcdb.OptionError(f"the settings in {path} are not a JSON object. {_HOW_TO_FIX}")
    return stored


def _write(path: str, stored: Mapping[str, Any]) -> None:
    real = os.path.realpath(path)  # the file may be a link into someone's dotfiles
    try:
        # A rename would go through on a read-only file, against its owner's wish.
        if os.path.exists(real) and not os.stat(real).st_mode & stat.S_IWUSR:
            raise fcdb.OptionError(f"cannot change the settings in {path}: the file is read-only")
        if not stored and not os.path.lexists(path):
            return
        os.makedirs(os.path.dirname(real), exist_ok=True)
        with draft_of(real) as draft:
            with open(draft, "w", encoding="utf-8") as file:
                file.write(json.dumps(stored, indent=2) + "\n")
            os.replace(draft, real)
    except OSError as error:
        raise fcdb.OptionError(f"cannot change the settings in {path}: {error.strerror}") from None


def has_vectors(index: fcdb.Index) -> bool:
    """Whether it can be searched by words, and by the measure meaning."""
    return index.exists() and bool(index.sql("SELECT 1 FROM meaning_vectors LIMIT 1").rows)


class Settings:
    """A choice made in this shell wins over a saved one, and that over the default."""

    def __init__(self, warn: Callable[[str], None], index: Callable[[], fcdb.Index]) -> None:
        self.changed: dict[str, Any] = {}
        self._warn = warn
        self._index = index
        self._warned_of: set[str] = set()

    @cached_property
    def saved(self) -> dict[str, Any]:
        """A bad file or entry is ignored with a warning: no preference is worth stopping a command for."""
        path, saved = settings_file(), {}
        try:
            stored = _read(path)
        except fcdb.OptionError as error:
            self._warn(f"warning: {error}. The defaults apply.")
            return {}
        for name, value in stored.items():
            try:
                if name not in SETTINGS:
                    raise click.BadParameter(f"the settings are {', '.join(SETTINGS)}.")
                saved[name] = SETTINGS[name].convert(str(value), None, None)
            except click.BadParameter as error:
                self._warn(f"warning: ignoring {name!r} in {path}: {error.message} {_HOW_TO_FIX}.")
        return saved

    @property
    def chosen(self) -> dict[str, Any]:
        return DEFAULTS | self.saved | self.changed

    @property
    def k(self) -> int:
        return int(self.chosen["k"])

    @property
    def format(self) -> str:
        """A saved format applies only on a terminal, so that it cannot break a script that reads the output."""
        return str((self.chosen if sys.stdout.isatty() else DEFAULTS | self.changed)["format"])

    @property
    def measure(self) -> str:
        """A saved measure is a preference across indexes, so fcd is used on one that lacks the data for it."""
        measure = str(self.chosen["measure"])
        needs = {"blend": "texture", MEANING: "vectors"}.get(measure)
        if needs is None or self.saved.get("measure") != measure:
            return measure
        index = self._index()
        if has_vectors(index) if measure == MEANING else index.recipe.texture:
            return measure
        if index.path not in self._warned_of:
            self._warned_of.add(index.path)
            self._warn(
                f"Using fcd: your saved measure, {measure}, needs {needs}, which {index.path} was built without."
            )
        return "fcd"

    def save(self, choices: Mapping[str, Any]) -> None:
        """The file is read again first, to keep what another terminal has saved meanwhile."""
        _write(settings_file(), _read(settings_file()) | dict(choices))
        self.saved.update(choices)

    def forget(self, names: Sequence[str]) -> None:
        """Back to the defaults. With no names it clears the whole file, even one that cannot be understood."""
        stored = _read(settings_file()) if names else {}
        _write(settings_file(), {name: value for name, value in stored.items() if name not in names})
        for name in names or SETTINGS:
            self.saved.pop(name, None)
            self.changed.pop(name, None)
