"""A landmark as it is stored. docs/method.md explains the id. Nothing here needs OpenCV."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

LANDMARK = np.dtype([("landmark", "<u8"), ("x", "<u2"), ("y", "<u2"), ("size", "u1"), ("angle", "u1")])
"""Each field is a column of the table `landmarks`."""
Landmarks = NDArray[Any]
NO_LANDMARKS: Landmarks = np.zeros(0, LANDMARK)

SIDE_STEPS = 65536
"""`x` and `y` divide the width and the height into this many steps."""
ANGLE_STEPS = 256
SIZE_STEPS = 24
"""Steps per doubling of `size`."""
SMALLEST_SIZE = 1 / 1024
"""The sigma at `size` 0, as a share of the square root of the picture's area."""

FIELDS = "IMxycs"
"""The intensity of a patch, its gradient's magnitude, x and y, and the cosine and sine of twice its angle."""
BITS = re.findall(
    r"\w+",
    "x25 I20 I10 I11 I43 x01 y22 M10 M11 M01 y43 s00 x15 I45 I25 y44 c11 M32 y45 s10 M40 c40 I42 x14 "
    "s13 I12 s01 c10 c01 s02 M30 s22 s14 y53 c33 c04 M20 c50 s45 s04 c51 s41 M41 c35 I44 I40 s31 y20 "
    "I31 s23 y42 y31 M12 M33 x24 s20 y04 I51 s12 c44 s51 M44 c41 c14",
)
"""From the top bit down: a field, and the vertical and horizontal order of the cosine whose sign is the bit.

These are the terms that are as often positive as negative, repeat each other least, and best survive edits. They
are part of the index format.
"""
MIRROR = sum(1 << (63 - at) for at, (field, down, _) in enumerate(BITS) if (int(down) + (field in "ys")) % 2)
"""The bits that a mirror flips."""
KEY_BITS = 24
"""The top of an id, on which SQL joins."""
