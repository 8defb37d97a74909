"""Every command, defined once for the command line and the shell."""

from fcdb.terminal.commands import analysing, demo, evaluating, indexing, maintaining, querying, searching
from fcdb.terminal.commands.base import COMMANDS

__all__ = ["COMMANDS", "analysing", "demo", "evaluating", "indexing", "maintaining", "querying", "searching"]
