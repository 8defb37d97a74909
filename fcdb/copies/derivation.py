"""Could one picture have been made from the other? Judged on all their pixels.

Every rule here can make a file spare, so each asks for evidence, and without it both files stay.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from fcdb.copies.marks import Marks, find_marks
from fcdb.copies.originals import Original
from fcdb.copies.prediction import best_kernel, busiest_windows, cut, refiltered, source_for
from fcdb.copies.residuals import BLOCK, Lattice, Residual
from fcdb.extraction.greys import Grey
from fcdb.landmarks.poses import Pose, inverse

EXPLAINED, EXPLAINED_RESAMPLED, EXPLAINED_ENLARGED = 0.025, 0.05, 0.02
"""Shares of the coefficients that may go unexplained. Clipping accounts for that many."""
REPRODUCED = 0.68
"""A closeness well above the half that compression leaves."""
ROUNDED = 0.58
"""A closeness near that half."""
HALF_REPRODUCED = 0.62
"""One that proves nothing, but leaves a doubt about which came first."""
EXACT_ERROR, INEXACT = 0.6, 0.2
"""What rounding to 8 bits leaves of an exact prediction: in grey levels, and as a share of the coefficients."""
NEARER = 1.5
MUCH_COARSER = 1.3
MUCH_FINER = 0.7
"""Ratios of two tables."""
NO_RICHER = 1.06
MOST_ARTEFACTS = 0.4
"""The unexplained share of a reduced copy that also went through other hands."""
MORE_LOST = 1.35
"""How much worse a reduced copy predicts its source than the reverse."""
MUCH_SMALLER = 1.3
"""Reduced this far, another frame of a still scene has lost its own grain too."""
SHARPENED = 1.12
REAL_DETAIL = 1.0
"""In grey levels, at frequencies that the smaller picture cannot hold."""
OWN_GRAIN = 0.15
LOSSLESS_ROUNDING = 2
_LARGER = 1.01
_WINDOW_SIDE, _WINDOWS = 128, 6


@dataclass
class Fit:
    """How well a picture is predicted from the other."""

    original: Original
    lattice: Lattice
    sample: Residual
    planes: tuple[Grey, Grey] | None
    """All of it and of its prediction; only for a picture that has no more pixels than the other."""
    step: float
    """The other's pixels to one of this one's."""
    gain: float = 1.0
    largest_error: float = 255

    @property
    def is_explained(self) -> bool:
        """All that it has beyond the prediction is its own compression."""
        limit = (
            EXPLAINED if not self.sample.is_resampled else EXPLAINED_RESAMPLED if self.planes else EXPLAINED_ENLARGED
        )
        return self.sample.unexplained <= limit

    @property
    def is_reproduced(self) -> bool:
        """The other picture has even this one's rounding, so it came later."""
        return (self.sample.closeness or 0) >= REPRODUCED

    @cached_property
    def marks(self) -> Marks | None:
        return self.planes and find_marks(*self.planes, self.lattice, self.sample.is_resampled)

    def with_lattice(self, lattice: Lattice) -> "Fit":
        return replace(self, lattice=lattice, sample=replace(self.sample, lattice=lattice))


class Derivation(NamedTuple):
    source: int = 0
    """1 if the second was made from the first, -1 if the reverse, 0 if nothing shows it."""
    detail: tuple[bool, bool] = (True, True)
    """Whether each has detail that the other lacks."""
    marked: bool = False
    """They differ in some place."""
    finer: int = 0
    """1 if the first was compressed less or has more faint detail, -1 if the second."""
    is_other_exposure: bool = False
    is_other_document: bool = False

    @property
    def is_settled(self) -> bool:
        """One of the two holds all that the other does."""
        return not self.marked and not all(self.detail)

    def reversed(self) -> "Derivation":
        return self._replace(source=-self.source, detail=self.detail[::-1], finer=-self.finer)


