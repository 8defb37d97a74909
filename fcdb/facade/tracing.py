"""The methods of `Index` that say what two pictures have in common."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fcdb.facade.base import Facade
from fcdb.search.queries import ImageRef

if TYPE_CHECKING:
    from fcdb import (
        Explanation,
    )


class Tracing(Facade):
    def explain(self, a: ImageRef, b: ImageRef) -> Explanation:
        """The patterns that two images share, and where they are. Reads both files."""
        from fcdb.analysis import explanation

        return explanation.explain(a, b, self.recipe, self._at.shards())
