"""Choosing between the plain Python code that makes dictionaries and the compiled code."""

import numpy as np

from fcdb.common.work import Progress, silent, without_gc
from fcdb.features.dictionaries import Extractor, extract_each
from fcdb.features.recipe import Recipe

_WORTH_COMPILING = 150
"""Pictures that the plain path gets through in the time that numba takes to load."""


def is_worth_compiling(count: int) -> bool:
    return count >= _WORTH_COMPILING


def extractor_for(count: int, compiled: bool | None, progress: Progress = silent) -> Extractor:
    """The path that `compiled` names; with None, the one that is quicker for this many pictures."""
    if not (is_worth_compiling(count) if compiled is None else compiled and count):
        return extract_each
    progress("Loading compiled code (slow the first time)", 0, 1)
    with without_gc():
        from fcdb.features.compiled_dictionaries import extract_many

        extract_many([np.zeros((8, 8, 3), np.uint8)], Recipe())
    return extract_many
