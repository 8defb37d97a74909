"""Choosing the quickest arithmetic that this computer has for a model."""

import time
from collections.abc import Callable

import torch

_PROBE_SIDE = 512
_WORTHWHILE_GAIN = 2.0
"""A product in bytes must be this much quicker than one in floats, to pay for converting its inputs."""


def best_device() -> torch.device:
    return torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")


def best_float(device: torch.device) -> torch.dtype:
    """Half precision gives all but the same vectors, but is slower than float32 where it is emulated."""
    if device.type != "cpu":
        return torch.float16
    has = torch.cpu.get_capabilities()
    return torch.bfloat16 if has.get("avx512_bf16") or has.get("amx_bf16") else torch.float32


def _best_seconds(product: Callable[..., object], dtype: torch.dtype) -> float:
    square, times = torch.ones(_PROBE_SIDE, _PROBE_SIDE, dtype=dtype), []
    for _ in range(3):
        began = time.perf_counter()
        product(square, square)
        times.append(time.perf_counter() - began)
    return min(times)


def has_vnni() -> bool:
    """Without these instructions, products of bytes may overflow."""
    has = torch.cpu.get_capabilities()
    return bool(has.get("avx512_vnni") or has.get("avx_vnni"))


def bytes_are_quicker() -> bool:
    """Not every build of torch makes use of VNNI, so a product is timed."""
    if not (has_vnni() and hasattr(torch, "_int_mm")):
        return False
    return _WORTHWHILE_GAIN * _best_seconds(torch._int_mm, torch.int8) < _best_seconds(torch.mm, torch.float32)


def as_bytes(rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """Each row scaled to fill the range of a signed byte, and the column of factors that scale them back."""
    scales = rows.abs().amax(dim=1, keepdim=True).clamp(min=1e-12) / 127
    return (rows / scales).round_().to(torch.int8), scales


class _ByteLinear(torch.nn.Module):  # type: ignore[misc]
    """A linear layer in bytes. Each token has its own scale: torch's one scale for all moves the vectors too far."""

    def __init__(self, layer: torch.nn.Linear) -> None:
        super().__init__()
        weights, scales = as_bytes(layer.weight.detach())
        self.weights, self.scales, self.bias = weights.T.contiguous(), scales.T, layer.bias.detach()

    def forward(self, tokens: torch.Tensor) -> torch.Tensor:
        rows, scales = as_bytes(tokens.flatten(end_dim=-2))
        products = torch._int_mm(rows, self.weights) * scales
        return torch.addcmul(self.bias, products, self.scales).unflatten(0, tokens.shape[:-1])


def quantise(tower: torch.nn.Module) -> None:
    """Replace the linear layers of the transformer's blocks, which are nearly all of its work."""
    for path, layer in list(tower.named_modules()):
        if "encoder.layers" in path and isinstance(layer, torch.nn.Linear):
            tower.set_submodule(path, _ByteLinear(layer))
