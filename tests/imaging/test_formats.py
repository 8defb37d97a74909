"""The registry of file formats."""

import io

import pytest
from PIL import Image

from fcdb.imaging.decoders import identify
from fcdb.imaging.formats import FORMATS, OTHER_EXTENSIONS, resolve


@pytest.mark.parametrize("format", FORMATS, ids=lambda format: format.name)
def test_every_function_that_a_format_names_exists(format):
    references = (format.decoder, format.metadata, format.frames, format.inventory)
    assert all(callable(resolve(reference)) for reference in references if reference)


def test_an_extension_has_one_meaning():
    extensions = [*OTHER_EXTENSIONS, *(extension for format in FORMATS for extension in format.extensions)]
    assert len(extensions) == len(set(extensions))


@pytest.mark.parametrize("extension", [".jpg", ".png", ".webp", ".gif", ".tif", ".bmp", ".jp2", ".ppm", ".avif"])
def test_a_signature_finds_the_format_of_the_extension(extension):
    stream = io.BytesIO()
    Image.new("RGB", (16, 16)).save(stream, Image.registered_extensions()[extension])
    assert extension in identify(stream).extensions
