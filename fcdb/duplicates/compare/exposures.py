"""What the camera wrote about an exposure, which is the cheapest way to tell a copy from another shot."""

import math
from datetime import timedelta

from fcdb.imaging.facts import Facts

_ROUNDING = 0.04
"""Programs rewrite 1/3 s as 0.333."""
_RETAKE = timedelta(seconds=20)
"""About how long somebody takes to try a shot again."""


def times_differ(a: Facts, b: Facts) -> bool:
    """A fraction of a second counts only if both have one: many programs drop it."""
    if a.taken_at is None or b.taken_at is None:
        return False
    if a.taken_at.microsecond and b.taken_at.microsecond:
        return a.taken_at != b.taken_at
    return a.taken_at.replace(microsecond=0) != b.taken_at.replace(microsecond=0)


def settings_differ(a: Facts, b: Facts) -> bool:
    """The frames of a bracket can share a second."""
    pairs = ((a.exposure, b.exposure), (a.aperture, b.aperture), (a.iso, b.iso))
    return any(x and y and not math.isclose(x, y, rel_tol=_ROUNDING) for x, y in pairs)


def _ids_differ(a: Facts, b: Facts) -> bool:
    return bool(a.capture_id and b.capture_id and a.capture_id != b.capture_id)


def are_other_exposures(a: Facts, b: Facts) -> bool:
    return times_differ(a, b) or settings_differ(a, b) or _ids_differ(a, b)


def may_be_redated(a: Facts, b: Facts) -> bool:
    """Only the time differs, and by more than within a burst, as after somebody corrected a camera's clock."""
    return times_differ(a, b) and not (settings_differ(a, b) or _ids_differ(a, b) or are_moments_apart(a, b))


def are_moments_apart(a: Facts, b: Facts) -> bool:
    """From one burst, or from one camera within moments."""
    if a.burst_id and a.burst_id == b.burst_id:
        return True
    return bool(a.taken_at and b.taken_at and a.camera == b.camera and abs(a.taken_at - b.taken_at) <= _RETAKE)
