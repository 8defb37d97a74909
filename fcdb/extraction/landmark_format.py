"""A landmark as it is stored. Nothing here needs OpenCV."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LANDMARK = np.dtype([("landmark", "<u8"), ("x", "<u2"), ("y", "<u2"), ("size", "u1"), ("angle", "u1")])
"""Each field is a column of the table `landmarks`."""
Landmarks = NDArray[Any]
