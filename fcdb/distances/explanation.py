"""Why two images match: the pixels that their shared patterns cover."""

import os
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont, PngImagePlugin

from fcdb.errors import OptionError
from fcdb.features.colour import Symbols, colour_symbols
from fcdb.features.lzw import PatternIds, lzw_spans, pattern_ids, span_ids
from fcdb.features.recipe import Recipe, radiometry_of
from fcdb.imaging.loader import load_preview
from fcdb.registration.matching import match
from fcdb.search.measures import fcd
from fcdb.search.queries import ImageRef, pixels_of, source_of
from fcdb.search.shardset import ShardSet
from fcdb.store.outputs import SIGNATURE, output_file
from fcdb.trace.query_pictures import read_query

_SIDE = 384
_GAP = 16
_BRIGHTEST_LENGTH = 8
_RING_RADIUS = 5
_MIN_MATCHES = 6
_MAX_LINES = 24

Point = tuple[float, float]


def _colour_at(point: Point) -> str:
    return f"hsv({round(300 * min(1, (2 * point[0] + point[1]) / 3))}, 90%, 100%)"


@dataclass(frozen=True)
class Explanation:
    patterns_a: int
    patterns_b: int
    shared: int
    fcd_ab: float
    fcd_ba: float
    pictures: tuple[Image.Image, Image.Image] = field(repr=False)
    lit: tuple[Image.Image, Image.Image] = field(repr=False)
    """The pictures again, dark except under shared patterns; longer patterns are brighter."""
    landmarks: tuple[tuple[Point, Point], ...] = field(default=(), repr=False)
    """Each matched landmark's position in A and in B, in fractions of their sides."""

    @property
    def ringed(self) -> tuple[Image.Image, ...]:
        """The pictures with each matched landmark ringed in one colour on both; nothing if none match."""
        pictures = tuple(picture.copy() for picture in self.pictures if self.landmarks)
        for side, picture in enumerate(pictures):
            draw = ImageDraw.Draw(picture)
            for points in self.landmarks:
                centre = (points[side][0] * picture.width, points[side][1] * picture.height)
                draw.circle(centre, _RING_RADIUS, outline=_colour_at(points[0]), width=2)
        return pictures

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write both pictures, plain and lit, with the figures, as one PNG."""
        if not os.fspath(path).lower().endswith(".png"):
            raise OptionError(f"cannot write {os.fspath(path)}: the name must end in .png")
        heights = [picture.height for picture in self.pictures]
        canvas = Image.new("RGB", (2 * _SIDE + 3 * _GAP, 2 * max(heights) + 3 * _GAP + 84), "#14161a")
        draw, font = ImageDraw.Draw(canvas), ImageFont.load_default(16)
        captions = (
            f"A: {self.patterns_a:,} patterns   FCD(A, B) = {self.fcd_ab:.3f}",
            f"B: {self.patterns_b:,} patterns   FCD(B, A) = {self.fcd_ba:.3f}",
        )
        for column, caption in enumerate(captions):
            left = _GAP + column * (_SIDE + _GAP)
            draw.text((left, _GAP), caption, "#e8e8e8", font)
            for row, picture in enumerate(((self.ringed or self.pictures)[column], self.lit[column])):
                canvas.paste(picture, (left + (_SIDE - picture.width) // 2, 48 + row * (max(heights) + _GAP)))
        for points in self.landmarks[:: 1 + len(self.landmarks) // _MAX_LINES]:
            ends = [
                (_GAP + column * (_SIDE + _GAP) + _SIDE / 2 + (x - 0.5) * picture.width, 48 + y * picture.height)
                for column, (picture, (x, y)) in enumerate(zip(self.pictures, points, strict=True))
            ]
            draw.line(ends, _colour_at(points[0]))
        draw.text((_GAP, canvas.height - 58), f"{len(self.landmarks):,} landmarks match.", "#e8e8e8", font)
        legend = f"{self.shared:,} shared patterns light the pixels that they cover; longer ones are brighter."
        draw.text((_GAP, canvas.height - 34), legend, "#e8e8e8", font)
        info = PngImagePlugin.PngInfo()
        info.add_text("Software", SIGNATURE)
        with output_file(os.fspath(path)) as draft:
            canvas.save(draft, "PNG", pnginfo=info)


def covering_lengths(symbols: Symbols, shared: PatternIds) -> NDArray[np.int64]:
    """For each symbol, the length of the longest shared pattern over it in the LZW parse, or 0."""
    entries = lzw_spans(symbols)
    last_phrase = (entries[-1][1] - 1, len(symbols))
    spans = [(start, end) for start, stop in [*entries, last_phrase] for end in range(start + 2, stop + 1)]
    lengths = np.zeros(len(symbols), np.int64)
    for (start, stop), is_shared in zip(spans, np.isin(span_ids(symbols, spans), shared), strict=True):
        if is_shared:
            lengths[start:stop] = np.maximum(lengths[start:stop], stop - start)
    return lengths


def _highlighted(picture: Image.Image, lengths: NDArray[np.int64]) -> Image.Image:
    strength = np.where(lengths > 0, np.interp(lengths, [2, _BRIGHTEST_LENGTH], [0.65, 1]), 0)
    mask = Image.fromarray((255 * strength).astype(np.uint8)).resize(picture.size, Image.Resampling.NEAREST)
    # Lifting the shadows lets a shared dark area look lit.
    glowing = Image.blend(picture, Image.new("RGB", picture.size, "#ffe9a8"), 0.4)
    return Image.composite(glowing, picture.convert("L").point(lambda value: value // 5).convert("RGB"), mask)


def _matches(a: ImageRef, b: ImageRef, shards: ShardSet | None) -> tuple[tuple[Point, Point], ...]:
    first, second = (read_query(image, shards).marks for image in (a, b))
    found = match(first.landmarks, first.aspect, second.landmarks, second.aspect, _MIN_MATCHES)
    pairs = zip(found.first.tolist(), found.second.tolist(), strict=True) if found else ()
    return tuple(((here[0], here[1]), (there[0], there[1])) for here, there in pairs)


def explain(a: ImageRef, b: ImageRef, recipe: Recipe, shards: ShardSet | None) -> Explanation:
    strings = [colour_symbols(pixels_of(image, recipe, shards), recipe.threshold) for image in (a, b)]
    x, y = (pattern_ids(string, recipe.min_length) for string in strings)
    shared = np.intersect1d(x, y)
    pictures, lit = [], []
    for image, string in zip((a, b), strings, strict=True):
        source, box = source_of(image, shards)
        picture = load_preview(source, _SIDE, box, radiometry_of(recipe))
        scale = _SIDE / max(picture.size)
        pictures.append(picture.resize((max(1, round(picture.width * scale)), max(1, round(picture.height * scale)))))
        lit.append(_highlighted(pictures[-1], covering_lengths(string, shared).reshape(recipe.size, -1)))
    return Explanation(
        patterns_a=len(x),
        patterns_b=len(y),
        shared=len(shared),
        fcd_ab=float(fcd(len(shared), len(x))),
        fcd_ba=float(fcd(len(shared), len(y))),
        pictures=(pictures[0], pictures[1]),
        lit=(lit[0], lit[1]),
        landmarks=_matches(a, b, shards),
    )