def fit_of(own: Original, other: Original, pose: Pose) -> Fit:
    source, lattice = source_for(own.grey, other.grey, pose), own.lattice
    kernel, resampled, step = best_kernel(own.grey, source), not source.is_exact, min(source.step)
    if step * _LARGER < 1:
        windows = busiest_windows(own.grey, _WINDOW_SIDE, _WINDOWS)
        pairs = [(cut(own.grey, window), kernel(source, window)) for window in windows]
        return Fit(own, lattice, Residual.of_sample(pairs, lattice, resampled), None, step)
    predicted = kernel(source, (0, 0, own.grey.shape[1], own.grey.shape[0]))
    error = cv2.norm(own.grey, predicted, cv2.NORM_INF)

    def fit_of_plane(plane: Grey, predicted: Grey, gain: float = 1.0) -> Fit:
        sample = Residual.of_sample([(plane, predicted)], lattice, resampled)
        return Fit(own, lattice, sample, (plane, predicted), step, gain, error)

    def misfit(fit: Fit) -> tuple[bool, float]:
        return has_marks(fit), 0 if fit.is_explained else fit.sample.unexplained

    # The plainest guess first. The others cost a second decoding, or a filter.
    plane, fit = own.grey, fit_of_plane(own.grey, predicted)
    if fit.sample.unexplained < MOST_ARTEFACTS and any(misfit(fit)) and own.luma is not plane:
        plane, fit = own.luma, fit_of_plane(own.luma, predicted)
    if resampled and (fit.sample.inexact > 0.7 * INEXACT or any(misfit(fit))):
        fit = min(fit_of_plane(plane, *refiltered(predicted, plane)), fit, key=misfit)
    if not fit.is_explained and (earlier := fit.sample.earlier_lattice()) and fit.with_lattice(earlier).is_explained:
        return fit.with_lattice(earlier)
    return fit


def has_marks(fit: Fit) -> bool:
    if fit.marks is None:
        return False
    return fit.marks.are_more_than_a_cut() if fit.original.facts.damaged else len(fit.marks.own) > 0


def marks_are_other_ink(fit: Fit) -> bool:
    return fit.marks is not None and fit.marks.are_other_ink()


def lossless_files_differ(a: Fit, b: Fit) -> bool:
    """Nothing but a change can make two lossless files of one size differ."""
    return not (a.lattice.steps.any() or b.lattice.steps.any()) and a.largest_error > LOSSLESS_ROUNDING


def is_decoding_of(a: Fit, b: Fit) -> bool:
    """A lossless file with the very pixels of a lossy one."""
    return a.largest_error == 0 and not a.lattice.steps.any() and bool(b.lattice.steps.any())


def is_resaved_finer(a: Fit, b: Fit) -> bool:
    """It spends its bits on the other's rounding."""
    if not a.lattice.steps.any():
        return b.is_reproduced and a.sample.error < 1
    return b.is_reproduced and (not a.lattice.is_known or a.lattice.coarseness < MUCH_FINER * b.lattice.coarseness)


def is_poorer_sibling(a: Fit, b: Fit) -> bool:
    """Both were compressed from a third file, this one much more."""
    if not (a.lattice.is_known and b.lattice.is_known and a.lattice.coarseness > MUCH_COARSER * b.lattice.coarseness):
        return False
    return a.with_lattice(a.lattice._replace(steps=a.lattice.steps + b.lattice.steps)).is_explained


def is_smoothed_by_codec(a: Fit, b: Fit) -> bool:
    """WebP, AVIF and HEIC leave no table to go by, but they do not add faint detail."""
    is_other_codec = not a.lattice.is_known and bool(a.lattice.steps.any())
    both = not b.lattice.is_known and bool(b.lattice.steps.any())
    return is_other_codec and a.sample.richness <= (1 / NO_RICHER if both else NO_RICHER)


def has_own_grain(a: Fit, b: Fit) -> bool:
    """Saved alike, equally rich, and yet neither explains the other: two exposures."""
    alike = np.array_equal(a.lattice.steps, b.lattice.steps) and 1 / NO_RICHER < a.sample.richness < NO_RICHER
    return alike and min(a.sample.unexplained, b.sample.unexplained) > OWN_GRAIN


def _of_one_size(a: Fit, b: Fit) -> Derivation:
    made_from_first = Derivation(1, (not a.is_explained, False))
    if lossless_files_differ(a, b):
        return Derivation(marked=True, is_other_exposure=has_own_grain(a, b))
    if is_decoding_of(b, a) or is_resaved_finer(b, a):
        return made_from_first
    if is_decoding_of(a, b) or is_resaved_finer(a, b):
        return Derivation(-1, (False, not b.is_explained))
    if a.is_explained and b.is_explained:
        return Derivation(detail=(False, False), finer=int(np.sign(b.lattice.coarseness - a.lattice.coarseness)))
    for copy, source, found in ((b, a, made_from_first), (a, b, Derivation(-1, (False, True)))):
        if copy.is_explained or (
            not source.is_explained and (is_poorer_sibling(copy, source) or is_smoothed_by_codec(copy, source))
        ):
            return found
    finer = int(a.sample.richness > NO_RICHER) - int(b.sample.richness > NO_RICHER)
    return Derivation(finer=finer, is_other_exposure=has_own_grain(a, b))


