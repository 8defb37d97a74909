"""The numba loop that turns shared pattern counts into each image's list of nearest neighbours."""

import numpy as np
from numpy.typing import NDArray

from fcdb.common.jit import kernel


@kernel
def keep_nearest(
    shared: NDArray[np.uint16],
    row_scales: NDArray[np.float64],
    column_scales: NDArray[np.float64],
    rows: NDArray[np.int64],
    columns: NDArray[np.int64],
    nearest: NDArray[np.int32],
    similarity: NDArray[np.float32],
) -> None:
    """Merge a block of counts, by view, row and column, into the sorted lists of `rows`. Ties go by position."""
    last = nearest.shape[1] - 1
    sums = np.empty(len(columns))
    for i in range(len(rows)):
        sums[:] = 0
        for view in range(len(shared)):
            counts, scales, scale = shared[view, i], column_scales[view], row_scales[view, i]
            for j in range(len(sums)):
                sums[j] += (counts[j] + 1.0) * scales[j] * scale
        neighbours, values = nearest[rows[i]], similarity[rows[i]]
        for j in range(len(sums)):
            value, slot = np.float32(sums[j]), last + 1
            if value < values[last] or columns[j] == rows[i]:
                continue
            while slot and (
                value > values[slot - 1] or (value == values[slot - 1] and columns[j] < neighbours[slot - 1])
            ):
                slot -= 1
                if slot < last:
                    neighbours[slot + 1], values[slot + 1] = neighbours[slot], values[slot]
            if slot <= last:
                neighbours[slot], values[slot] = columns[j], value
