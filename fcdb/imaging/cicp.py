"""An ICC profile for the colour codes (ITU-T H.273) that HEIC and AVIF may have in place of one.

HDR is mapped to an ordinary display: its reference white (ITU-R BT.2408) is nearly white, and brighter light is
compressed into what is left.
"""

import struct
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Levels = NDArray[np.float64]

_BT709, _P3, _BT2020 = 1, 12, 9
_COLORANTS = {
    _BT709: ((0.4361, 0.2225, 0.0139), (0.3851, 0.7169, 0.0971), (0.1431, 0.0606, 0.7141)),
    _P3: ((0.5151, 0.2412, -0.0011), (0.2920, 0.6922, 0.0419), (0.1571, 0.0666, 0.7841)),
    _BT2020: ((0.6734, 0.2790, -0.0019), (0.1656, 0.6753, 0.0300), (0.1251, 0.0456, 0.7969)),
}
"""Red, green and blue in XYZ, adapted to D50."""
_D50 = (0.9642, 1.0, 0.8249)
_PQ_PEAK_NITS, _WHITE_NITS, _HLG_WHITE, _HLG_GAMMA = 10_000, 203, 0.265, 1.2
_KNEE = 0.8
"""Light below this share of the reference white is shown as it is."""


def _compressed(light: Levels) -> Levels:
    excess = np.maximum(light - _KNEE, 0)
    return np.asarray(np.minimum(light, _KNEE) + (1 - _KNEE) * excess / (excess + 1 - _KNEE))


def _pq(signal: Levels) -> Levels:
    power = signal ** (32 / 2523)
    light = (np.maximum(power - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * power)) ** (8192 / 1305)
    return _compressed(light * _PQ_PEAK_NITS / _WHITE_NITS)


def _hlg(signal: Levels) -> Levels:
    scene = np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12)
    return _compressed((scene / _HLG_WHITE) ** _HLG_GAMMA)


def _srgb(signal: Levels) -> Levels:
    return np.where(signal <= 0.04045, signal / 12.92, ((signal + 0.055) / 1.055) ** 2.4)


_TRANSFERS: dict[int, Callable[[Levels], Levels]] = {8: lambda signal: signal, 16: _pq, 18: _hlg}
"""Viewers show every other as sRGB."""


def _fixed_point(values: tuple[float, ...]) -> bytes:
    return struct.pack(">3i", *(round(value * 65536) for value in values))


@lru_cache(maxsize=16)
def profile_for(primaries: int, transfer: int, *, grey: bool) -> bytes | None:
    """None for what is shown as sRGB."""
    if transfer not in _TRANSFERS and (grey or primaries not in (_P3, _BT2020)):
        return None
    light = _TRANSFERS.get(transfer, _srgb)(np.linspace(0, 1, 256))
    curve = b"curv" + struct.pack(">4xI", len(light)) + np.rint(65535 * light).astype(">u2").tobytes()
    tags = {b"wtpt": b"XYZ \0\0\0\0" + _fixed_point(_D50)}
    if grey:
        tags[b"kTRC"] = curve
    else:
        for band, colorant in zip((b"r", b"g", b"b"), _COLORANTS.get(primaries, _COLORANTS[_BT709]), strict=True):
            tags |= {band + b"XYZ": b"XYZ \0\0\0\0" + _fixed_point(colorant), band + b"TRC": curve}
    table, end = struct.pack(">I", len(tags)), 128 + 4 + 12 * len(tags)
    for name, body in tags.items():
        table, end = table + struct.pack(">4sII", name, end, len(body)), end + len(body)
    space = b"GRAY" if grey else b"RGB "
    header = struct.pack(
        ">I4xI4s4s4s12x4s28x12s48x", end, 0x02100000, b"mntr", space, b"XYZ ", b"acsp", _fixed_point(_D50)
    )
    return header + table + b"".join(tags.values())
