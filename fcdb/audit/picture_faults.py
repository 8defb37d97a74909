"""Faults of single pictures. Each must be bad in itself, and stand out from its label and from the collection."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fcdb.audit.audit_results import Finding, Kind
from fcdb.audit.baselines import FEWEST_PEERS, Norm, collection_norm, label_norm, peer_groups
from fcdb.audit.collection import Collection, Mask, Positions, Values

RELATIVE_KINDS: tuple[Kind, ...] = ("dark", "washed-out", "blurred", "tiny", "odd-shape")

_LABEL_SPREADS = 3.2
_COLLECTION_SPREADS = 2.0
"""Less is asked here. It only stops a sound picture in the wrong folder from being called dark or blurred."""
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
"""For scenes through haze, as from orbit, which have no true black unless they were darkened."""
PALE_SHADOWS = Rule(ceiling=0.5, at_most=0.6, at_least=0.45)
PALE_MEAN = Rule(ceiling=0.2, at_most=0.4)
"""These two are on the distance from white."""
FADED = Rule(ceiling=0.08, at_most=0.4)
TINY = Rule(ceiling=200, at_most=0.45, at_least=0.15)
"""On the side of a square of the same area."""
ODD_SHAPE = Rule(ceiling=0.501, at_most=0.58, at_least=0.3)
"""On the short side over the long."""

_FLAT = 0.1 * _LEVEL
"""Contrast this low is one colour. Even open sea varies by more."""
_NEARLY_FLAT = 4 * _LEVEL
_NEARLY_FLAT_SHARE = 0.2
"""Of the contrast of the plainest tenth of its peers."""
_BLACK, _NEARLY_BLACK = 2.5 * _LEVEL, 10 * _LEVEL
_CLIPPED = 0.98
_ON_WHITE = 0.3
"""Peers whose mean is this near white are pages or cut-outs, where more white is only a smaller subject."""
_FADED_SHADOWS = 0.12
"""How far above the usual a faded picture's shadows are. A plain subject's are not."""


class Measures(NamedTuple):
    """The fields of `Quality`, an entry an image."""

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


def _cut(norm: Norm, spreads: float, at_least: float, at_most: float) -> Values:
    cut: Values = norm.usual * np.exp(-spreads * norm.spread).clip(at_least, at_most)
    return cut


def too_low(values: Values, classes: Positions, rule: Rule) -> Fault:
    values = np.maximum(values, _LEVEL / 2)
    if len(values) < FEWEST_PEERS:
        return Fault(np.full(len(values), np.inf), values)
    peers = label_norm(values, classes)
    among_peers = _cut(peers, _LABEL_SPREADS, rule.at_least, rule.at_most)
    among_all = _cut(collection_norm(values), _COLLECTION_SPREADS, rule.at_least, rule.at_most)
    return Fault(values / np.minimum(np.minimum(among_peers, among_all), rule.ceiling), peers.usual)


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
    """Veiled, overexposed, or faded to grey."""
    veiled = too_low(1 - measures.shadows, classes, PALE_SHADOWS)
    raised = measures.shadows - (1 - veiled.usual)
    light = too_low(1 - measures.brightness, classes, PALE_MEAN)
    burnt = _only((measures.highlights > _CLIPPED) & (raised > 0) & (light.usual > _ON_WHITE), light.share)
    faded = _only(raised > _FADED_SHADOWS, too_low(measures.contrast, classes, FADED).share)
    return Fault(np.minimum.reduce([veiled.share, burnt, faded]), 1 - veiled.usual)


def blankness(measures: Measures, classes: Positions) -> Fault:
    """One colour, or only noise where its peers all show something."""
    plainest = np.zeros(len(classes))
    for members in [np.arange(len(classes)), *peer_groups(classes)]:
        contrasts = measures.contrast[members]
        if (contrasts > _FLAT).sum() >= FEWEST_PEERS:
            decile = np.quantile(contrasts[contrasts > _FLAT], 0.1)
            plainest[members] = np.minimum(plainest[members], decile) if plainest[members].all() else decile
    return Fault(measures.contrast / (_NEARLY_FLAT_SHARE * plainest).clip(_FLAT, _NEARLY_FLAT), plainest)


def _score(share: float) -> float:
    return 1 - share / 2


def _peers_of(collection: Collection, classes: Positions) -> list[str]:
    names = ["in the collection"] * len(classes)
    for members in peer_groups(classes) if len(collection.names) > 1 else ():
        for member in members.tolist():
            names[member] = f"in {collection.names[classes[member]]}"
    return names


def quality_findings(collection: Collection, positions: Positions, measures: Measures) -> Iterator[Finding]:
    """Of the images at `positions`, which were all measured in the same way."""
    classes = collection.classes[positions]
    peers = _peers_of(collection, classes)
    blank, dark, pale = (rule(measures, classes) for rule in (blankness, darkness, paleness))
    blur = too_low(measures.sharpness, classes, BLURRED)
    # Darkness also flattens a picture, and either hides its detail: name the cause, not all that follows from it.
    flat = measures.contrast < _FLAT
    is_blank = blank.faulty & (~dark.faulty | flat | (measures.highlights < _NEARLY_BLACK))
    is_dark = dark.faulty & ~(is_blank & ((measures.highlights < _BLACK) | (measures.contrast < _FLAT / 10)))
    for i in np.flatnonzero(is_blank | dark.faulty | pale.faulty | blur.faulty).tolist():
        at, where = int(positions[i]), peers[i]
        if is_blank[i]:
            mean = measures.brightness[i]
            tone = "black" if mean < 0.05 else "white" if mean > 0.95 else "one tone"
            detail = f"{'all' if flat[i] else 'almost all'} {tone}, with nothing to see"
            yield collection.finding(at, "blank", _score(blank.share[i]), detail)
        if is_dark[i]:
            detail = (
                f"it averages {measures.brightness[i]:.0%} of white, with highlights at {measures.highlights[i]:.0%} "
                f"where {dark.usual[i]:.0%} is usual {where}"
            )
            yield collection.finding(at, "dark", _score(dark.share[i]), detail)
        if is_blank[i] or dark.faulty[i]:
            continue
        if pale.faulty[i]:
            detail = (
                f"it averages {measures.brightness[i]:.0%} of white, with shadows at {measures.shadows[i]:.0%} "
                f"where {pale.usual[i]:.0%} is usual {where}"
            )
            yield collection.finding(at, "washed-out", _score(pale.share[i]), detail)
        else:
            detail = f"{measures.sharpness[i] / blur.usual[i]:.0%} as sharp as is usual {where}"
            yield collection.finding(at, "blurred", _score(blur.share[i]), detail)


def size_findings(collection: Collection) -> Iterator[Finding]:
    sizes = np.array([(image.width, image.height) for image in collection.images], np.float64)
    sides, squareness = np.sqrt(sizes.prod(axis=1)), sizes.min(axis=1) / sizes.max(axis=1)
    tiny, odd = too_low(sides, collection.classes, TINY), too_low(squareness, collection.classes, ODD_SHAPE)
    peers = _peers_of(collection, collection.classes)
    for at in np.flatnonzero(tiny.faulty | odd.faulty).tolist():
        size = f"{sizes[at, 0]:.0f}x{sizes[at, 1]:.0f}"
        if tiny.faulty[at]:
            detail = f"{size}: {tiny.usual[at] ** 2 / sides[at] ** 2:,.0f} times as many pixels are usual {peers[at]}"
            yield collection.finding(at, "tiny", _score(tiny.share[at]), detail)
        if odd.faulty[at]:
            detail = f"{size}, or {1 / squareness[at]:.1f} to 1; {1 / odd.usual[at]:.1f} to 1 is usual {peers[at]}"
            yield collection.finding(at, "odd-shape", _score(odd.share[at]), detail)
