"""Downloading a model from the Hugging Face Hub: only one that the user has asked for."""

import io
import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatch
from typing import Any

import huggingface_hub as hub

from fcdb.common.work import Notice, Progress
from fcdb.errors import FcdbError, OptionError
from fcdb.meaning.advice import summary_of
from fcdb.meaning.model_files import SETTINGS, WEIGHTS, no_weights, require_known_kind
from fcdb.store.vector_rows import Model

_WANTED = (*SETTINGS, *WEIGHTS, "tokenizer.json", "*.model", "special_tokens_map.json", "vocab.json", "merges.txt")
"""No code, and no pickles."""
_MEGABYTE = 1_000_000


def _bar_class(report: Progress | None = None, before: int = 0, total: int = 0) -> type:
    """A progress bar for the client that draws nothing, and passes megabytes on to `report`."""

    class Bar(hub.utils.tqdm):  # type: ignore[misc]
        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options | {"file": io.StringIO(), "disable": True})
            self.received: float = before + (options.get("initial") or 0)

        def update(self, n: float | None = 1) -> None:
            self.received += n or 0
            if report:
                report("Downloading the model, in MB", *(round(it / _MEGABYTE) for it in (self.received, total)))

        def update_transfer(self, n: float | None = 1) -> None:
            """Without this method, the client would count the same bytes on a second bar."""

    return Bar


@contextmanager
def _plain_errors(name: str) -> Iterator[None]:
    logger = logging.getLogger("huggingface_hub")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    except FcdbError:
        raise
    except Exception as error:  # noqa: BLE001 (the client raises those of its HTTP library, which varies)
        cause = error.__cause__ or error
        status = getattr(getattr(cause, "response", None), "status_code", None)
        reason = summary_of(cause)
        if status in (401, 403, 404):
            reason = f"{hub.constants.ENDPOINT} has no such model or revision, or does not give access to it"
        raise FcdbError(f"cannot download {name}: {reason}. Try again, or give a model's folder with --model") from None
    finally:
        logger.setLevel(level)


def download(name: str, revision: str | None, progress: Progress) -> Model:
    """Fetch what the cache lacks of this revision, or of the latest, after saying how large that is."""
    with _plain_errors(name):
        files = hub.snapshot_download(
            name,
            revision=revision,
            allow_patterns=_WANTED,
            ignore_patterns="*/*",
            dry_run=True,
            tqdm_class=_bar_class(),
        )
        weights = [file for file in files if any(fnmatch(file.filename, pattern) for pattern in WEIGHTS)]
        if not weights:
            raise no_weights(name)
        if lacking := set(SETTINGS) - {file.filename for file in files}:
            raise OptionError(f"{name} has no {min(lacking)}; fcdb takes a SigLIP or a CLIP model")
        config = hub.hf_hub_download(name, "config.json", revision=revision, tqdm_class=_bar_class())
        require_known_kind(folder := os.path.dirname(config), name)
        model = Model(name, os.path.basename(folder))
        # The weights come last, so a folder that has them is complete.
        files = sorted((file for file in files if file.will_download), key=weights.__contains__)
        done, total = 0, sum(file.file_size for file in files)
        warnings.warn(
            f"Downloading the model {name}, {total / _MEGABYTE:,.0f} MB, from {hub.constants.ENDPOINT} to "
            f"{hub.constants.HF_HUB_CACHE}. After that it works offline; your pictures are never sent.",
            Notice,
            stacklevel=1,
        )
        for file in files:
            bar = _bar_class(progress, done, total)
            hub.hf_hub_download(name, file.filename, revision=model.revision, tqdm_class=bar)
            done += file.file_size
    return model
