"""A video as a sequence of tiny grey frames, how that is stored, and the 64-bit ids that are made from it."""

import zlib
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from fcdb.video.bars import Bars

Floats = NDArray[np.float32]
FrameIds = NDArray[np.uint64]

TICKS = 8
"""Samples a second. A trim shifts them by at most half a tick, in which little moves at this size."""
SIDE = 12
LAG = 4
"""Motion is the change over this many ticks: long enough that half a tick's shift matters little."""
LEAST_MOTION = 0.2
"""The deviation of a change, in grey levels, below which it is rounding."""
_LEVEL_STEPS, _BAR_STEPS = 4, 384
"""A cell averages thousands of pixels, so quarters of a grey level still hold the motion of a dark or calm scene."""
_CELLS = SIDE * SIDE
_MOST_TICKS_PACKED = 1 << 12

_ORDER = 8
_COSINES = np.cos(np.pi * np.arange(_ORDER)[:, None] * (np.arange(SIDE) + 0.5) / SIDE).astype(np.float32)
_TERMS = np.array(sorted(np.ndindex(_ORDER, _ORDER), key=lambda term: (_ORDER * term[0] + term[1]) * 27 % 64))
"""The vertical and horizontal order of the cosine behind each bit, from the top. They are mixed, so that any run of
bits is as reliable as another. The order is part of the index format."""
_BIT_OF = {(down, across): bit for bit, (down, across) in enumerate(_TERMS.tolist())}
_TRANSPOSED = np.array([_BIT_OF[across, down] for down, across in _TERMS.tolist()])


class Miniatures(NamedTuple):
    """An entry for each tick. The frames are upright and without their bars."""

    frames: Floats
    bars: Floats

    def usual_bars(self, start: int, end: int) -> Bars:
        return Bars(*np.median(self.bars[start : max(end, start + 1)], axis=0).tolist())


class VideoIds(NamedTuple):
    """Of one video, for each tick."""

    frames: FrameIds
    motion: FrameIds


def miniature(picture: NDArray[Any]) -> Floats:
    return np.asarray(cv2.resize(picture.astype(np.float32, copy=False), (SIDE, SIDE), interpolation=cv2.INTER_AREA))


def joined(parts: list[Miniatures]) -> Miniatures:
    return Miniatures(np.concatenate([it.frames for it in parts]), np.concatenate([it.bars for it in parts]))


def pack(some: Miniatures) -> bytes:
    """Each tick's change from the last, as 16 bits with the sign lowest: all low bytes, all high bytes, deflated."""
    levels = np.rint(np.hstack([some.frames.reshape(-1, _CELLS) * _LEVEL_STEPS, some.bars * _BAR_STEPS]))
    changes = np.asarray(np.diff(levels, axis=0, prepend=0), np.int16)
    folded = ((changes << 1) ^ (changes >> 15)).astype("<u2")
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)
    return deflater.compress(folded.view(np.uint8).reshape(-1, 2).T.tobytes()) + deflater.flush()


def unpack(packed: bytes) -> Miniatures:
    """Raises ValueError or zlib.error if it is damaged."""
    raw = zlib.decompressobj().decompress(packed, 2 * (_CELLS + 2) * _MOST_TICKS_PACKED)
    low, high = np.frombuffer(raw, np.uint8).reshape(2, -1, _CELLS + 2).astype(np.int32)
    folded = low | high << 8
    levels = np.cumsum((folded >> 1) ^ -(folded & 1), axis=0).astype(np.float32)
    frames, bars = levels[:, :_CELLS] / np.float32(_LEVEL_STEPS), levels[:, _CELLS:] / np.float32(_BAR_STEPS)
    return Miniatures(frames.reshape(-1, SIDE, SIDE), bars)


def _packed(bits: NDArray[Any]) -> FrameIds:
    return np.ascontiguousarray(np.packbits(bits, axis=1)).view(">u8").ravel().astype(np.uint64)


def frame_ids(frames: Floats) -> FrameIds:
    """The signs of each frame's 8x8 lowest cosine terms. A flat frame has the id 0, which matches nothing."""
    centred = frames - frames.mean(axis=(1, 2), keepdims=True)
    signs = (_COSINES @ centred @ _COSINES.T)[:, _TERMS[:, 0], _TERMS[:, 1]] > 0
    signs[:, _BIT_OF[0, 0]] = True
    return np.where(centred.std(axis=(1, 2)) < LEAST_MOTION, np.uint64(0), _packed(signs))


def motion_ids(frames: Floats) -> FrameIds:
    """The ids of the changes. Unlike a frame's, they tell the takes of one tripod apart, and ignore a caption."""
    ids = np.zeros(len(frames), np.uint64)
    ids[LAG:] = frame_ids(frames[LAG:] - frames[:-LAG])
    return ids


def turned_ids(ids: FrameIds, turn: int) -> FrameIds:
    """The ids that `turned(frames, turn)` would have: mirroring changes the sign of each odd cosine."""
    flipped = (_TERMS[:, 0] * (turn & 1) + _TERMS[:, 1] * (turn >> 1 & 1)) % 2
    ids = ids ^ _packed(flipped[None])
    if turn & 4:
        ids = _packed(np.unpackbits(ids.astype(">u8").view(np.uint8).reshape(-1, 8), axis=1)[:, _TRANSPOSED])
    return ids
