"""Seeded drawn pictures: stand-ins for photos, and families that look alike without being copies."""

from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont


def _colour(rng: np.random.Generator) -> tuple[int, ...]:
    return tuple(rng.integers(0, 256, 3).tolist())


def _words(rng: np.random.Generator, letters: int) -> str:
    return "".join(rng.choice(list("etaoinshrdlucmfw    "), letters))


def _clouds(rng: np.random.Generator, size: tuple[int, int], roughness: float) -> np.ndarray:
    """Noise at every scale, with unit deviation."""
    total = np.zeros(size[::-1])
    for cells in (3, 6, 12, 24, 48, 96):
        noise = Image.fromarray(rng.normal(size=(cells, cells)).astype(np.float32))
        total += np.asarray(noise.resize(size, Image.Resampling.BICUBIC)) * cells ** (roughness - 1)
    return total / total.std()


def _picture(pixels: np.ndarray) -> Image.Image:
    return Image.fromarray(pixels.clip(0, 255).round().astype(np.uint8))


def photo(seed: int, size: tuple[int, int] = (300, 200)) -> Image.Image:
    """Overlapping shapes under uneven light."""
    rng = np.random.default_rng([1, seed])
    image = Image.new("RGB", size, _colour(rng))
    draw = ImageDraw.Draw(image)
    for radius in np.geomspace(0.4, 0.03, 70) * min(size):
        x, y = rng.random(2) * size
        draw.ellipse((x - radius, y - radius * rng.uniform(0.3, 1), x + radius, y + radius), _colour(rng))
    shapes = np.asarray(image.filter(ImageFilter.GaussianBlur(0.6)))
    return _picture(35 + 0.65 * shapes + 18 * _clouds(rng, size, 0.7)[..., None])


def flat(seed: int) -> Image.Image:
    return Image.new("RGB", (200, 150), (40 + 3 * seed % 200, 90, 160))


def gradient(seed: int) -> Image.Image:
    rng = np.random.default_rng([2, seed])
    y, x = np.mgrid[0:1:150j, 0:1:200j]
    ramp = (x, y, np.hypot(x - 0.5, y - 0.5) * 1.4)[seed % 3][..., None]
    return _picture(ramp * _colour(rng) + (1 - ramp) * _colour(rng))


def page(seed: int) -> Image.Image:
    """One letterhead and layout, with other words."""
    rng = np.random.default_rng([3, seed])
    image = Image.new("RGB", (480, 640), "white")
    draw = ImageDraw.Draw(image)
    draw.text((40, 30), "Annual report", "black", ImageFont.load_default(28))
    font = ImageFont.load_default(12)
    for top in range(90, 600, 18):
        draw.text((40, top), _words(rng, 68), "black", font)
    return image


def _program(title: str, lines: list[str]) -> Image.Image:
    image = Image.new("RGB", (640, 400), (250, 250, 250))
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(13)
    draw.rectangle((0, 0, 640, 30), (40, 60, 110))
    draw.text((10, 8), f"File   Edit   View   Help        {title}", "white", font)
    draw.rectangle((0, 30, 130, 400), (220, 224, 232))
    for row, name in enumerate(["Inbox", "Drafts", "Sent", "Archive", "Spam", "Bin"] * 2):
        draw.ellipse((10, 44 + 28 * row, 24, 58 + 28 * row), (200, 20 * row, 60))
        draw.text((32, 44 + 28 * row), name, "black", font)
    for row, line in enumerate(lines):
        draw.text((150, 48 + 22 * row), line, (30, 30, 30), font)
    return image


def screenshot(seed: int) -> Image.Image:
    """One program, showing from none to a window full of other words."""
    rng = np.random.default_rng([4, seed])
    return _program("Mail", [_words(rng, 60) for _ in range(seed % 15 + (seed >= 15))])


def form(seed: int) -> Image.Image:
    """One program and one text, but for a single number."""
    rng = np.random.default_rng(5)
    return _program("Invoice", [*(_words(rng, 60) for _ in range(12)), f"Total: {1000 + seed * 3571 % 9000}"])


def product(seed: int) -> Image.Image:
    """A shaded object in the middle of a white ground. Every third has the same outline."""
    rng = np.random.default_rng([6, seed])
    size = (240, 240)
    outline = Image.new("L", size)
    draw = ImageDraw.Draw(outline)
    if seed % 3 == 0:
        draw.ellipse((60, 50, 180, 190), 255)
    elif seed % 3 == 1:
        draw.rounded_rectangle((70, 40, 170, 200), 16, 255)
    else:
        draw.regular_polygon((120, 120, 75), 6, fill=255)
    surface = _picture(0.8 * np.array(_colour(rng)) + 9 * _clouds(rng, size, 0.5)[..., None])
    return Image.composite(surface, Image.new("RGB", size, "white"), outline)


def icon(seed: int) -> Image.Image:
    """One flat disc on a white ground, in another colour."""
    image = Image.new("RGB", (200, 200), "white")
    ImageDraw.Draw(image).ellipse((40, 40, 160, 160), _colour(np.random.default_rng([7, seed])))
    return image


def sea(seed: int) -> Image.Image:
    rng = np.random.default_rng([8, seed])
    return _picture(np.array([35, 60, 85]) + 2 * _clouds(rng, (64, 64), 0.8)[..., None])


LOOKALIKES: dict[str, Callable[[int], Image.Image]] = {
    family.__name__: family for family in (flat, gradient, page, screenshot, form, product, icon, sea)
}
