"""Could one picture have been made from the other? Judged on all their pixels.

Every rule here can make a file spare, so each asks for evidence, and without it both files stay.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fcdb.duplicates.compare import fitting
from fcdb.duplicates.compare.fitting import EXACT_ERROR, MOST_ARTEFACTS, Fit, fit_of, has_marks
from fcdb.duplicates.compare.loaded_image import LoadedImage
from fcdb.duplicates.compare.prediction import refiltered
from fcdb.duplicates.compare.residuals import BLOCK
from fcdb.features.blobs import Floats
from fcdb.registration.overlay import size_of
from fcdb.registration.poses import SAME_VIEW, Pose, apply, inverse
from fcdb.registration.same_form import blocks_hold_other_text

ROUNDED = 0.58
"""A `Residual.closeness` near one half, which is what compressing the other picture leaves."""
HALF_REPRODUCED = 0.62
"""A closeness that proves nothing, but leaves a doubt about which came first."""
WITHIN_ROUNDING = 0.06
"""Without resampling, no more of a JPEG's coefficients than this lie over half a step from those of its source."""
NEARER = 1.5
"""A ratio of two errors that chance does not reach on a sample of hundreds of blocks."""
FAR_MORE = 2.0
"""A ratio of two unexplained shares. Where the codec's loss is only guessed, a copy's is seldom over its source's."""
REENCODED = 4.0
"""Encoding the source again repeats the copy almost exactly; the other way round only makes a third generation."""
LEAST_GENERATION_LOSS = 0.01
"""In levels a sample. Below it the two differ in a few blocks, which is too little to show a direction."""
ALIKE = 1.1
"""A ratio of two tables within which they are one quality setting, perhaps transposed or rounded otherwise."""
MUCH_COARSER = 1.3
MUCH_FINER = 0.7
"""Ratios of two tables that are five or more points of JPEG quality apart at the usual settings."""
COARSER_THAN_NOISE, COARSER_THAN_CAMERAS = 5.0, 8.0
"""Mean steps, at about quality 86 and 78. Faint noise added to a finer file hides its rounding, so that it would
pass for the poorer of two siblings; and a file that may be a camera's own gets a wider margin."""
NO_RICHER = 1.06
"""A ratio of faint detail that the noise of rounding alone can give."""
MORE_LOST, HARDLY_MORE_LOST = 1.35, 1.1
"""How much worse a reduced copy predicts its source than the reverse: as a rule, and all but one time in fifty."""
EVENLY_ROUNDED = 0.48
"""A reduced copy's closeness is below this, unless the kernel that made it is guessed exactly."""
MUCH_SMALLER = 1.3
"""Reduced this far, another frame of a still scene has lost its own grain too."""
SHARPENED = 1.12
"""A gain in fine detail beyond what separates the usual resampling kernels."""
REAL_DETAIL = 1.0
"""In grey levels, at frequencies that the smaller picture cannot hold. Rounding leaves a third of that."""
OWN_GRAIN = 0.15
"""The unexplained share that sensor noise gives two exposures: several times what clipping does."""
LOSSLESS_ROUNDING = 2
"""Programs round differently when they convert depth or colour, by up to this many levels."""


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
    has_other_text: bool = False

    @property
    def is_settled(self) -> bool:
        """One of the two holds all that the other does."""
        return not self.marked and not all(self.detail)

    def reversed(self) -> "Derivation":
        return self._replace(source=-self.source, detail=self.detail[::-1], finer=-self.finer)


def lossless_files_differ(a: Fit, b: Fit) -> bool:
    """Nothing but a change can make two lossless files of one size differ."""
    return a.quantiser.is_lossless and b.quantiser.is_lossless and a.largest_error > LOSSLESS_ROUNDING


def is_truncation_of(copy: Fit, source: Fit) -> bool:
    """A file that is cut short, and shows what the whole one does as far as it goes."""
    return bool(copy.image.facts.damaged) and not source.image.facts.damaged and copy.is_explained


def is_flattening_of(copy: Fit, source: Fit) -> bool:
    """The same picture without the other's extra bits, transparency, bands or frames, which nothing could add."""
    is_same = copy.quantiser.is_lossless and copy.largest_error <= LOSSLESS_ROUNDING
    return is_same and copy.image.is_flat and not source.image.is_flat


