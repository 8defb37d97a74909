"""The checks on single images: `blank`, `dark`, `washed-out`, `blurred`, `tiny` and `odd-shape`.

A measure is a fault only if it is low in itself, and also low for the image's peers (those with its label) and for the
collection. So a folder of night shots is not dark. The numbers are empirical: those of the first four checks were
tuned with bench/audit.py, which plants faults in public data sets. Levels run from 0 (black) to 1 (white).
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fcdb.audit.audit_results import Finding, Kind
from fcdb.audit.baselines import MIN_PEERS, collection_baseline, label_baseline, peer_groups
from fcdb.audit.collection import Collection, Mask, Positions, Values

RELATIVE_KINDS: tuple[Kind, ...] = ("dark", "washed-out", "blurred", "tiny", "odd-shape")

_LABEL_SPREADS = 3.2
"""A fault is this many spreads below the usual value of its peers."""
_COLLECTION_SPREADS = 2.0
"""Lower, as it only stops a good picture in the wrong folder from being called dark or blurred."""
_LEVEL = 1 / 255


class Rule(NamedTuple):
    """When a measure is too low."""

    ceiling: float
    """Above this, nothing is a fault."""
    at_most: float
    """The share of the usual value that a fault must be under, however uniform its peers."""
    at_least: float = 0.0
    """The share of the usual value under which anything is a fault, however varied its peers."""


BLURRED = Rule(ceiling=0.33, at_most=0.58, at_least=0.4)
DIM_HIGHLIGHTS = Rule(ceiling=0.45, at_most=0.52, at_least=0.27)
DIM_MEAN = Rule(ceiling=0.2, at_most=0.5)
DIM_SHADOWS = Rule(ceiling=0.2, at_most=0.58)
"""Hazy scenes, such as satellite images, have no true black, and show darkening in their shadows first."""
PALE_SHADOWS = Rule(ceiling=0.5, at_most=0.6, at_least=0.45)
PALE_MEAN = Rule(ceiling=0.2, at_most=0.4)
"""These two are on the distance from white."""
FADED = Rule(ceiling=0.08, at_most=0.4)
TINY = Rule(ceiling=200, at_most=0.45, at_least=0.15)
"""Measures the side of a square of the same area: nothing over 40,000 pixels is tiny."""
ODD_SHAPE = Rule(ceiling=0.501, at_most=0.58, at_least=0.3)
"""Measures the short side over the long: nothing squarer than 2 to 1 is odd."""

_FLAT = 0.1 * _LEVEL
"""Contrast this low is one colour. Even open sea varies by more."""
_NEARLY_FLAT = 4 * _LEVEL
_NEARLY_FLAT_SHARE = 0.2
"""Contrast under both _NEARLY_FLAT and this share of its peers' lowest decile is only noise."""
_BLACK, _NEARLY_BLACK = 2.5 * _LEVEL, 10 * _LEVEL
"""A dark image with highlights under the second is also blank; under the first, it is only blank."""
_CLIPPED = 0.98
"""Highlights above this are clipped, as overexposure leaves them."""
_ON_WHITE = 0.3
"""Peers whose mean is this near white are pages or cut-outs, where more white is only a smaller subject."""
_FADED_SHADOWS = 0.12
"""Fading lifts the shadows this far above the usual. A merely plain subject does not."""


class Measures(NamedTuple):
    """The fields of `Quality`, with one entry for each image."""

    sharpness: Values
    brightness: Values
    contrast: Values
    shadows: Values
    highlights: Values


class Fault(NamedTuple):
    share: Values
    """The measure as a share of the cut: a fault is under 1."""
    usual: Values

    @property
    def faulty(self) -> Mask:
        return self.share < 1

    def score(self, i: int) -> float:
        return float(1 - self.share[i] / 2)


def too_low(values: Values, classes: Positions, rule: Rule) -> Fault:
    values = np.maximum(values, _LEVEL / 2)
    if len(values) < MIN_PEERS:
        return Fault(np.full(len(values), np.inf), values)
    peers = label_baseline(values, classes)
    cut = np.full(len(values), rule.ceiling)
    for baseline, spreads in ((peers, _LABEL_SPREADS), (collection_baseline(values), _COLLECTION_SPREADS)):
        cut = np.minimum(cut, baseline.usual * np.exp(-spreads * baseline.spread).clip(rule.at_least, rule.at_most))
    return Fault(values / cut, peers.usual)


def _only(where: Mask, share: Values) -> Values:
    return np.where(where, share, np.inf)


def darkness(measures: Measures, classes: Positions) -> Fault:
    """A bright subject on black is not dark, so the highlights must be dim whatever else is."""
    highlights = too_low(measures.highlights, classes, DIM_HIGHLIGHTS)
    mean, shadows = too_low(measures.brightness, classes, DIM_MEAN), too_low(measures.shadows, classes, DIM_SHADOWS)
    dim = (measures.highlights < DIM_HIGHLIGHTS.ceiling) & (measures.highlights < highlights.usual)
    hazy = shadows.usual > DIM_SHADOWS.ceiling / 2
    shares = [highlights.share, _only(dim, mean.share), _only(dim & hazy, shadows.share)]
    return Fault(np.minimum.reduce(shares), highlights.usual)


