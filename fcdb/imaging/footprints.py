"""Outlines in longitude and latitude, as RFC 7946 requires: anticlockwise, and cut at the antimeridian."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fcdb.imaging.georeference import Georeference, Points

Ring = list[tuple[float, float]]
"""Closed: its last point is its first."""

_DECIMALS = 8
"""About a millimetre."""
_STRAIGHT_DEGREES = 0.5
"""The sides of an outline that spans more are curved enough to need more points."""
_POINTS_PER_SIDE = 16
_CORNERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def corners_of(boxes: Sequence[Sequence[int]]) -> Points:
    """From rows of x, y, width and height, to (boxes, 4, 2)."""
    table = np.array(boxes, np.float64).reshape(-1, 1, 4)
    corners: Points = table[..., :2] + _CORNERS * table[..., 2:]
    return corners


def wrapped(longitude: float) -> float:
    return longitude if abs(longitude) <= 180 else (longitude + 180) % 360 - 180


def _clipped(ring: Ring, limit: float, side: int) -> Ring:
    kept = []
    for (x0, y0), (x1, y1) in zip([*ring[-1:], *ring], ring, strict=False):
        if (side * (x0 - limit) < 0) != (side * (x1 - limit) < 0):
            kept.append((limit, y0 + (y1 - y0) * (limit - x0) / (x1 - x0)))
        if side * (x1 - limit) >= 0:
            kept.append((x1, y1))
    return kept


def _closed(points: Ring, shift: float = 0) -> list[Ring]:
    """As a list of one ring, or of none if it has no area."""
    rounded = [(round(x - shift, _DECIMALS), round(y, _DECIMALS)) for x, y in points]
    ring = [point for at, point in enumerate(rounded) if point != rounded[at - 1]]
    if len(ring) < 3:
        return []
    x, y = ring[0]
    area = sum((a[0] - x) * (b[1] - y) - (b[0] - x) * (a[1] - y) for a, b in pairwise(ring))
    ring = ring if area > 0 else ring[::-1]
    return [[*ring, ring[0]]] if area else []


def rings_of(outline: Points) -> list[Ring]:
    """The western part first, where there are two."""
    longitudes = np.unwrap([*outline[:, 0], outline[0, 0]], period=360).tolist()
    ring: Ring = list(zip(longitudes[:-1], outline[:, 1].tolist(), strict=True))
    if abs(turn := 360 * round((longitudes[-1] - longitudes[0]) / 360)):
        # It goes round a pole. Repeated to either side and closed along the pole, it is cut to one turn.
        ring = [(x + laps * turn, y) for laps in range(-2, 3) for x, y in ring]
        pole = 90.0 if outline[:, 1].mean() > 0 else -90.0
        return _closed(_clipped(_clipped([*ring, (ring[-1][0], pole), (ring[0][0], pole)], -180, 1), 180, -1))
    if min(longitudes) >= -180 and max(longitudes) <= 180:
        return _closed(ring)
    parts = [(_clipped(_clipped(ring, shift - 180, 1), shift + 180, -1), shift) for shift in (-360, 0, 360)]
    return [closed for part, shift in parts for closed in _closed(part, shift)]


def outlines(georeference: Georeference, corners: Points) -> list[tuple[list[Ring], tuple[float, float]]]:
    """For each four corners in pixels, the rings and the centre. There are no rings if part of it is off the Earth."""
    placed = georeference.on_earth(np.concatenate([corners, corners.mean(axis=1, keepdims=True)], axis=1))
    sides = list(placed[:, :4])
    if len(curved := np.flatnonzero(np.ptp(placed, axis=1).max(axis=1) > _STRAIGHT_DEGREES)):
        start, end = corners[curved, :, None], np.roll(corners[curved], -1, axis=1)[:, :, None]
        dense = start + (end - start) * np.linspace(0, 1, _POINTS_PER_SIDE, endpoint=False)[:, None]
        for at, outline in zip(curved, georeference.on_earth(dense.reshape(len(curved), -1, 2)), strict=True):
            sides[at] = outline
    return [
        (rings_of(outline) if np.isfinite(outline.sum() + x + y) else [], (wrapped(x), y))
        for outline, (x, y) in zip(sides, placed[:, 4].tolist(), strict=True)
    ]


def bounds_of(rings: Sequence[Ring]) -> tuple[float, float, float, float]:
    """West, south, east and north."""
    latitudes = [y for ring in rings for _, y in ring]
    west, east = min(x for x, _ in rings[0]), max(x for x, _ in rings[-1])
    if len(rings) > 1 and west <= east:  # the two parts meet again on the far side
        west, east = -180, 180
    return float(west), min(latitudes), float(east), max(latitudes)


def as_wkt(rings: Sequence[Ring]) -> str:
    parts = ["((" + ", ".join(f"{x} {y}" for x, y in ring) + "))" for ring in rings]
    return f"POLYGON {parts[0]}" if len(parts) == 1 else f"MULTIPOLYGON ({', '.join(parts)})"


def from_wkt(text: str) -> list[Ring]:
    number = r"-?\d+(?:\.\d*)?(?:e[-+]?\d+)?"
    rings = [re.findall(f"({number}) ({number})", ring) for ring in re.findall(r"\(([^()]+)\)", text)]
    return [[(float(x), float(y)) for x, y in ring] for ring in rings if ring]


def contains(rings: Sequence[Ring], x: float, y: float) -> bool:
    x, y = min(x, 180 - 1e-9), min(y, 90 - 1e-9)  # an eastern or northern edge is otherwise outside
    sides = [side for ring in rings for side in pairwise(ring)]
    crossings = [(y0 > y) != (y1 > y) and x < x0 + (x1 - x0) * (y - y0) / (y1 - y0) for (x0, y0), (x1, y1) in sides]
    return sum(crossings) % 2 == 1
