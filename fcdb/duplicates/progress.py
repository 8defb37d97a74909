"""One progress bar for all the steps of `dupes`."""

from collections.abc import Callable

from fcdb.common.work import Progress

STAGE = "Finding copies"


class OverallProgress:
    """Reports a share of the number of images, which never falls. No step knows how much work the later ones have."""

    def __init__(self, progress: Progress, images: int) -> None:
        self._progress, self._images = progress, images
        self._given = self._reached = 0.0

    def step(self, share: float) -> Callable[[int, int], None]:
        """Give the next step this share of what is left. It calls the result with its own `done` and `total`."""
        start, span = self._given, share * (1 - self._given)
        self._given += span

        def report(done: int, total: int) -> None:
            self._reached = max(self._reached, start + span * min(1, done / max(total, 1)))
            self._progress(STAGE, int(self._reached * self._images), self._images)

        return report

    def reach(self, share: float) -> None:
        """Start the next step no earlier than this share of the whole, whichever steps were needless."""
        self._given = max(self._given, share)

    def finish(self) -> None:
        if self._reached:
            self._progress(STAGE, self._images, self._images)
