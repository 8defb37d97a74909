"""The vector of a query. That of an indexed picture is read from the index, and needs no model."""

import io
import os
from collections.abc import Sequence

from fcdb.common.digests import file_digest, stream_digest
from fcdb.common.work import Progress
from fcdb.db.sqltext import as_text
from fcdb.errors import OptionError
from fcdb.features.recipe import radiometry_of
from fcdb.imaging.loader import Box, ImageLike, open_decoded
from fcdb.meaning import models
from fcdb.store.index_file import Store
from fcdb.store.vector_rows import Model, Vector, vectors_of_file


def vector_of_words(text: str, model: Model, progress: Progress) -> Vector:
    if not text.strip():
        raise OptionError("give some words to search with")
    return models.text_encoder(model, progress).encode(as_text(text))


def _stored(source: ImageLike, stores: Sequence[Store]) -> Vector | None:
    digest = stream_digest(io.BytesIO(source)) if isinstance(source, bytes) else None
    if isinstance(source, str | os.PathLike) and (digest := file_digest(os.path.expanduser(source))) is None:
        with open_decoded(source, 1):  # raises the usual error, without first loading the model
            return None
    if digest is None:
        return None
    for store in stores:
        with store.read() as connection:
            if found := vectors_of_file(connection, digest):
                return found[0]
    return None


def vector_of_picture(
    source: ImageLike, region: Box | None, stores: Sequence[Store], model: Model, progress: Progress
) -> Vector:
    if region is None and (stored := _stored(source, stores)) is not None:
        return stored
    encoder, radiometry = models.picture_encoder(model, progress), radiometry_of(stores[0].recipe())
    detail = None if region else encoder.side
    with open_decoded(source, detail, radiometry=radiometry, regional=bool(region)) as decoded:
        if region:
            decoded.check(region)
        picture = models.model_input(decoded, region, encoder)
    return encoder.encode([picture])[0]
