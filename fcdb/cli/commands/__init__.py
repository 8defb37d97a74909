"""Every command, defined once for the command line and the shell. Each module here registers its own."""

import pkgutil
from importlib import import_module

import click

from fcdb.cli.commands.decorator import COMMANDS

_loaded_for: list[str] = []


def load_only(name: str) -> None:
    """For a process that runs one command: defining the others would take a twentieth of a search's time."""
    for module in pkgutil.iter_modules(__path__):
        if module.name.startswith(f"{name}_command"):
            import_module(f"{__name__}.{module.name}")
    if name in COMMANDS:
        _loaded_for.append(name)


def commands(*, every: bool = False) -> dict[str, click.Command]:
    """By name. After `load_only`, some may be missing unless `every` one is asked for."""
    if every or not _loaded_for:
        for module in pkgutil.iter_modules(__path__):
            import_module(f"{__name__}.{module.name}")
    return COMMANDS
