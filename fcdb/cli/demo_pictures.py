"""Seeded pictures for `fcdb demo` and the tests, so that neither needs anyone's photos."""

import colorsys
import math
import os
from collections.abc import Callable
from random import Random

import numpy as np
from PIL import Image, ImageDraw, ImageEnhance, ImageOps

_WIDTH, _HEIGHT = 768, 512
"""Drawn at twice the final size, to smooth the edges."""

Colour = tuple[int, int, int]
Pen = ImageDraw.ImageDraw


def _hsv(hue: float, saturation: float, value: float) -> Colour:
    r, g, b = colorsys.hsv_to_rgb(hue % 1, min(saturation, 1), min(value, 1))
    return round(255 * r), round(255 * g), round(255 * b)


def _fade(pen: Pen, top: float, bottom: float, above: Colour, below: Colour) -> None:
    for y in range(int(top), int(bottom) + 1):
        part = (y - top) / (bottom - top)
        pen.line((0, y, _WIDTH, y), tuple(round(a + (b - a) * part) for a, b in zip(above, below, strict=True)))


def _ridge(pen: Pen, random: Random, level: float, height: float, colour: Colour) -> None:
    waves = [
        (random.uniform(0.7, 1.4) * 2**octave / 150, random.uniform(0, 7), height / 1.9**octave) for octave in range(5)
    ]
    line = [
        (x, level + sum(size * math.sin(x * rate + phase) for rate, phase, size in waves))
        for x in range(0, _WIDTH + 4, 4)
    ]
    pen.polygon([*line, (_WIDTH, _HEIGHT), (0, _HEIGHT)], colour)


def _sunset(pen: Pen, random: Random) -> None:
    hue = random.uniform(0.04, 0.1)
    _fade(pen, 0, 380, _hsv(hue - 0.2, 0.65, 0.55), _hsv(hue, 0.75, 1))
    pen.circle((random.uniform(100, 668), random.uniform(130, 230)), random.uniform(35, 70), _hsv(0.13, 0.35, 1))
    for layer in range(5):
        colour = _hsv(hue - 0.1 - 0.04 * layer, 0.6, 0.75 - 0.15 * layer)
        _ridge(pen, random, 265 + 52 * layer, 42 - 5 * layer, colour)


def _sea(pen: Pen, random: Random) -> None:
    horizon = random.uniform(170, 300)
    _fade(pen, 0, horizon, _hsv(0.58, 0.6, 0.92), _hsv(0.54, 0.15, 1))
    for _ in range(5):
        x, y = random.uniform(0, _WIDTH), random.uniform(30, horizon - 60)
        for _ in range(7):
            pen.circle((x + random.uniform(-50, 50), y + random.uniform(-9, 9)), random.uniform(12, 28), "white")
    _fade(pen, horizon, _HEIGHT, _hsv(0.55, 0.7, 0.75), _hsv(0.6, 0.9, 0.4))
    for _ in range(260):
        x, y = random.uniform(0, _WIDTH), random.uniform(horizon, _HEIGHT)
        pen.line((x, y, x + 8 + (y - horizon) / 5, y), _hsv(0.54, 0.45, random.uniform(0.6, 0.95)), 3)
    for y in sorted(random.uniform(horizon + 30, 480) for _ in range(3)):
        x, size = random.uniform(70, 700), 22 + (y - horizon) / 4
        pen.polygon(
            [(x - size, y - size / 3), (x + size, y - size / 3), (x + size / 2, y), (x - size / 1.4, y)], "#5b2a1d"
        )
        pen.polygon([(x, y - 2.4 * size), (x, y - size / 2), (x + size, y - size / 2)], "ivory")
        pen.polygon(
            [(x - 5, y - 2 * size), (x - 5, y - size / 2), (x - size, y - size / 2)],
            _hsv(random.random() / 8, 0.8, 0.95),
        )


def _forest(pen: Pen, random: Random) -> None:
    hue = random.uniform(0.33, 0.42)
    _fade(pen, 0, 300, _hsv(0.45, 0.25, 0.85), _hsv(0.17, 0.2, 0.98))
    for layer in range(4):
        level, colour = 220 + 85 * layer, _hsv(hue, 0.3 + 0.17 * layer, 0.75 - 0.17 * layer)
        _ridge(pen, random, level, 22, colour)
        for _ in range(16 - 3 * layer):
            x, size = random.uniform(0, _WIDTH), random.uniform(0.7, 1.3) * (22 + 13 * layer)
            for tier in range(4):
                y, half = level + 35 - tier * size * 0.8, size * (1 - tier / 5)
                pen.polygon([(x - half, y), (x + half, y), (x, y - 1.5 * size)], colour)


