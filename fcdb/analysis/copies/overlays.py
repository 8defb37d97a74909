"""Telling a caption or a logo from a change in the scene, such as an animal that moved between two shots."""

import numpy as np
from numpy.typing import NDArray

from fcdb.analysis.copies.registration import Pixels, Registration
from fcdb.analysis.copies.tiles import cells_of, drawn, split

PAPER = 0.35  # share of one shade from which a picture may be a page or a window
_SAME_SHADE = 12


def overlaid_side(registration: Registration, changed: NDArray[np.bool_]) -> int | None:
    """Which picture, 0 or 1, has something drawn over the changed tiles; None if neither has."""
    planes, tiles = registration.planes, registration.tiles
    inked = [drawn(plane)[changed] for plane in planes]
    variances = tiles.first[changed], tiles.second[changed]
    busy = np.minimum(*variances) > 60
    # Other words in the same place leave a tile as light and as busy as it was; a caption does not.
    shift = tiles.error[changed] - variances[0] - variances[1] + 2 * tiles.covariance[changed]
    balanced = (np.maximum(*variances) < 2 * np.minimum(*variances)) & (shift < 0.15 * tiles.error[changed])
    if (busy & ((inked[0] & inked[1]) | balanced)).mean() > 0.35:
        return None

    region = cells_of(changed)
    a, b = (np.asarray(image)[region].astype(np.int16) for image in registration.images)
    difference = np.abs(a - b).max(axis=1)
    strongest = float(np.quantile(difference, 0.9))
    strong = np.zeros_like(region)
    strong[region] = difference >= strongest / 2
    uniform = [_uniformity(plane[strong]) for plane in planes]
    solid = max(uniform) > 0.6
    is_caption = any(
        _is_bar(lines) or (_in_lines(lines) and (_is_strokes(cells) or (solid and _is_box(lines))))
        for lines, cells in ((changed, strong), (changed.T, strong.T))
    )
    if _is_on_panel(registration, changed) or not _has_subject(planes[0], tiles.first):
        return None
    if not is_caption and not (solid and _is_marginal(changed)):
        return None

    # What is drawn has fewer shades, more flat ground and harder edges than what it hides.
    artifice = [uniform[side] + inked[side].mean() + np.log(_hardest(planes[side], region)) for side in (0, 1)]
    return int(artifice[1] > artifice[0])


def _has_subject(plane: Pixels, variances: NDArray[np.float64]) -> bool:
    """Whether some of the detail keeps clear of the commonest shade, as none does in a page of print."""
    cells = split(plane)[variances > 60].astype(np.int16)
    shades = np.convolve(np.bincount(plane.ravel(), minlength=256), np.ones(_SAME_SHADE + 1), "same")
    if len(cells) == 0 or shades.max() < PAPER * plane.size:
        return True
    return bool((np.abs(cells - shades.argmax()).min(axis=1) > _SAME_SHADE).mean() > 0.1)


def _is_on_panel(registration: Registration, changed: NDArray[np.bool_]) -> bool:
    """Whether both pictures have one flat ground there that is not their backdrop: a window on a desktop."""
    grounds = [np.median(split(plane)[changed], axis=1) for plane in registration.planes]
    for side, plane in enumerate(registration.planes):
        shade = np.median(grounds[side])
        level = np.abs(grounds[side] - shade) <= 1
        shared = np.abs(split(registration.planes[1 - side])[changed] - shade).min(axis=1) <= _SAME_SHADE
        rim = np.concatenate([plane[0], plane[-1], plane[:, 0], plane[:, -1]])
        is_backdrop = (np.abs(rim - shade) <= _SAME_SHADE).mean() > 0.3
        if (level & shared & drawn(plane)[changed]).mean() > 0.5 and not is_backdrop:
            return True
    return False


def _is_bar(changed: NDArray[np.bool_]) -> bool:
    """Whether the change mostly runs from side to side, in a few rows."""
    filled = changed.mean(axis=1)
    return bool(filled[filled > 0.75].sum() > 0.7 * filled.sum() and (filled > 0).mean() <= 0.5)


def _in_lines(changed: NDArray[np.bool_]) -> bool:
    """Whether the change lies in lines that are much longer than they are high."""
    rows = np.flatnonzero(changed.any(axis=1))
    lines = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    in_long_lines = sum(
        int(changed[line].sum()) for line in lines if changed[line].any(axis=0).sum() >= 2.5 * len(line)
    )
    return bool(in_long_lines >= 0.9 * changed.sum() and len(rows) <= len(changed) / 2)


def _is_strokes(cells: NDArray[np.bool_]) -> bool:
    """Whether a line across the change meets thin strokes rather than the body of some object."""
    runs = (cells[:, 1:] & ~cells[:, :-1]).sum() + cells[:, 0].sum()
    return bool(cells.sum() / runs <= 0.03 * max(cells.shape))


def _is_box(changed: NDArray[np.bool_]) -> bool:
    return bool(changed[changed.any(axis=1)][:, changed.any(axis=0)].mean() > 0.8)


def _is_marginal(changed: NDArray[np.bool_]) -> bool:
    """Whether the change is small and clear of the middle, where logos and dates are put."""
    rows, columns = changed.shape
    middle = changed[rows // 4 : rows - rows // 4, columns // 4 : columns - columns // 4]
    return bool(changed.mean() <= 0.08 and not middle.any())


def _uniformity(levels: Pixels) -> float:
    """The largest share of the levels that lie within a tenth of the range."""
    return float(np.convolve(np.bincount(levels, minlength=256), np.ones(25)).max() / len(levels))


def _hardest(plane: Pixels, region: NDArray[np.bool_]) -> float:
    return float(np.quantile(np.hypot(*np.gradient(plane.astype(np.float32)))[region], 0.97)) + 1