def _steps_on_one_grid(own: Fit, other: Fit) -> tuple[Floats, Floats] | None:
    """The steps of both, as the first picture lies, if it is a JPEG and the other has its blocks or is lossless."""
    mine, theirs = own.quantiser, other.quantiser
    if own.pose is None or not mine.is_known or own.image.is_converted or other.image.is_converted:
        return None
    if theirs.is_lossless:
        return mine.steps, theirs.steps
    corner = apply(own.pose, np.array([[mine.left, mine.top]]) / size_of(own.image.grey))[0]
    offset = np.rint(corner * size_of(other.image.grey)) - (theirs.left, theirs.top)
    if not theirs.is_known or (offset % BLOCK).any():
        return None
    is_transposed = abs(own.pose[0, 1]) > abs(own.pose[0, 0])
    return mine.steps, theirs.steps.reshape(BLOCK, BLOCK).T.ravel() if is_transposed else theirs.steps


def is_requantised_from(copy: Fit, source: Fit) -> bool:
    """The two differ by the rounding error of this one's table, not by that of the other's."""
    if (steps := _steps_on_one_grid(copy, source)) is None:
        return False
    mine, theirs = copy.quantiser.coarseness, source.quantiser.coarseness
    if mine >= theirs and not copy.is_explained:
        return False  # of two JPEGs of a third file, the coarser table also matches the better
    if theirs < MUCH_FINER * mine and (copy.sample.closeness or 0) > HALF_REPRODUCED:
        return False  # the other gathers around this one's values: it may be this one with some noise added
    return fitting.matches_own_rounding(copy.sample, *steps)


def is_resaved_finer(copy: Fit, source: Fit) -> bool:
    """It repeats the values to which the other was rounded, though it could hold any."""
    if copy.quantiser.is_lossless:
        return source.is_reproduced and copy.sample.error < REAL_DETAIL
    is_finer = not copy.quantiser.is_known or copy.quantiser.coarseness < MUCH_FINER * source.quantiser.coarseness
    return source.is_reproduced and is_finer


def is_compressed_from(copy: Fit, source: Fit) -> bool:
    """A JPEG that is the other picture, rounded, where the two share no block grid to compare their tables on."""
    if _steps_on_one_grid(copy, source) is not None or not copy.is_explained:
        return False
    if (copy.sample.closeness or 1) > ROUNDED:
        return False
    if source.quantiser.is_known or copy.sample.is_resampled:
        return NEARER * copy.sample.inexact < source.sample.inexact
    return copy.sample.inexact <= WITHIN_ROUNDING


def has_lost_orientation_tag(copy: Fit, source: Fit) -> bool:
    """The same blocks with the EXIF orientation stripped or applied. Programs do not turn pixels to add the tag."""
    steps = _steps_on_one_grid(copy, source)
    is_same = steps is not None and np.array_equal(*steps) and copy.sample.error < EXACT_ERROR
    return is_same and source.image.is_turned and not copy.image.is_turned


def is_reencoding_of(copy: Fit, source: Fit) -> bool:
    """Encoding the other with this JPEG's settings repeats it, in colour too, and the reverse does not.

    This tells the generations apart where the luminance tables are equal, or too fine to leave a trace.
    """
    if copy.pose is None or not np.array_equal(copy.pose, SAME_VIEW) or not copy.is_explained:
        return False
    if source.quantiser.is_known and copy.quantiser.coarseness > ALIKE * source.quantiser.coarseness:
        return False  # coarser steps are easily repeated, even from a later copy
    if (error := fitting.reencoding_error(copy.image, source.image)) is None:
        return False
    reverse = fitting.reencoding_error(source.image, copy.image) if source.quantiser.is_known else copy.sample.error
    return reverse is not None and reverse > REENCODED * error + LEAST_GENERATION_LOSS


def is_poorer_sibling(copy: Fit, source: Fit) -> bool:
    """Both were compressed from a third file, this one so much more that it might as well come from the other."""
    mine, theirs = copy.quantiser, source.quantiser
    if not (mine.is_known and theirs.is_known) or source.is_explained or (copy.sample.closeness or 0) > ROUNDED:
        return False
    finest = COARSER_THAN_CAMERAS if copy.image.facts.camera else COARSER_THAN_NOISE
    is_coarse = mine.coarseness > max(MUCH_COARSER * theirs.coarseness, finest)
    return is_coarse and copy.with_quantiser(mine._replace(steps=mine.steps + theirs.steps)).is_explained


def _is_clearly_richer(fit: Fit) -> bool:
    """It has faint detail that the other lacks, and not because it was sharpened."""
    if fit.planes is None or fit.sample.unexplained <= fitting.EXPLAINED_RESAMPLED or fit.sample.richness <= NO_RICHER:
        return False
    return refiltered(*fit.planes[::-1])[1] <= SHARPENED