def paleness(measures: Measures, classes: Positions) -> Fault:
    """Hazy, overexposed, or faded to grey."""
    hazy = too_low(1 - measures.shadows, classes, PALE_SHADOWS)
    raised = measures.shadows - (1 - hazy.usual)
    light = too_low(1 - measures.brightness, classes, PALE_MEAN)
    overexposed = _only((measures.highlights > _CLIPPED) & (raised > 0) & (light.usual > _ON_WHITE), light.share)
    faded = _only(raised > _FADED_SHADOWS, too_low(measures.contrast, classes, FADED).share)
    return Fault(np.minimum.reduce([hazy.share, overexposed, faded]), 1 - hazy.usual)


def blankness(measures: Measures, classes: Positions) -> Fault:
    """One colour, or only noise where its peers all show something."""
    plainest = np.zeros(len(classes))
    for members in [np.arange(len(classes)), *peer_groups(classes)]:
        contrasts = measures.contrast[members]
        if (contrasts > _FLAT).sum() >= MIN_PEERS:
            decile = np.quantile(contrasts[contrasts > _FLAT], 0.1)
            plainest[members] = np.minimum(plainest[members], decile) if plainest[members].all() else decile
    return Fault(measures.contrast / (_NEARLY_FLAT_SHARE * plainest).clip(_FLAT, _NEARLY_FLAT), plainest)


def _peer_descriptions(collection: Collection, classes: Positions) -> list[str]:
    names = ["in the collection"] * len(classes)
    for members in peer_groups(classes) if len(collection.names) > 1 else ():
        for member in members.tolist():
            names[member] = f"in {collection.names[classes[member]]}"
    return names


def quality_findings(collection: Collection, positions: Positions, measures: Measures) -> Iterator[Finding]:
    """The faults of the images at `positions`, which were all measured in the same way."""
    classes = collection.classes[positions]
    peers = _peer_descriptions(collection, classes)
    blank, dark, pale = (rule(measures, classes) for rule in (blankness, darkness, paleness))
    blur = too_low(measures.sharpness, classes, BLURRED)
    # Darkness also flattens a picture, and either one hides its detail. Report only the cause.
    flat = measures.contrast < _FLAT
    is_blank = blank.faulty & (~dark.faulty | flat | (measures.highlights < _NEARLY_BLACK))
    is_dark = dark.faulty & ~(is_blank & ((measures.highlights < _BLACK) | (measures.contrast < _FLAT / 10)))
    for i in np.flatnonzero(is_blank | dark.faulty | pale.faulty | blur.faulty).tolist():
        position, where = int(positions[i]), peers[i]
        if is_blank[i]:
            mean = measures.brightness[i]
            tone = "black" if mean < 0.05 else "white" if mean > 0.95 else "one tone"
            detail = f"{'all' if flat[i] else 'almost all'} {tone}, with nothing to see"
            yield collection.finding(position, "blank", blank.score(i), detail)
        if is_dark[i]:
            detail = (
                f"it averages {measures.brightness[i]:.0%} of white, with highlights at {measures.highlights[i]:.0%} "
                f"where {dark.usual[i]:.0%} is usual {where}"
            )
            yield collection.finding(position, "dark", dark.score(i), detail)
        if is_blank[i] or dark.faulty[i]:
            continue
        if pale.faulty[i]:
            detail = (
                f"it averages {measures.brightness[i]:.0%} of white, with shadows at {measures.shadows[i]:.0%} "
                f"where {pale.usual[i]:.0%} is usual {where}"
            )
            yield collection.finding(position, "washed-out", pale.score(i), detail)
        else:
            detail = f"{measures.sharpness[i] / blur.usual[i]:.0%} as sharp as is usual {where}"
            yield collection.finding(position, "blurred", blur.score(i), detail)


def size_findings(collection: Collection) -> Iterator[Finding]:
    sizes = np.array([(image.width, image.height) for image in collection.images], np.float64)
    sides, squareness = np.sqrt(sizes.prod(axis=1)), sizes.min(axis=1) / sizes.max(axis=1)
    tiny, odd = too_low(sides, collection.classes, TINY), too_low(squareness, collection.classes, ODD_SHAPE)
    peers = _peer_descriptions(collection, collection.classes)
    for i in np.flatnonzero(tiny.faulty | odd.faulty).tolist():
        size = f"{sizes[i, 0]:.0f}x{sizes[i, 1]:.0f}"
        if tiny.faulty[i]:
            detail = f"{size}: {tiny.usual[i] ** 2 / sides[i] ** 2:,.0f} times as many pixels are usual {peers[i]}"
            yield collection.finding(i, "tiny", tiny.score(i), detail)
        if odd.faulty[i]:
            detail = f"{size}, or {1 / squareness[i]:.1f} to 1; {1 / odd.usual[i]:.1f} to 1 is usual {peers[i]}"
            yield collection.finding(i, "odd-shape", odd.score(i), detail)