def _is_nearer_to_exact(fit: Fit, other: Fit) -> bool:
    """Each size predicts the other well when the picture is soft, but only one way round is it exact."""
    if not fit.lattice.steps.any():
        return fit.sample.error < min(EXACT_ERROR, other.sample.error / NEARER)
    return NEARER * fit.sample.inexact < other.sample.inexact and (
        fit.sample.inexact <= INEXACT or not fit.lattice.is_known
    )


def _alone_has_a_capture(fit: Fit, other: Fit) -> bool:
    return fit.original.facts.taken_at is not None and other.original.facts.taken_at is None


def is_enlargement(large: Fit, small: Fit) -> bool:
    """The smaller explains it, and something also shows that the smaller came first."""
    if not large.is_explained or large.is_reproduced:
        return False
    is_made_from_it = _is_nearer_to_exact(large, small) and (large.sample.closeness or 0) <= ROUNDED
    return small.is_reproduced or is_made_from_it or _alone_has_a_capture(small, large)


def is_reduction(small: Fit, large: Fit) -> bool:
    """The larger explains it, or nearly, and is not merely an enlargement of something poorer."""
    if _alone_has_a_capture(large, small) and small.step > MUCH_SMALLER:
        return small.sample.unexplained <= MOST_ARTEFACTS
    if large.is_explained and (small.sample.closeness or 0) > HALF_REPRODUCED:
        return False
    if small.gain > SHARPENED and large.sample.finer_than(large.step) < REAL_DETAIL:
        return False
    if small.is_explained and _is_nearer_to_exact(small, large):
        return True
    has_few_artefacts = small.sample.unexplained <= min(MOST_ARTEFACTS, large.sample.unexplained / 2)
    return has_few_artefacts and large.sample.error > MORE_LOST * small.sample.error


def _of_two_sizes(large: Fit, small: Fit) -> Derivation:
    if is_enlargement(large, small):
        return Derivation(-1, (False, not small.is_explained))
    if small.is_reproduced:
        return Derivation(-1)
    return Derivation(1, (True, False)) if is_reduction(small, large) else Derivation()


def of_whole_pictures(first: Original, second: Original, pose: Pose) -> Derivation:
    """For two pictures of one view, mirrored or turned by quarters perhaps."""
    if min(*first.grey.shape, *second.grey.shape) < BLOCK:
        same = first.grey.shape == second.grey.shape and np.array_equal(first.grey, second.grey)
        return Derivation(detail=(not same, not same))
    a, b = fit_of(first, second, pose), fit_of(second, first, inverse(pose))
    if a.planes and b.planes:
        found = _of_one_size(a, b)
        if larger := int(np.sign(first.grey.size - second.grey.size)):  # by under 1%, which no table makes up for
            found = found._replace(finer=larger)
        # The coarser file's own rounding says how far the two may differ.
        marked = (
            has_marks(a)
            if a.original.facts.damaged
            else has_marks(b)
            if b.original.facts.damaged
            else has_marks(a) and has_marks(b)
        )
    elif a.planes or b.planes:
        found = _of_two_sizes(a, b) if b.planes else _of_two_sizes(b, a).reversed()
        marked = has_marks(a) or has_marks(b)
    else:  # stretched, so each is the larger one way
        found, marked = Derivation(source=int(b.is_explained) - int(a.is_explained)), False
    is_other_document = marked and (marks_are_other_ink(a) or marks_are_other_ink(b))
    return found._replace(marked=found.marked or marked, is_other_document=is_other_document)


def of_crop(whole: Original, part: Original, pose: Pose) -> Derivation:
    """`pose` is that of the part. It could as well be the source, which was framed or pasted."""
    if min(part.grey.shape) < BLOCK:
        return Derivation()
    fit = fit_of(part, whole, pose)
    if fit.is_reproduced and fit.lattice.coarseness > whole.lattice.coarseness / MUCH_FINER:
        return Derivation(-1, marked=has_marks(fit))
    is_cut_out = fit.planes is not None and fit.is_explained and fit.gain <= SHARPENED
    return Derivation(0, (True, not is_cut_out), has_marks(fit))
