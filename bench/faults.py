"""Seeded faults of several kinds and strengths, planted in a copy of a public set."""

import json
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from random import Random

import cv2
import numpy as np
from PIL import Image, ImageEnhance, ImageFilter, ImageOps

from bench.common import images_in

Fault = Callable[[Image.Image, Random], Image.Image]


def _streaked(image: Image.Image, length: float, angle: float) -> Image.Image:
    reach = round(length / 2)
    kernel = np.zeros((2 * reach + 1, 2 * reach + 1), np.float32)
    x, y = round(reach * np.cos(angle)), round(reach * np.sin(angle))
    cv2.line(kernel, (reach - x, reach - y), (reach + x, reach + y), (1.0,))
    return Image.fromarray(cv2.filter2D(np.asarray(image), -1, kernel / kernel.sum()))


def blurred(image: Image.Image, random: Random) -> Image.Image:
    """Out of focus, shaken or enlarged, by a sigma of 1 to 2.5 pixels at 64 pixels a side and 1.6 to 4 at 384."""
    sigma = random.uniform(1, 2.5) * (max(image.size) / 64) ** 0.25
    kind = random.choice(["gaussian", "gaussian", "box", "motion", "enlarged"])
    if kind == "gaussian":
        return image.filter(ImageFilter.GaussianBlur(sigma))
    if kind == "box":
        return image.filter(ImageFilter.BoxBlur(1.5 * sigma))
    if kind == "motion":
        return _streaked(image, 5 * sigma, random.uniform(0, np.pi))
    small = image.resize((round(image.width / (2.5 * sigma)), round(image.height / (2.5 * sigma))))
    return small.resize(image.size, Image.Resampling.BICUBIC)


def darkened(image: Image.Image, random: Random) -> Image.Image:
    """To between 10% and 40% of its levels, a third of them with crushed shadows and a third with sensor noise."""
    levels, kind = np.asarray(image) / 255, random.choice(["gain", "crushed", "noisy"])
    levels = levels ** (1.5 if kind == "crushed" else 1) * random.uniform(0.1, 0.4) * 255
    noise = np.random.default_rng(random.getrandbits(32)).normal(0, 2 * (kind == "noisy"), levels.shape)
    return Image.fromarray((levels + noise).round().clip(0, 255).astype(np.uint8))


def washed_out(image: Image.Image, random: Random) -> Image.Image:
    veil = random.choice(["white", "#ddd"])
    return Image.blend(image, Image.new("RGB", image.size, veil), random.uniform(0.6, 0.85))


def blank(image: Image.Image, random: Random) -> Image.Image:
    return Image.new("RGB", image.size, random.choice(["black", "white", "grey", "#00f"]))


def leaked(image: Image.Image, random: Random) -> Image.Image:
    """Cropped to 60% to 95% of each side and mirrored; some are also resized or brightened."""
    width, height = (round(side * random.uniform(0.6, 0.95)) for side in image.size)
    left, top = random.randint(0, image.width - width), random.randint(0, image.height - height)
    image = ImageOps.mirror(image.crop((left, top, left + width, top + height)))
    image = ImageOps.scale(image, random.choice([1, 1, 0.7, 1.3]))
    return ImageEnhance.Brightness(image).enhance(random.choice([1, 1, 0.85, 1.15]))


FAULTS: dict[str, Fault] = {"blurred": blurred, "dark": darkened, "washed-out": washed_out, "blank": blank}


def save_changed(source: Path, target: Path, fault: Fault, random: Random, lowest_quality: int = 75) -> None:
    with Image.open(source) as image:
        fault(image.convert("RGB"), random).save(target, quality=random.randint(lowest_quality, 95))


def plant(source: Path, folder: Path, shares: Mapping[str, float], strangers: Path, seed: int) -> dict[str, str]:
    """Copy a set with these shares of FAULTS, `label` and `outlier`. Returns the fault of each planted path."""
    record = folder / ".faults.json"
    if not record.exists():
        shutil.rmtree(folder, ignore_errors=True)
        random, files, planted = Random(seed), images_in(source), {}
        labels = sorted({file.parent.name for file in files})
        kinds = [kind for kind, share in shares.items() for _ in range(round(share * len(files)))]
        chosen = dict(zip(random.sample(files, len(kinds)), kinds, strict=True))
        for number, file in enumerate(files):
            kind, label = chosen.get(file), file.parent.name
            if kind == "label":
                label = random.choice([other for other in labels if other != label])
            target = folder / label / f"{number:05d}{file.suffix}"
            target.parent.mkdir(parents=True, exist_ok=True)
            if kind == "outlier":
                with Image.open(file) as own, Image.open(random.choice(images_in(strangers))) as stranger:
                    stranger.convert("RGB").resize(own.size).save(target, quality=90)
            elif kind in FAULTS:
                save_changed(file, target, FAULTS[kind], random)
            else:
                shutil.copyfile(file, target)
            if kind:
                planted[str(target)] = kind
        record.write_text(json.dumps(planted))
    return dict(json.loads(record.read_text()))
