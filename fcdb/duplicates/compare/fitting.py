"""How well one picture is predicted from the other, allowing for its own compression."""

from dataclasses import dataclass, replace
from functools import cached_property

import cv2

from fcdb.duplicates.compare.loaded_image import LoadedImage
from fcdb.duplicates.compare.marks import Marks, find_marks
from fcdb.duplicates.compare.prediction import best_kernel, busiest_windows, cut, refiltered, source_for
from fcdb.duplicates.compare.residuals import Quantiser, Residual
from fcdb.imaging.greyscale import Grey
from fcdb.registration.poses import Pose

EXPLAINED, EXPLAINED_RESAMPLED, EXPLAINED_ENLARGED = 0.025, 0.05, 0.02
"""Shares of the coefficients that may go unexplained. Clipping accounts for that many, and a guessed kernel for as
many again; a larger picture gets no such allowance, since what is unexplained in it may be real detail."""
REPRODUCED = 0.68
"""A closeness well above the half that compression leaves."""
EXACT_ERROR, INEXACT = 0.6, 0.2
"""What rounding to 8 bits leaves of an exact prediction: in grey levels, and as a share of the coefficients."""
WORTH_A_FILTER = 0.7 * INEXACT
"""Near that limit, a fitted filter may still bring the prediction within it."""
MOST_ARTEFACTS = 0.4
"""The unexplained share of a reduced copy that was also compressed or sharpened on the way."""
_LARGER = 1.01
"""Sizes nearer than this are one size, less a few pixels lost at the edges."""
_WINDOW_SIDE, _WINDOWS = 128, 6
"""A larger picture is predicted in these windows only, which hold twice the blocks that are sampled."""


@dataclass
class Fit:
    """How well a picture is predicted from the other."""

    image: LoadedImage
    quantiser: Quantiser
    sample: Residual
    planes: tuple[Grey, Grey] | None
    """All of it and of its prediction; only for a picture that has no more pixels than the other."""
    step: float
    """The other's pixels to one of this one's."""
    gain: float = 1.0
    largest_error: float = 255
    pose: Pose | None = None
    """Where it lies in the other, if their pixels correspond one to one."""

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
        return self.planes and find_marks(*self.planes, self.quantiser, self.sample.is_resampled)

    def with_quantiser(self, quantiser: Quantiser) -> "Fit":
        return replace(self, quantiser=quantiser, sample=replace(self.sample, quantiser=quantiser))


def fit_of(own: LoadedImage, other: LoadedImage, pose: Pose) -> Fit:
    source, quantiser = source_for(own.grey, other.grey, pose), own.quantiser
    kernel, resampled, step = best_kernel(own.grey, source), not source.is_exact, min(source.step)
    if step * _LARGER < 1:
        windows = busiest_windows(own.grey, _WINDOW_SIDE, _WINDOWS)
        pairs = [(cut(own.grey, window), kernel(source, window)) for window in windows]
        return Fit(own, quantiser, Residual.of_sample(pairs, quantiser, resampled), None, step)
    predicted = kernel(source, (0, 0, own.grey.shape[1], own.grey.shape[0]))
    error = cv2.norm(own.grey, predicted, cv2.NORM_INF)

    def fit_of_plane(plane: Grey, predicted: Grey, gain: float = 1.0) -> Fit:
        sample = Residual.of_sample([(plane, predicted)], quantiser, resampled)
        return Fit(own, quantiser, sample, (plane, predicted), step, gain, error, None if resampled else pose)

    def misfit(fit: Fit) -> tuple[bool, float]:
        return has_marks(fit), 0 if fit.is_explained else fit.sample.unexplained

    # The plainest guess first. The others cost a second decoding, or a filter.
    plane, fit = own.grey, fit_of_plane(own.grey, predicted)
    if fit.sample.unexplained < MOST_ARTEFACTS and any(misfit(fit)) and own.luma is not plane:
        plane, fit = own.luma, fit_of_plane(own.luma, predicted)
    if resampled and (fit.sample.inexact > WORTH_A_FILTER or any(misfit(fit))):
        fit = min(fit_of_plane(plane, *refiltered(predicted, plane)), fit, key=misfit)
    if (
        not fit.is_explained
        and (earlier := fit.sample.earlier_quantiser())
        and fit.with_quantiser(earlier).is_explained
    ):
        return fit.with_quantiser(earlier)
    return fit


def has_marks(fit: Fit) -> bool:
    if fit.marks is None:
        return False
    return fit.marks.are_more_than_a_cut() if fit.image.facts.damaged else len(fit.marks.own) > 0
