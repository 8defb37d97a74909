"""Which model an index uses, and loading it once for the process."""

import os
import threading
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from PIL import Image

from fcdb.common.defaults import MEANING_MODEL
from fcdb.common.work import Progress
from fcdb.errors import FcdbError, OptionError, RecipeError
from fcdb.imaging.loader import Box, DecodedImage
from fcdb.meaning import advice, model_files
from fcdb.store import vector_rows
from fcdb.store.index_file import Store
from fcdb.store.vector_rows import Model

if TYPE_CHECKING:
    from fcdb.meaning.encoder import PictureEncoder, TextEncoder

_LOADING = "Loading the model"
_loading = threading.Lock()


def recorded_model(store: Store) -> Model | None:
    with store.read() as connection:
        return vector_rows.read_model(connection)


def _has_vectors(store: Store) -> bool:
    with store.read() as connection:
        return vector_rows.has_vectors(connection)


def model_of_vectors(stores: Sequence[Store]) -> Model:
    """The one model that made the vectors of these shards."""
    models = {model.revision: model for store in stores if _has_vectors(store) and (model := recorded_model(store))}
    if not models:
        raise advice.no_vectors(stores[0].path if len(stores) == 1 else os.path.dirname(stores[0].path))
    first, *others = models.values()
    if others:
        raise RecipeError(
            f"the shards have vectors of two models, {first} and {others[0]}. Choose one: `fcdb index --no-meaning`, "
            "then `fcdb index --model MODEL`"
        )
    return first


def _refuse_to_replace(stores: Sequence[Store], name: str, revision: str | None) -> None:
    """Vectors take hours to make, so another model replaces them only after they have been turned off."""
    for store in filter(Store.exists, stores):
        model = recorded_model(store)
        if model and model.enabled and model.revision != revision and _has_vectors(store):
            raise RecipeError(
                f"{store.path} has vectors from {model}, which cannot be mixed with those of {name}. To replace "
                "them all, run `fcdb index --no-meaning`, then this command again"
            )


def _as_folder(given: str) -> str | None:
    """None if it is a name on the Hub."""
    path = os.path.expanduser(given)
    return os.path.abspath(path) if os.path.isdir(path) or not model_files.is_hub_name(given) else None


def choose_model(stores: Sequence[Store], given: str | None, progress: Progress) -> Model:
    """The given model, or else the index's, or else the default. One that only the index names is never downloaded."""
    recorded = next(filter(None, map(recorded_model, stores)), None)
    name = given or (recorded.name if recorded else MEANING_MODEL)
    if given and (folder := _as_folder(given)):
        model = model_files.model_in_folder(folder)
    elif recorded and not given and name != MEANING_MODEL:
        model_files.folder_of(recorded)  # raises if it is not on this computer
        model = recorded._replace(enabled=True)
    else:
        is_recorded = recorded and recorded.name == name and model_files.is_commit(recorded.revision)
        revision = recorded.revision if recorded and is_recorded else None
        if folder := model_files.cached_folder(name, revision):
            model_files.require_known_kind(folder, name)
            model = Model(name, os.path.basename(folder))
        else:
            from fcdb.meaning.download import download

            _refuse_to_replace(stores, name, revision)
            model = download(name, revision, progress)
    _refuse_to_replace(stores, model.name, model.revision)
    if any(own is None or own.revision != model.revision for own in map(recorded_model, stores)):
        _require_working(model, progress)
    return model


def check_options(meaning: bool | None, model: str | None) -> None:
    """What can be refused before the ordinary indexing, which may take hours."""
    if model is not None and (not model or "\0" in model):
        raise OptionError("--model takes a name or a folder")
    if model and meaning is False:
        raise OptionError("--model does not go with --no-meaning")
    if meaning or model:
        advice.require_extra()
    if model and (folder := _as_folder(model)):
        model_files.require_model_folder(folder)


@lru_cache(maxsize=2)
def _load(name: str, revision: str, class_name: str) -> Any:
    advice.require_extra()
    folder = model_files.folder_of(Model(name, revision))
    try:
        from fcdb.meaning import encoder
    except Exception as error:  # noqa: BLE001 (a broken torch raises anything, and must not stop ordinary indexing)
        raise FcdbError(
            f"cannot import torch or transformers: {advice.summary_of(error)}. Try `{advice.INSTALL}`"
        ) from None
    return getattr(encoder, class_name)(folder)


def _encoder(model: Model, class_name: str, progress: Progress) -> Any:
    with _loading:
        if not _load.cache_info().currsize:
            progress(_LOADING, 0, 1)
        return _load(model.name, model.revision, class_name)


def picture_encoder(model: Model, progress: Progress) -> "PictureEncoder":
    loaded: PictureEncoder = _encoder(model, "PictureEncoder", progress)
    return loaded


def text_encoder(model: Model, progress: Progress) -> "TextEncoder":
    loaded: TextEncoder = _encoder(model, "TextEncoder", progress)
    return loaded


def _require_working(model: Model, progress: Progress) -> None:
    """Load both halves of a new model, before it replaces the old vectors or spends hours on new ones."""
    progress(_LOADING, 0, 1)
    with _loading:
        _load.__wrapped__(model.name, model.revision, "TextEncoder")  # not kept, as indexing has no use for it
    picture_encoder(model, progress)


def model_input(decoded: DecodedImage, box: Box | None, encoder: "PictureEncoder") -> Image.Image:
    """The image, or a part of it, as the square that the model takes."""
    if encoder.takes_centre:
        x, y, width, height = box or (0, 0, decoded.width, decoded.height)
        side = min(width, height)
        box = Box(x + (width - side) // 2, y + (height - side) // 2, side, side)
    return decoded.picture((encoder.side, encoder.side), box).convert("RGB")
