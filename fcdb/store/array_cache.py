"""Arrays that took long to work out, in the cache folder. Any that cannot be written or read are worked out again."""

import glob
import os
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_hexdigest

from fcdb.store.index_file import Store
from fcdb.store.schema.creation import draft_of


class ArrayCache:
    """The files of one kind. A key is all that the arrays depend on."""

    def __init__(self, store: Store, kind: str) -> None:
        self._folder, self._kind = store.cache_folder, kind

    def _path(self, key: bytes) -> str:
        return os.path.join(self._folder, f"{self._kind}-{xxh3_64_hexdigest(key)}.npz")

    def load(self, key: bytes, names: Sequence[str]) -> list[NDArray[Any]] | None:
        try:
            with open(self._path(key), "rb") as file, np.load(file) as arrays:
                return [arrays[name] for name in names]
        except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile):
            return None

    def save(self, key: bytes, arrays: Mapping[str, Any]) -> None:
        with suppress(OSError):
            os.makedirs(self._folder, exist_ok=True)
            with draft_of(path := self._path(key)) as draft:
                with open(draft, "wb") as file:
                    np.savez(file, **arrays)
                os.replace(draft, path)

    def keep_newest(self, count: int) -> None:
        with suppress(OSError):
            paths = glob.glob(os.path.join(glob.escape(self._folder), f"{self._kind}-*.npz"))
            for path in sorted(paths, key=os.path.getmtime, reverse=True)[count:]:
                os.remove(path)
