"""The compiled loop that turns shared counts into each image's nearest."""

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
    likeness: NDArray[np.float32],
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
        who, values = nearest[rows[i]], likeness[rows[i]]
        for j in range(len(sums)):
            value, at = np.float32(sums[j]), last + 1
            if value < values[last] or columns[j] == rows[i]:
                continue
            while at and (value > values[at - 1] or (value == values[at - 1] and columns[j] < who[at - 1])):
                at -= 1
                if at < last:
                    who[at + 1], values[at + 1] = who[at], values[at]
            if at <= last:
                who[at], values[at] = columns[j], value
