"""The two halves of a SigLIP or CLIP model, which turn pictures and words into vectors that can be compared."""

import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
import transformers
from PIL import Image
from safetensors import safe_open

from fcdb.errors import FcdbError
from fcdb.meaning import precision
from fcdb.meaning.advice import summary_of
from fcdb.meaning.model_files import read_settings, weight_files
from fcdb.store.vector_rows import Vector

_CLASSES = {
    ("siglip", "vision"): "SiglipVisionModel",
    ("siglip", "text"): "SiglipTextModel",
    ("clip", "vision"): "CLIPVisionModelWithProjection",
    ("clip", "text"): "CLIPTextModelWithProjection",
}
_WEIGHT_PREFIXES = {"vision": ("vision_model.", "visual_projection."), "text": ("text_model.", "text_projection.")}
_GPU_BATCH = 32


@contextmanager
def _loading(folder: str) -> Iterator[None]:
    """Silence transformers, and report whatever it raises for a damaged file as one line."""
    logging = transformers.logging
    level, had_bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity(logging.CRITICAL)
    logging.disable_progress_bar()
    try:
        yield
    except (FcdbError, MemoryError):
        raise
    except Exception as error:  # noqa: BLE001 (a parser of weights, settings or a vocabulary may raise anything)
        raise FcdbError(f"cannot load the model in {folder}: {type(error).__name__}: {summary_of(error)}") from None
    finally:
        logging.set_verbosity(level)
        if had_bars:
            logging.enable_progress_bar()


@contextmanager
def _on_one_core() -> Iterator[None]:
    """fcdb gives each core its own picture. torch's threads would wait for each other whenever one core is busy."""
    if (before := torch.get_num_threads()) == 1:
        yield
        return
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _architecture(config_class: type, settings: dict[str, Any]) -> dict[str, Any]:
    """Only the sizes and options that this class itself declares. Others can make transformers fetch and run code."""
    declared = inspect.get_annotations(config_class)
    return {name: value for name, value in settings.items() if name in declared}


class _Tower:
    """One half of a model. fcdb reads its weights itself, so that transformers cannot choose a pickle."""

    def __init__(self, folder: str, side: str) -> None:
        self._folder, settings = folder, read_settings(folder, "config.json")
        with _loading(folder), _on_one_core():
            self._device = precision.best_device()
            self._dtype = precision.best_float(self._device)
            tower_class = getattr(transformers, _CLASSES[settings["model_type"], side])
            own = settings.get(f"{side}_config", {}) | {"projection_dim": settings.get("projection_dim", 512)}
            self._config = tower_class.config_class(**_architecture(tower_class.config_class, own))
            weights: dict[str, torch.Tensor] = {}
            for path in weight_files(folder):
                with safe_open(path, "pt") as file:
                    names = [name for name in file.offset_keys() if name.startswith(_WEIGHT_PREFIXES[side])]
                    weights |= {name: file.get_tensor(name) for name in names}
            tower, report = tower_class.from_pretrained(
                None, config=self._config, state_dict=weights, dtype=self._dtype, output_loading_info=True
            )
            if lacking := report["missing_keys"]:
                raise FcdbError(f"cannot load the model in {folder}: it lacks the weights {min(lacking)}")
            self._tower = tower.to(self._device)

    def _run(self, inputs: torch.Tensor) -> list[Vector]:
        try:
            with torch.inference_mode(), _on_one_core():
                output = self._tower(inputs.to(self._device, self._dtype if inputs.is_floating_point() else None))
        except (RuntimeError, IndexError, ValueError) as error:
            reason = summary_of(error)
            raise FcdbError(f"the model in {self._folder} failed on the {self._device.type}: {reason}") from None
        name = next(name for name in ("image_embeds", "text_embeds", "pooler_output") if name in output)
        vectors = output[name].float().cpu()
        if not vectors.isfinite().all():
            raise FcdbError(f"the model in {self._folder} gives values that are not numbers")
        return list(precision.as_bytes(vectors)[0].numpy())


class PictureEncoder(_Tower):
    def __init__(self, folder: str) -> None:
        super().__init__(folder, "vision")
        settings = read_settings(folder, "preprocessor_config.json")
        with _loading(folder), _on_one_core():
            self._mean, self._spread = (
                255 * np.array(settings[name], np.float32) for name in ("image_mean", "image_std")
            )
            if self._dtype == torch.float32 and precision.bytes_are_quicker():
                precision.quantise(self._tower)
        self.side: int = self._config.image_size
        self.takes_centre = bool(settings.get("do_center_crop"))
        """Whether the model was trained on central squares, and not on whole pictures squeezed into one."""
        self.is_on_cpu: bool = self._device.type == "cpu"
        self.batch = 1 if self.is_on_cpu else _GPU_BATCH
        """On a CPU, a larger batch is no quicker."""

    def encode(self, pictures: Sequence[Image.Image]) -> list[Vector]:
        """The pictures are RGB squares of `side` pixels."""
        pixels = (np.array(pictures, np.float32) - self._mean) / self._spread
        return self._run(torch.from_numpy(pixels).permute(0, 3, 1, 2))


class TextEncoder(_Tower):
    def __init__(self, folder: str) -> None:
        super().__init__(folder, "text")
        with _loading(folder):
            self._tokenizer = transformers.AutoTokenizer.from_pretrained(
                folder, local_files_only=True, trust_remote_code=False
            )

    def encode(self, text: str) -> Vector:
        """These models were trained on lower case, and SigLIP on text that is padded to its full length."""
        length = self._config.max_position_embeddings
        tokens = self._tokenizer(text.lower(), padding="max_length", truncation=True, max_length=length)
        return self._run(torch.tensor([tokens["input_ids"]]))[0]
