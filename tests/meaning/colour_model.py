"""A test double of `fcdb.meaning.encoder`. It sees only colours, and knows their names."""

import json

import numpy as np
from PIL import Image, ImageColor

COLOURS = ("red", "lime", "blue")
seen = []
"""Each picture and text that was encoded."""


def paint(path, number, size=(48, 40)):
    blots = np.random.default_rng(number).integers(-60, 60, (4, 4, 3)) + ImageColor.getrgb(COLOURS[number % 3])
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(blots.clip(0, 255).astype(np.uint8)).resize(size, Image.Resampling.BICUBIC).save(path)
    return path


def write_folder(folder, weights=b"first"):
    folder.mkdir(exist_ok=True)
    (folder / "config.json").write_text(json.dumps({"model_type": "siglip"}))
    (folder / "preprocessor_config.json").write_text("{}")
    (folder / "model.safetensors").write_bytes(weights)
    return folder


def _vector(picture):
    return (np.asarray(picture, np.int16).ravel() - 128).clip(-127).astype(np.int8)


class PictureEncoder:
    side, takes_centre, batch, is_on_cpu = 4, False, 2, True

    def __init__(self, folder):
        self.folder = folder

    def encode(self, pictures):
        seen.extend(pictures)
        return list(map(_vector, pictures))


class TextEncoder(PictureEncoder):
    def encode(self, text):
        """Like a real model's, its cosines with pictures are small."""
        seen.append(text)
        colour = next((word for word in text.split() if word in COLOURS), "grey")
        stripes = np.repeat([90, -90], 24)
        return (_vector(Image.new("RGB", (4, 4), colour)) // 4 + stripes).astype(np.int8)
