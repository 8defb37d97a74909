"""Finding a model's files on this computer. Nothing here uses the network: an index may name any model."""

import glob
import json
import os
import re
from typing import Any

from xxhash import xxh3_64

from fcdb.common import system
from fcdb.common.digests import file_digest
from fcdb.common.files import open_regular
from fcdb.errors import OptionError
from fcdb.store.vector_rows import Model

KINDS = ("siglip", "clip")
"""The supported values of `model_type`. SigLIP 2 at a fixed resolution is of the first kind."""
SETTINGS = ("config.json", "preprocessor_config.json", "tokenizer_config.json")
WEIGHTS = ("model.safetensors", "model-*-of-*.safetensors")

_HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*", re.ASCII)
_COMMIT = re.compile(r"[0-9a-f]{40}")


def is_hub_name(name: str) -> bool:
    return bool(_HUB_NAME.fullmatch(name))


def is_commit(revision: str) -> bool:
    return bool(_COMMIT.fullmatch(revision))


def read_settings(folder: str, name: str) -> dict[str, Any]:
    path = os.path.join(folder, name)
    try:
        with open_regular(path) as file:
            return dict(json.load(file))
    except (OSError, ValueError, TypeError, RecursionError) as error:
        raise OptionError(f"cannot read {path}: {getattr(error, 'strerror', None) or 'it is not valid JSON'}") from None


def require_known_kind(folder: str, name: str) -> None:
    if (kind := read_settings(folder, "config.json").get("model_type")) not in KINDS:
        raise OptionError(f"{name} is a model of type {kind!r}; fcdb takes a SigLIP or a CLIP model")


def no_weights(name: str) -> OptionError:
    return OptionError(f"{name} has no model.safetensors; fcdb loads no other kind of weights")


def weight_files(folder: str) -> list[str]:
    """Empty unless all the parts are there."""
    single, parts = (sorted(glob.glob(os.path.join(glob.escape(folder), pattern))) for pattern in WEIGHTS)
    return single or (parts if parts and parts[0].endswith(f"-of-{len(parts):05}.safetensors") else [])


def cached_folder(name: str, revision: str | None) -> str | None:
    """Where the Hub's client keeps this model, if it has been downloaded whole. The folder's name is the commit."""
    from huggingface_hub import try_to_load_from_cache

    if not is_hub_name(name) or not (revision is None or is_commit(revision)):
        return None
    try:
        found = [try_to_load_from_cache(name, file, revision=revision) for file in SETTINGS]
    except ValueError:  # the client's rules for names are stricter
        return None
    if not all(isinstance(path, str) for path in found):
        return None
    folder: str = os.path.dirname(found[0])
    return folder if weight_files(folder) else None


def require_model_folder(folder: str) -> None:
    if folder.replace("\\", "/").startswith("//"):  # on Windows, merely looking would contact that host
        raise OptionError(f"the model {folder} is on a network share; copy it to a local folder")
    if not os.path.isdir(folder):
        raise OptionError(f"there is no folder {folder}; give the model's folder with `fcdb index --model FOLDER`")
    require_known_kind(folder, folder)
    if not weight_files(folder):
        raise no_weights(folder)


def model_in_folder(folder: str) -> Model:
    """The model in a user's own folder. Its revision is a digest of its weights and settings."""
    require_model_folder(folder)
    digest = xxh3_64()
    for path in weight_files(folder):
        if (part := file_digest(path)) is None:
            raise OptionError(f"cannot read {path}")
        digest.update(part.to_bytes(8))
    digest.update(json.dumps([read_settings(folder, name) for name in SETTINGS[:2]], sort_keys=True).encode())
    return Model(folder, digest.hexdigest())


def folder_of(model: Model) -> str:
    """The files of the very model that an index records. If they are not here, the error says how to get them."""
    if not is_hub_name(model.name):
        if model_in_folder(model.name).revision != model.revision:
            raise OptionError(
                f"the model in {model.name} has changed since it made the index's vectors. Restore it, or replace "
                f"them: `fcdb index --no-meaning`, then `fcdb index --model {system.quote(model.name)}`"
            )
        return model.name
    if folder := cached_folder(model.name, model.revision):
        require_known_kind(folder, model.name)
        return folder
    raise OptionError(
        f"the index's model, {model}, is not on this computer; `fcdb index --model {model.name}` downloads it"
    )
