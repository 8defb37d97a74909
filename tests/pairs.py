"""Making files out of drawn pictures, and judging two of them as `dupes` would, without an index."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw
from PIL.TiffImagePlugin import IFDRational

from fcdb.common.digests import file_digest
from fcdb.duplicates.compare import confirmation
from fcdb.duplicates.compare.comparing import compare
from fcdb.duplicates.compare.loaded_image import Preview, load_image
from fcdb.duplicates.copy_tables import Comparison
from fcdb.duplicates.verdict import content_objection
from fcdb.features.landmarks import find_landmarks
from fcdb.imaging.loader import open_decoded
from fcdb.registration.matching import match
from fcdb.registration.poses import SAME_VIEW
from fcdb.store.images import IndexedImage
from tests.lookalikes import photo


def grainy(image, seed, sigma=3):
    pixels = np.asarray(image, float)
    noise = np.random.default_rng([9, seed]).normal(0, sigma, pixels.shape[:2])
    return Image.fromarray((pixels + noise[..., None]).round().clip(0, 255).astype(np.uint8))


def shot(seed=1, size=(320, 216)):
    """A drawn photo with a sensor's grain."""
    return grainy(photo(seed, size), seed)


def saved(image, format="JPEG", **options):
    file = io.BytesIO()
    image.save(file, format, **({"quality": 90} if format == "JPEG" else {}) | options)
    return file.getvalue()


def opened(content):
    return Image.open(io.BytesIO(content)).convert("RGB")


def scaled(image, scale, resampling=Image.Resampling.LANCZOS):
    return image.resize((round(image.width * scale), round(image.height * scale)), resampling)


def lettered(image, words, place=(40, 20), size=26, fill="white"):
    image = image.copy()
    ImageDraw.Draw(image).text(place, words, fill, font_size=size, stroke_width=size // 16, stroke_fill="black")
    return image


def exif(second=0, fraction="", shutter=250, place=None, camera="Example 1", unique=None):
    tags = Image.Exif()
    tags[0x0110] = camera
    details = {0x9003: f"2020:06:01 12:00:{second:02}", 0x829A: IFDRational(1, shutter)}
    tags[0x8769] = details | ({0x9291: fraction} if fraction else {}) | ({0xA420: unique} if unique else {})
    if place:
        tags[0x8825] = {1: "N", 2: (float(place), 0.0, 0.0), 3: "E", 4: (20.0, 0.0, 0.0)}
    return tags


def xmp(description):
    spaces = 'xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:xmp="http://ns.adobe.com/xap/1.0/"'
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        f"<rdf:Description {spaces}>{description}</rdf:Description></rdf:RDF></x:xmpmeta>"
    ).encode()


class Judged(NamedTuple):
    kind: str
    precedence: int = 0
    only_first: tuple = ()
    only_second: tuple = ()
    words: tuple = ()
    """How the second differs from the first."""
    equal_pixels: bool = False
    source: int = 0
    why: str = ""

    def _is_spare(self, only_here, sign):
        found = Comparison(
            1,
            2,
            kind=self.kind,
            pose=SAME_VIEW,
            precedence=sign * self.precedence,
            only_here=only_here,
            equal_pixels=self.equal_pixels,
            source=sign * self.source,
        )
        return self.kind in ("copy", "edit") and content_objection(found) is None

    @property
    def first_is_spare(self):
        return self._is_spare(self.only_first, 1)

    @property
    def second_is_spare(self):
        return self._is_spare(self.only_second, -1)


def _loaded(name, content):
    Path(name).write_bytes(content)
    with open_decoded(name, 8) as scene:
        size = (scene.width, scene.height)
    return load_image(IndexedImage(0, name, None, 0, 0, *size, *size, 0, len(content)), file_digest(name))


def loaded(first, second):
    return _loaded("first", first), _loaded("second", second)


def linked(a, b):
    found = match(
        find_landmarks(a.grey), a.picture.aspect, find_landmarks(b.grey), b.picture.aspect, confirmation.FEWEST_MATCHES
    )
    return confirmation.confirm(Preview(a.picture, a.facts), Preview(b.picture, b.facts), found)


def judge(first, second):
    a, b = loaded(first, second)
    verdict = linked(a, b)
    if verdict is None or verdict.kind != confirmation.SAME:
        return Judged(verdict.kind if verdict else "unrelated")
    result = compare(a, b, verdict.pose, (1, 2))
    return Judged(
        kind=result.kind,
        precedence=result.precedence,
        only_first=result.only_here,
        only_second=result.only_there,
        words=result.other_differences,
        equal_pixels=result.equal_pixels,
        source=result.source,
        why=result.why,
    )
