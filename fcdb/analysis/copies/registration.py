"""Laying two pictures on one grid with equal sharpness and tone, so that only real differences remain."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageFilter

from fcdb.analysis.copies.alignment import align
from fcdb.analysis.copies.sampling import Pose, resample, summed_area, window
from fcdb.analysis.copies.tiles import FAINT, TILE, Tiles, cells_of, grow, split

_SPREAD = 1.6
_BLURS = (0.6, 1.0, 1.5, 2.2, 3.2, 4.5)
_GREY = 3  # levels between the channels of a pixel that has no colour

Pixels = NDArray[np.uint8]


def luma(image: Image.Image) -> Pixels:
    return np.array(image.convert("L"))


def _blockiness(plane: Pixels) -> float:
    """How far the steps on the edges of JPEG's 8x8 blocks exceed the rest: near 0 unless quality is low."""
    if min(plane.shape) < 24:
        return 0.0
    excess = 0.0
    for lines in (plane[::3], plane.T[::3]):
        steps = np.minimum(np.abs(np.diff(lines.astype(np.int16), axis=1)), 8).mean(axis=0)
        phases = steps[: len(steps) // 8 * 8].reshape(-1, 8).mean(axis=0)
        excess += (phases.max() - np.median(phases)) / (np.median(phases) + 0.5) / 2
    return excess


def _ground(sample: Pixels) -> float:
    """The share of a picture that is of one shade, as paper or a window's background is."""
    return float(np.convolve(np.bincount(sample.ravel()), np.ones(13)).max() / sample.size)


class Picture:
    """A decoded image, to be read through any pose. `aspect` is the file's: a stored picture is square."""

    def __init__(self, image: Image.Image, aspect: float) -> None:
        self.size, self.aspect = image.size, aspect
        self._channels = [summed_area(np.array(channel)) for channel in image.split()]
        self.table = summed_area(luma(image))
        sample = np.asarray(image.resize((48, 48), Image.Resampling.NEAREST))
        self.grey = bool(np.ptp(sample, axis=2).max() <= _GREY)
        self.clipped = float(((sample >= 253) | (sample <= 1)).mean())
        self.ground = _ground(np.asarray(image.resize((96, 96), Image.Resampling.NEAREST).convert("L")))
        self.blockiness = _blockiness(luma(image))

    def read(self, pose: Pose, columns: int, rows: int) -> NDArray[np.float32]:
        tables = [self.table] * 3 if self.grey else self._channels
        return np.stack([resample(table, pose, columns, rows, _SPREAD) for table in tables], axis=2)

    def span(self, pose: Pose) -> tuple[float, float]:
        """The width and height, in this picture's pixels, of another that is posed in it."""
        width, height = np.hypot(pose[0, :2] * self.size[0], pose[1, :2] * self.size[1])
        return float(width), float(height)


@dataclass(frozen=True)
class Registration:
    """Two pictures on the first one's grid. `shared` marks the tiles that both cover."""

    images: tuple[Image.Image, Image.Image]
    shared: NDArray[np.bool_]
    blur: float  # in cells; positive when the first picture was the blurred one

    @cached_property
    def planes(self) -> tuple[Pixels, Pixels]:
        return luma(self.images[0]), luma(self.images[1])

    @cached_property
    def tiles(self) -> Tiles:
        return Tiles.of(*self.planes)

    @cached_property
    def colour_error(self) -> NDArray[np.float64]:
        """Each tile's difference in colour allowing for saturation, relative to the colour's strength."""
        chroma = [np.asarray(image.reduce(TILE).convert("YCbCr"))[..., 1:] - 128.0 for image in self.images]
        weak, strong = sorted(chroma, key=lambda colours: float(np.median(np.abs(colours))))
        gain = np.clip((weak * strong).sum() / (np.square(strong).sum() + 1e-9), 0.6, 1)
        strength = np.maximum(np.linalg.norm(weak, axis=2), np.linalg.norm(strong, axis=2))
        errors: NDArray[np.float64] = np.linalg.norm(weak - gain * strong, axis=2) / (strength + 12)
        return errors

    @property
    def largest_difference(self) -> int:
        """The most by which the mean colours of a shared tile differ, in any channel."""
        a, b = (np.asarray(image.reduce(TILE)).astype(np.int16) for image in self.images)
        return int(np.abs(a - b)[self.shared].max())


def refine(inner: Picture, outer: Picture, pose: Pose, side: int) -> Pose:
    """Sharpen a pose on ever finer grids, up to half of `side`."""
    pose = pose.copy()
    finest = int(min(side, max(inner.size), max(outer.span(pose))) / 2 / TILE)
    for tiles in sorted({6, max(6, min(finest, 14)), max(6, min(finest, 32))}):
        align(inner.table, outer.table, pose, tiles, TILE, 5)
    return pose


def register(inner: Picture, outer: Picture, pose: Pose, side: int) -> Registration:
    """Resample both to the resolution of the coarser, and at most `side` cells across."""
    sizes = np.minimum(inner.size, outer.span(pose))
    columns, rows = (TILE * max(2, round(size * min(1, side / sizes.max()) / TILE)) for size in sizes)
    # A border or a filled corner bleeds a cell or two into the picture.
    inset = window(1 - 4 / columns, 1 - 4 / rows)
    first, second = inner.read(inset, columns, rows), outer.read(pose @ inset, columns, rows)
    missing = grow(grow(second[..., 0] < 0))
    second[missing] = first[missing]
    a, b = (Image.fromarray((planes + 0.5).astype(np.uint8)) for planes in (first, second))
    if inner.grey != outer.grey:
        a, b = a.convert("L").convert("RGB"), b.convert("L").convert("RGB")
    shared = ~np.asarray(split(missing).any(axis=2))
    (gain_a, blur_a), (gain_b, blur_b) = _best_blur(a, b, shared), _best_blur(b, a, shared)
    if (blur_a if gain_a > gain_b else blur_b) >= _BLURS[2]:
        # A blur in the file saw other things beyond the rim than ours does.
        shared &= ~grow(np.pad(~shared, 1, constant_values=True))[1:-1, 1:-1]
    if gain_a > gain_b:
        return Registration((a.filter(ImageFilter.GaussianBlur(blur_a)), b), shared, -blur_a)
    return Registration((a, b.filter(ImageFilter.GaussianBlur(blur_b))), shared, blur_b)


def _best_blur(image: Image.Image, other: Image.Image, shared: NDArray[np.bool_]) -> tuple[float, float]:
    """The blur that makes `image` most like `other`: the agreement that it reaches, and its radius."""
    plane, target = image.convert("L"), luma(other)
    tiles = Tiles.of(luma(plane), target)
    weights = tiles.evidence(FAINT) * shared / max(shared.sum(), 1)
    best = float((weights * tiles.correlation).sum()), 0.0
    for radius in _BLURS:
        blurred = np.asarray(plane.filter(ImageFilter.GaussianBlur(radius)))
        agreement = float((weights * Tiles.of(blurred, target).correlation).sum())
        if agreement < best[0] + 0.002:
            break
        best = agreement, radius
    return best


@dataclass(frozen=True)
class Tone:
    """How many grey levels brighter one picture is than another, and the log of their ratio of contrast."""

    shift: float
    contrast: float

    def __neg__(self) -> "Tone":
        return Tone(-self.shift, -self.contrast)

    @property
    def is_plausible(self) -> bool:
        return abs(self.shift) <= 100 and abs(self.contrast) <= 0.8


def match_tone(registration: Registration) -> tuple[Registration, Tone] | None:
    """Fit one curve to all three channels, so that brightness and contrast may differ but hue may not.

    Clipped highlights cannot be mapped back, so both directions are tried. None if no tile agrees.
    """
    tiles = registration.tiles
    agreeing = registration.shared & (tiles.correlation > 0.85)
    if not agreeing.any():
        return None
    # Where most tiles agree as they stand, the rest lie under something translucent, which bends the curve.
    alike = tiles.error < 30 + 0.1 * (tiles.first + tiles.second)
    usable = alike if alike[agreeing].mean() > 0.6 else registration.shared
    flat = registration.shared & (np.maximum(tiles.first, tiles.second) < FAINT)
    cells = cells_of((agreeing | flat) & usable)[::2, ::2]
    a, b = registration.images
    first, second = (np.asarray(image)[::2, ::2][cells].ravel() for image in (a, b))
    (forward, forward_error), (back, back_error) = _curve(first, second), _curve(second, first)
    images = (a.point(forward * 3), b) if forward_error < back_error else (a, b.point(back * 3))
    curve, levels, sign = (forward, first, -1) if forward_error < back_error else (back, second, 1)
    mapped = np.array(curve)[levels]
    tone = Tone(sign * float(mapped.mean() - levels.mean()), sign * math.log((mapped.std() + 1) / (levels.std() + 1)))
    return replace(registration, images=images), tone


def _curve(source: Pixels, target: Pixels) -> tuple[list[int], float]:
    """The rising curve through the median target of each band of source levels, and its relative error."""
    change = target.astype(np.int64) - source
    counts = np.bincount(source.astype(np.int64) // 8 * 512 + change + 256, minlength=32 * 512)
    running = counts.reshape(32, 512).cumsum(axis=1)
    bands = np.flatnonzero(running[:, -1] >= min(16, running.max()))
    medians = (running[bands] * 2 >= running[bands, -1:]).argmax(axis=1) - 256
    levels = np.arange(256)
    curve = np.maximum.accumulate(levels + np.interp(levels, bands * 8 + 3.5, medians)).clip(0, 255).round()
    return curve.astype(int).tolist(), float(np.abs(curve[source] - target).mean() / (target.std() + 1))
