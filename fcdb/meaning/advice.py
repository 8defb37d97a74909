"""What to tell a user who lacks the extra or the vectors. Nothing here imports the extra."""

import os
from importlib.util import find_spec

from fcdb.errors import FcdbError, RecipeError

INSTALL = "pip install 'fcdb[meaning]'"
_MODULES = ("torch", "transformers", "huggingface_hub", "safetensors", "sentencepiece", "google.protobuf")


def has_extra() -> bool:
    try:
        return all(map(find_spec, _MODULES))
    except ImportError:  # a parent package is missing
        return False


def require_extra() -> None:
    if not has_extra():
        raise FcdbError(f"the model for search by words needs the meaning extra: {INSTALL}")


def how_to_get_vectors(*, has_index: bool = True) -> str:
    command = "`fcdb index --meaning`" if has_index else "`fcdb index FOLDER --meaning`"
    return f"run {command}" if has_extra() else f"run `{INSTALL}`, then {command}"


def no_vectors(path: str) -> RecipeError:
    if not os.path.exists(path):
        return RecipeError(f"there is no index at {path}. To search by words, {how_to_get_vectors(has_index=False)}")
    return RecipeError(f"{path} has no vectors for search by words or by meaning; {how_to_get_vectors()}")


def summary_of(error: BaseException) -> str:
    """One line of what a library raised: their messages run to paragraphs."""
    return str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
