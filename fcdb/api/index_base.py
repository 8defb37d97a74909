"""The base class of `Index`, and helpers that normalise its arguments."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, Self

import numpy as np
from PIL import Image

from fcdb.common.defaults import WAIT_SECONDS
from fcdb.common.spelling import canonical_path
from fcdb.common.work import Progress, silent
from fcdb.errors import OptionError
from fcdb.features.recipe import Recipe
from fcdb.shards.handle import IndexHandle

PathLike = str | os.PathLike[str]
Folders = PathLike | Iterable[PathLike]


def absolute(path: PathLike) -> str:
    if not os.fspath(path) or "\0" in os.fsdecode(path):
        raise OptionError(f"{os.fspath(path)!r} is not a path")
    return os.path.abspath(os.path.expanduser(os.fsdecode(path)))


def several(given: Any) -> list[Any]:
    single = isinstance(given, str | bytes | os.PathLike | int | np.integer | np.ndarray | Image.Image)
    return [given] if single else list(given)


def real_folders(given: Folders | None) -> tuple[str, ...]:
    """None, one or several folders, as the index spells them, each once."""
    return tuple(dict.fromkeys(canonical_path(absolute(path)) for path in ([] if given is None else several(given))))


class IndexBase:
    def __init__(
        self,
        path: PathLike = "fcdb.duckdb",
        *,
        recipe: Recipe | None = None,
        scheduler: str | None = None,
        wait: float = WAIT_SECONDS,
        progress: Progress | None = None,
        compiled: bool | None = None,
    ) -> None:
        self.path = absolute(path)
        self._progress = progress or silent
        self._handle = IndexHandle(self.path, recipe, scheduler, wait, self._progress, compiled)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Index({self.path!r})"

    def __len__(self) -> int:
        return sum(store.count() for store in self._handle.stores()) if self.exists() else 0

    def close(self) -> None:
        """Release the file and the Dask cluster now. A later call opens them again."""
        self._handle.close()

    def exists(self) -> bool:
        return self._handle.exists()

    @property
    def recipe(self) -> Recipe:
        return self._handle.recipe()
