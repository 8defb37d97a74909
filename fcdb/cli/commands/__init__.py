"""Every command, defined once for the command line and the shell. Each module here registers its own."""

import pkgutil
from importlib import import_module

from fcdb.cli.commands.decorator import COMMANDS

__all__ = ["COMMANDS"]

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")
