"""The methods of `Index` that find copies and clear them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fcdb.facade.base import Facade, PathLike, absolute

if TYPE_CHECKING:
    from fcdb import (
        DuplicateGroup,
    )
    from fcdb.copies.records import Strictness


class Copies(Facade):
    def dupes(
        self,
        folder: PathLike | None = None,
        *,
        against: PathLike | None = None,
        strictness: Strictness = "normal",
    ) -> list[DuplicateGroup]:
        """Groups of copies, most spare space first: in the whole index or one folder, or across two sides."""
        from fcdb.copies.finder import find_groups
        from fcdb.copies.records import Request

        first, second = (None if side is None else absolute(side) for side in (folder, against))
        return find_groups(self._at, Request(first, second, strictness))