def is_smoothed_by_codec(copy: Fit, source: Fit) -> bool:
    """WebP, AVIF and HEIC leave no table to go by. The other is no rounding of this one, and has no less detail."""
    if not copy.quantiser.is_other_codec or source.quantiser.is_other_codec:
        return False  # of two such files, the richer may only have the artefacts of a second encoding
    # Phones write HEIC, and export it with decoders of their own, so more is asked before such a file can go.
    facts = copy.image.facts
    if facts.format == "HEIC" and facts.camera:
        return _is_clearly_richer(source)
    is_independent = source.sample.inexact > WITHIN_ROUNDING if source.quantiser.is_known else not source.is_explained
    return is_independent and (copy.is_explained or copy.sample.richness <= NO_RICHER)


DIRECTION_RULES: tuple[Callable[[Fit, Fit], bool], ...] = (
    is_truncation_of,
    is_flattening_of,
    is_requantised_from,
    is_resaved_finer,
    is_compressed_from,
    has_lost_orientation_tag,
    is_reencoding_of,
    is_poorer_sibling,
    is_smoothed_by_codec,
)
"""Evidence that the first of two pictures of one size was made from the second, the strongest first."""


def has_own_grain(a: Fit, b: Fit) -> bool:
    """Saved alike, equally rich, and yet neither explains the other: two exposures."""
    alike = np.array_equal(a.quantiser.steps, b.quantiser.steps) and 1 / NO_RICHER < a.sample.richness < NO_RICHER
    return alike and min(a.sample.unexplained, b.sample.unexplained) > OWN_GRAIN


def is_less_explained(own: Fit, other: Fit) -> bool:
    """It holds detail that the other does not explain, and far more than the reverse."""
    return own.sample.unexplained > fitting.EXPLAINED + FAR_MORE * other.sample.unexplained


def is_repeated_by_finer(own: Fit, other: Fit) -> bool:
    """The other repeats the values to which this one was rounded, though it could hold others."""
    table = own.image.quantiser
    return other.image.quantiser.coarseness < table.coarseness / ALIKE and own.with_quantiser(table).is_reproduced


def cannot_be_copy(own: Fit, other: Fit) -> bool:
    """This outweighs any of `DIRECTION_RULES`, which a file that was saved several times can mislead."""
    return is_less_explained(own, other) or is_repeated_by_finer(own, other)


def _of_one_size(a: Fit, b: Fit) -> Derivation:
    if lossless_files_differ(a, b):
        return Derivation(marked=True, is_other_exposure=has_own_grain(a, b))
    a_may_be_copy, b_may_be_copy = not cannot_be_copy(a, b), not cannot_be_copy(b, a)
    for rule in DIRECTION_RULES:
        if source := (b_may_be_copy and rule(b, a)) - (a_may_be_copy and rule(a, b)):
            return Derivation(source, detail=(source > 0 and not a.is_explained, source < 0 and not b.is_explained))
    finer = int(a.sample.richness > NO_RICHER) - int(b.sample.richness > NO_RICHER)
    detail = (not a.is_explained, not b.is_explained)
    return Derivation(detail=detail, finer=finer, is_other_exposure=has_own_grain(a, b))


def _is_nearer_to_exact(fit: Fit, other: Fit) -> bool:
    """Each size predicts the other well when the picture is soft, but only one way round is it exact."""
    if fit.quantiser.is_lossless:
        return fit.sample.error < min(EXACT_ERROR, other.sample.error / NEARER)
    is_near = fit.sample.inexact <= fitting.INEXACT or not fit.quantiser.is_known
    return is_near and NEARER * fit.sample.inexact < other.sample.inexact


def _alone_has_capture_time(fit: Fit, other: Fit) -> bool:
    return fit.image.facts.taken_at is not None and other.image.facts.taken_at is None


def is_enlargement(large: Fit, small: Fit) -> bool:
    """The smaller explains it, and something also shows that the smaller came first."""
    if not large.is_explained or large.is_reproduced:
        return False
    # An almost blank picture is explained by any reduction of it, and has too few coefficients to show its rounding.
    is_rounded = not large.quantiser.is_known or (large.sample.closeness or 1) <= ROUNDED
    is_made_from_it = is_rounded and _is_nearer_to_exact(large, small)
    return small.is_reproduced or is_made_from_it or _alone_has_capture_time(small, large)