def _city(pen: Pen, random: Random) -> None:
    _fade(pen, 0, _HEIGHT, _hsv(0.66, 0.85, 0.16), _hsv(random.uniform(0.68, 0.76), 0.6, 0.6))
    for _ in range(90):
        pen.circle((random.uniform(0, _WIDTH), random.uniform(0, 280)), 1.3, "white")
    pen.circle((random.uniform(60, 700), random.uniform(50, 120)), 30, "#f4f1de")
    for layer in range(2):
        x = random.randint(-40, 0)
        while x < _WIDTH:
            width, top = random.randint(50, 110), random.randint(130, 320) + 110 * layer
            pen.rectangle((x, top, x + width, _HEIGHT), _hsv(0.67, 0.6, random.uniform(0.2, 0.3) - 0.14 * layer))
            for left in range(x + 8, x + width - 12, 17):
                for y in range(top + 12, _HEIGHT, 22):
                    if random.random() < 0.4:
                        pen.rectangle((left, y, left + 8, y + 11), _hsv(0.13, 0.6, random.uniform(0.7, 1)))
            x += width + random.randint(2, 30)


def _meadow(pen: Pen, random: Random) -> None:
    _fade(pen, 0, _HEIGHT, _hsv(0.22, 0.6, 0.75), _hsv(0.3, 0.8, 0.4))
    for _ in range(700):
        x, y = random.uniform(0, _WIDTH), random.uniform(0, _HEIGHT + 50)
        pen.line((x, y, x + random.uniform(-14, 14), y - 50), _hsv(0.26, 0.75, random.uniform(0.35, 0.8)), 3)
    for _ in range(16):
        x, y, size = random.uniform(0, _WIDTH), random.uniform(0, _HEIGHT), random.uniform(16, 42)
        colour, turn = _hsv(random.uniform(0.9, 1), random.choice([0.05, 0.5, 0.85]), 0.97), random.random()
        for petal in range(6):
            angle = turn + petal * math.tau / 6
            pen.circle((x + size * math.cos(angle), y + size * math.sin(angle)), size * 0.6, colour)
        pen.circle((x, y), size * 0.5, "#f7b500")


def _dunes(pen: Pen, random: Random) -> None:
    _fade(pen, 0, 260, _hsv(0.52, 0.5, 0.8), _hsv(0.12, 0.15, 1))
    for layer in range(6):
        colour = _hsv(random.uniform(0.07, 0.11), 0.4 + 0.08 * layer, random.uniform(0.65, 0.98))
        _ridge(pen, random, 190 + 58 * layer, 30, colour)
    for _ in range(4):
        x, y, size = random.uniform(40, 730), random.uniform(330, 500), random.uniform(40, 80)
        pen.line((x, y, x, y - 2 * size), "#3d5a33", int(size / 4))
        for side, drop in ((-1, 0.7), (1, 1)):
            arm = x + side * size / 2
            pen.line(
                (x, y - drop * size, arm, y - drop * size, arm, y - (drop + 0.6) * size),
                "#3d5a33",
                int(size / 6),
                "curve",
            )


SCENES: dict[str, tuple[str, Callable[[Pen, Random], None]]] = {
    "sunset": ("sunsets", _sunset),
    "sea": ("seas", _sea),
    "forest": ("forests", _forest),
    "city": ("cities", _city),
    "meadow": ("meadows", _meadow),
    "desert": ("deserts", _dunes),
}

_COPIES: dict[tuple[str, str], Callable[[Image.Image], Image.Image]] = {
    ("sunset", "mirrored"): ImageOps.mirror,
    ("sunset", "cropped"): lambda image: image.crop((38, 26, 346, 230)),
    ("sunset", "brighter"): lambda image: ImageEnhance.Brightness(image).enhance(1.2),
    ("sea", "turned"): lambda image: image.transpose(Image.Transpose.ROTATE_90),
    ("sea", "small"): lambda image: image.reduce(2),
    ("sea", "grey"): ImageOps.grayscale,
}


def draw(scene: str, number: int) -> Image.Image:
    random = Random(f"{scene} {number}")
    image = Image.new("RGB", (_WIDTH, _HEIGHT))
    SCENES[scene][1](ImageDraw.Draw(image), random)
    grain = np.random.default_rng(random.getrandbits(32)).integers(-4, 5, (_HEIGHT // 2, _WIDTH // 2, 1))
    return Image.fromarray((np.asarray(image.reduce(2)) + grain).clip(0, 255).astype(np.uint8))


def draw_collection(folder: str, each: int = 8) -> list[str]:
    """A folder for each kind of scene, with a few edited copies. A file that is already there is left alone."""
    wanted = [(scene, number, "") for scene in SCENES for number in range(1, each + 1)]
    paths = []
    for scene, number, edit in wanted + [(scene, 1, edit) for scene, edit in _COPIES]:
        name = f"{scene}-{number}-{edit}.jpg" if edit else f"{scene}-{number}.jpg"
        paths.append(os.path.join(folder, SCENES[scene][0], name))
        if not os.path.exists(paths[-1]):
            os.makedirs(os.path.dirname(paths[-1]), exist_ok=True)
            picture = draw(scene, number)
            (_COPIES[scene, edit](picture) if edit else picture).save(paths[-1], quality=85 if edit else 92)
    return paths
