"""Screening pairs on the stored pictures, which rejects nearly all of them without opening a file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL.Image import Image

from fcdb.analysis.copies import sketches
from fcdb.analysis.copies.alignment import align
from fcdb.analysis.copies.records import Item
from fcdb.analysis.copies.sampling import Pose, Table, area, inverse, summed_area, turn

_SIDE = 64
_BATCH = 512
_CENTRED, _SLIDING = 0.55, 0.6  # least cosines; a sliding guess is the best of many more, so chance does better
_SAME_VIEW = 0.8
_SHUFFLES, _KEY_BITS = 24, 20
_LEVELS = ((4, 4, 3, 0.8), (6, 5, 4, 0.88))  # tiles across, cells to a tile, steps, least agreement


@dataclass(frozen=True, slots=True)
class Link:
    """Two items whose stored pictures agree when `inner` is laid on `outer` at `pose`."""

    inner: int
    outer: int
    pose: Pose
    agreement: float

    def other(self, item: int) -> int:
        return self.inner + self.outer - item

    def pose_of(self, item: int) -> Pose:
        """The pose of either item in the other."""
        return self.pose if item == self.inner else inverse(self.pose)


class Screen:
    """The brightness and sketches of the stored pictures: 5 KB an item."""

    def __init__(self, items: Sequence[Item]) -> None:
        self._aspects = np.array([item.aspect for item in items])
        self._luma = np.zeros((len(items), _SIDE, _SIDE), np.uint8)
        self._sketches = np.zeros((len(items), len(sketches.TILTS), sketches.LENGTH), np.int8)

    def load(self, indices: Sequence[int], stored: Callable[[Sequence[int]], list[Image]]) -> None:
        for start in range(0, len(indices), _BATCH):
            batch = indices[start : start + _BATCH]
            for index, picture in zip(batch, stored(batch), strict=True):
                self._luma[index] = np.asarray(picture.convert("L").resize((_SIDE, _SIDE)))
                table = summed_area(self._luma[index])
                self._sketches[index] = sketches.sketch_tilts(table, self._aspects[index])

    def same_view_pairs(self) -> NDArray[np.int64]:
        """Pair items with the likest whole, upright picture that sorts beside them by some signs of its sketch.

        Sketches ignore colour and fine texture, whose loss can put a copy beyond the dictionaries' neighbours.
        """
        upright = self._sketches[:, 0]
        best, partner = np.full(len(upright), _SAME_VIEW * 127**2), np.full(len(upright), -1)
        rng = np.random.default_rng(0)
        for _ in range(_SHUFFLES):
            signs = upright[:, rng.choice(sketches.LENGTH, _KEY_BITS, replace=False)] > 0
            order = np.argsort(signs @ (1 << np.arange(_KEY_BITS)), kind="stable")
            ranked = upright[order]
            products = np.einsum("ik,ik->i", ranked[:-1], ranked[1:], dtype=np.int32)
            for one, other in ((order[:-1], order[1:]), (order[1:], order[:-1])):
                better = products > best[one]
                best[one[better]], partner[one[better]] = products[better], other[better]
        found = np.flatnonzero(partner >= 0)
        return np.stack([found, partner[found]], axis=1)

    def most_alike(self, queries: NDArray[np.int64], among: NDArray[np.int64], count: int) -> NDArray[np.int64]:
        """For each query, those whose whole picture looks most like it in any orientation."""
        pool = np.ascontiguousarray(self._sketches[among, 0].T, np.float32)
        count = min(count, len(among))
        nearest = np.empty((len(queries), count), np.int64)
        for row, query in enumerate(queries):
            upright = self._sketches[query, 0]
            both = np.stack([upright, upright[sketches.EXCHANGED]])
            likeness = sketches.flip_scores(pool, both).max(axis=(0, 1))
            nearest[row] = among[np.argpartition(-likeness, count - 1)[:count]]
        return nearest

    def links_into(self, outer: int, inners: NDArray[np.int64]) -> list[Link]:
        """Find which of `inners` show all or part of `outer`."""
        table = summed_area(self._luma[outer])
        best: dict[int, Link] = {}
        for inner, pose in self._guesses(outer, table, inners):
            agreement = self._refine(inner, table, pose)
            if agreement > (best[inner].agreement if inner in best else 0):
                best[inner] = Link(inner, outer, pose, agreement)
        return list(best.values())

    def _guesses(self, outer: int, table: Table, inners: NDArray[np.int64]) -> Iterator[tuple[int, Pose]]:
        for sideways in (False, True):
            aspects = 1 / self._aspects[inners] if sideways else self._aspects[inners]
            shapes = sketches.shape_class(aspects / self._aspects[outer])
            orientations = sketches.FLIPS @ sketches.EXCHANGE if sideways else sketches.FLIPS
            for shape in set(shapes.tolist()):
                alike = inners[shapes == shape]
                windows = sketches.windows(shape, not sideways)
                wanted = self._sketches[alike]
                if sideways:
                    wanted = wanted[:, :1].take(sketches.EXCHANGED, axis=2)
                bank = windows.sketch(table)
                guesses = list(sketches.promising(bank[:, : windows.centred], wanted, _CENTRED))
                if not sideways:
                    sliding = sketches.promising(bank, wanted[:, :1], _SLIDING)
                    guesses += [guess for guess in sliding if guess[3] >= windows.centred]
                for row, tilt, flip, window in guesses:
                    inner = int(alike[row])
                    untilt = turn(-sketches.TILTS[tilt], self._aspects[inner])
                    yield inner, windows.poses[window] @ orientations[flip] @ untilt

    def _refine(self, inner: int, outer: Table, pose: Pose) -> float:
        table = summed_area(self._luma[inner])
        for tiles, tile, steps, least in _LEVELS:
            agreement = align(table, outer, pose, tiles, tile, steps)
            if not agreement >= least:
                return 0.0
        return agreement if area(pose) >= 0.8 * sketches.SMALLEST_AREA else 0.0