def is_reduced_by_codec(small: Fit, large: Fit) -> bool:
    """WebP and its like can lose as much as the reduction did, but they add no detail, and the larger has some."""
    is_poorer = small.sample.richness <= NO_RICHER and small.sample.unexplained <= MOST_ARTEFACTS
    has_more = not large.is_explained and large.sample.richness > NO_RICHER
    return small.quantiser.is_other_codec and small.step > MUCH_SMALLER and is_poorer and has_more


def is_reduction_of_smooth(small: Fit, large: Fit) -> bool:
    """Errors say nothing where both are below one grey level, but only the larger has grain of its own."""
    has_grain = not large.is_explained and large.sample.richness > NEARER
    return has_grain and small.sample.error < EXACT_ERROR and small.sample.richness <= 1


def has_nothing_finer(large: Fit, small: Fit) -> bool:
    """It differs from the smaller hardly more than the reverse, as an enlargement does after it was saved twice.

    A camera's soft photo can look the same, so its capture time speaks for it.
    """
    ratio = MORE_LOST if (small.sample.closeness or 0) > EVENLY_ROUNDED else HARDLY_MORE_LOST
    return large.image.facts.taken_at is None and large.sample.error < ratio * small.sample.error


def is_reduction(small: Fit, large: Fit) -> bool:
    """The larger explains it, or nearly, and is not merely an enlargement of something poorer."""
    if _alone_has_capture_time(large, small) and small.step > MUCH_SMALLER:
        return small.sample.unexplained <= MOST_ARTEFACTS
    if large.is_explained and (small.sample.closeness or 0) > HALF_REPRODUCED:
        return False
    if has_nothing_finer(large, small):
        return False
    if small.gain > SHARPENED and large.sample.finer_than(large.step) < REAL_DETAIL:
        return False
    if small.is_explained and _is_nearer_to_exact(small, large):
        return True
    if is_reduced_by_codec(small, large) or is_reduction_of_smooth(small, large):
        return True
    has_few_artefacts = small.sample.unexplained <= min(MOST_ARTEFACTS, large.sample.unexplained / 2)
    return has_few_artefacts and large.sample.error > MORE_LOST * small.sample.error


def _of_two_sizes(large: Fit, small: Fit) -> Derivation:
    if is_enlargement(large, small):
        return Derivation(-1, detail=(False, not small.is_explained))
    if small.is_reproduced:
        return Derivation(-1)
    return Derivation(1, detail=(True, False)) if is_reduction(small, large) else Derivation()


def _are_marked(a: Fit, b: Fit) -> bool:
    """For pictures of one size. The coarser file's rounding says how far they may differ, so both must show marks."""
    truncated = [fit for fit in (a, b) if fit.image.facts.damaged]
    return all(map(has_marks, truncated[:1] or (a, b)))


def of_whole_pictures(first: LoadedImage, second: LoadedImage, pose: Pose) -> Derivation:
    """For two pictures of one view, mirrored or turned by quarters perhaps."""
    if min(*first.grey.shape, *second.grey.shape) < BLOCK:
        same = first.grey.shape == second.grey.shape and np.array_equal(first.grey, second.grey)
        return Derivation(detail=(not same, not same))
    a, b = fit_of(first, second, pose), fit_of(second, first, inverse(pose))
    if a.planes and b.planes:
        found = _of_one_size(a, b)
        if larger := int(np.sign(first.grey.size - second.grey.size)):  # by under 1%, which no table makes up for
            found = found._replace(finer=larger)
        marked = _are_marked(a, b)
    elif a.planes or b.planes:
        found = _of_two_sizes(a, b) if b.planes else _of_two_sizes(b, a).reversed()
        marked = has_marks(a) or has_marks(b)
    else:  # stretched, so each is the larger one way
        found, marked = Derivation(source=int(b.is_explained) - int(a.is_explained)), False
    has_other_text = marked and any(fit.marks and blocks_hold_other_text(*fit.marks) for fit in (a, b))
    return found._replace(marked=found.marked or marked, has_other_text=has_other_text)


def of_crop(whole: LoadedImage, part: LoadedImage, pose: Pose) -> Derivation:
    """`pose` is that of the part. It could as well be the source, which was framed or pasted."""
    if min(part.grey.shape) < BLOCK:
        return Derivation()
    fit = fit_of(part, whole, pose)
    if fit.is_reproduced and fit.quantiser.coarseness > whole.quantiser.coarseness / MUCH_FINER:
        return Derivation(-1, marked=has_marks(fit))
    is_cut_out = fit.planes is not None and fit.is_explained and fit.gain <= SHARPENED
    return Derivation(source=int(is_cut_out), detail=(True, not is_cut_out), marked=has_marks(fit))
