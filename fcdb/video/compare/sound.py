"""Whether the sound of one video lies in another's. It is read in blocks, so memory does not grow with the length."""

import math
from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import Literal, get_args

import av
import numpy as np
from av.container import InputContainer
from av.stream import Discard

from fcdb.video.miniatures import Floats
from fcdb.video.reading.video_file import open_container

Sound = Literal["silent", "same", "like", "other"]
"""In order. A sound is "like" another that it could have been converted from, and the "same" if nothing was done."""

RATE = 32_000
"""Lossy codecs keep little above 16 kHz."""
_BLOCK_SECONDS, _SEARCH_SECONDS = 8, 0.13
"""Each block is aligned anew, within this much of where the pictures put it. Converters shift sound by less; with more,
one of the two is out of sync."""
_WINDOW, _WINDOWS_A_CELL = 1024, 4
_BAND_EDGES = (2, 8, 14, 24, 40, 64, 104, 168, 272, 448)
"""Sound is compared in cells of an eighth of a second and under an octave, from 60 Hz to 14 kHz."""
_WAVE_BINS, _WAVE_BANDS = slice(2, 104), 6
"""Up to 3 kHz codecs keep the waveform. Above that, some keep only the energy."""
_SILENCE = 10 ** (-66 / 10)
"""The power of a cell, against full scale, that nobody hears."""
_MASKED = 10 ** (-27 / 10)
"""A cell this far below the loudest of its moment is hidden by it. Codecs put their noise there."""
_EXCESS = 3.0
"""A cell with this many times the other's power holds a sound of its own."""
_SAME_WAVE = 0.8
"""The correlation of the waveforms in a second. AAC at 24 kbit/s gives over 0.9."""
_UNCHANGED = 0.01
"""The share of the power that two decodings of one sound differ in, when they are a part of a sample apart."""
_MOST_GAIN = 30.0
_LOPSIDED = 0.9
"""Where one of its channels is all but silent and ours are not, the other has lost it."""
_GAP_SECONDS = 0.1
"""A longer gap between timestamps is silence."""
_EDGE_SECONDS = 0.06
"""Encoders add and drop this much at either end."""


def _decoded(container: InputContainer, stream: av.AudioStream) -> Iterator[av.AudioFrame]:
    """A packet that cannot be decoded is silent, as in a player."""
    for packet in container.demux(stream):
        with suppress(av.InvalidDataError):
            yield from packet.decode()


def _chunks(container: InputContainer, number: int, start: float) -> Iterator[tuple[int, Floats]]:
    """Runs of stereo samples, each with its position, from about `start`."""
    stream, origin = container.streams.audio[number], (container.start_time or 0) / av.time_base
    for other in container.streams:
        other.discard = Discard.default if other.index == stream.index else Discard.all
    if start > 2 * _BLOCK_SECONDS:
        container.seek(int((start + origin - _BLOCK_SECONDS) * av.time_base))
    resampler, form, position = None, None, None
    for frame in _decoded(container, stream):
        if form != (now := (frame.format.name, frame.layout.name, frame.rate)):
            resampler, form = av.AudioResampler("fltp", "stereo", RATE), now
        stated = round((frame.time - origin) * RATE) if frame.time is not None else position or 0
        if position is None or abs(stated - position) > _GAP_SECONDS * RATE:
            position = stated
        frame.pts = None
        for part in resampler.resample(frame) if resampler else ():
            yield position, np.asarray(part.to_ndarray(), np.float32)
            position += part.samples


class _Track:
    """Is read forwards only. It is silent outside its length."""

    def __init__(self, chunks: Iterator[tuple[int, Floats]]) -> None:
        self._chunks, self._held = chunks, list[tuple[int, Floats]]()
        self.start: int | None = None
        self.end, self.has_ended, self.is_damaged = 0, False, False

    def read_until(self, end: int, keep_from: float = -math.inf) -> None:
        while not self.has_ended and (self.start is None or self.end < end):
            try:
                position, samples = next(self._chunks)
            except StopIteration:
                self.has_ended = True
            except (av.FFmpegError, ValueError, IndexError):
                self.has_ended = self.is_damaged = True
            else:
                self.start = position if self.start is None else self.start
                self.is_damaged |= position < self.end - RATE  # what follows would overlap what was compared
                self.end = position + samples.shape[1]
                self._held += [(position, samples)] if self.end > keep_from else []

    def between(self, start: int, end: int) -> Floats:
        """The sum and the difference of left and right."""
        self.read_until(end, start)
        self._held = [(at, samples) for at, samples in self._held if at + samples.shape[1] > start]
        found = np.zeros((2, end - start), np.float32)
        for at, samples in self._held:
            if (first := max(at, start)) < (last := min(at + samples.shape[1], end)):
                found[:, first - start : last - start] = samples[:, first - at : last - at]
        return np.asarray(np.nan_to_num(np.stack([found[0] + found[1], found[0] - found[1]]) / 2))


def _spectra(samples: Floats) -> np.ndarray:
    """By channel, cell, window and frequency."""
    cells = -(-samples.shape[1] // (_WINDOW * _WINDOWS_A_CELL))
    padded = np.pad(samples, ((0, 0), (_WINDOW // 2, cells * _WINDOW * _WINDOWS_A_CELL - samples.shape[1])))
    windows = np.lib.stride_tricks.sliding_window_view(padded, _WINDOW, axis=1)[:, :: _WINDOW // 2]
    spectra = np.fft.rfft(windows * np.hanning(_WINDOW).astype(np.float32)) * (2.3 / _WINDOW)
    return spectra.reshape(2, cells, 2 * _WINDOWS_A_CELL, -1)


def _powers(spectra: np.ndarray) -> np.ndarray:
    power = np.square(np.abs(spectra[..., : _BAND_EDGES[-1]])).mean(axis=2)
    return np.add.reduceat(power, _BAND_EDGES[:-1], axis=2)


def _aligned(own: Floats, wider: Floats) -> Floats:
    """The part of `wider` that is most like `own`. The spectrum is half whitened, or a hum would decide."""
    size = 1 << wider.shape[1].bit_length()
    mine, theirs = (np.fft.rfft(samples[0], size) for samples in (own, wider))
    product = mine.conj() * theirs
    scores = np.fft.irfft(product / np.sqrt(np.abs(product) + 1e-12), size)[: wider.shape[1] - own.shape[1] + 1]
    shift = int(np.abs(scores).argmax())
    return wider[:, shift : shift + own.shape[1]]


def _has_another_waveform(mine: np.ndarray, theirs: np.ndarray) -> bool:
    a, b = mine[0, ..., _WAVE_BINS], theirs[0, ..., _WAVE_BINS]
    aa, bb, ab = ((x * y.conj()).real.mean(axis=1).sum(axis=1) for x, y in ((a, a), (b, b), (a, b)))
    second = np.ones(min(len(aa), RATE // (_WINDOW * _WINDOWS_A_CELL)))
    aa_second, bb_second, ab_second = (np.convolve(it, second / len(second), "valid") for it in (aa, bb, ab))
    is_audible = aa_second > max(4 * _SILENCE, _MASKED * aa.max())
    return bool((np.abs(ab_second) < _SAME_WAVE * np.sqrt(aa_second * bb_second) + 1e-15)[is_audible].any())


def _has_more(power: np.ndarray, other: np.ndarray) -> bool:
    """Whether any cell holds an audible sound that the other's does not."""
    spread = np.pad(other, ((0, 0), (1, 1), (0, 0)), "edge")  # a codec smears a sudden sound into its neighbours
    allowed = np.maximum(other, _MASKED**0.5 * np.maximum(spread[:, 2:], spread[:, :-2]))
    allowed[1:, :, _WAVE_BANDS:] += other[:1, :, _WAVE_BANDS:]  # and makes up each channel's hiss by itself
    floor = _SILENCE + _MASKED * power.max(axis=(0, 2), keepdims=True)
    return bool((power > _EXCESS * allowed + floor).any())


def _balance(samples: Floats) -> float:
    """0 if left and right are equally loud, and 1 if one of them is silent."""
    return abs(2 * float(samples[0] @ samples[1])) / (float(np.square(samples).sum()) + 1e-12)


def block_lies_in(own: Floats, wider: Floats) -> Sound:
    """It must be the other's sound, at some gain, with nothing added.

    Nor may it lack anything but high notes and stereo: the other's extra may be a hum, or distortion.
    """
    mine = _spectra(own)
    if (power := _powers(mine)).max() < _SILENCE:
        return "silent"
    other = _aligned(own, wider)
    if _has_another_waveform(mine, theirs := _spectra(other)) or _balance(other) > _balance(own) + _LOPSIDED:
        return "other"
    other_power, low = _powers(theirs), np.s_[:1, :, :_WAVE_BANDS]
    other_power *= min(power[low].sum() / (other_power[low].sum() + 1e-15), _MOST_GAIN**2)
    if _has_more(power, other_power) or _has_more(other_power[low], power[low]):
        return "other"
    difference = _powers(mine - theirs)[..., :_WAVE_BANDS].sum()
    return "same" if difference <= _UNCHANGED * power[low].sum() else "like"


def _worst(*sounds: Sound) -> Sound:
    return max(sounds, key=get_args(Sound).index)


def _track_lies_in(
    own: _Track, other: _Track, shift: float, span: tuple[float, float] | None
) -> Generator[None, None, Sound]:
    search, offset, edge = (round(it * RATE) for it in (_SEARCH_SECONDS, shift, _EDGE_SECONDS))
    own.read_until(0)
    start, stop = (own.start or 0) + edge, math.inf
    if span:
        start, stop = max(start, round(span[0] * RATE)), span[1] * RATE
    found: Sound = "silent"
    while True:
        own.read_until(start + (_BLOCK_SECONDS + 1) * RATE, start)
        left = min(stop, own.end - edge if own.has_ended else math.inf) - start
        if left < _WINDOW:
            return "other" if own.is_damaged else found
        end = start + int(left if left < (_BLOCK_SECONDS + 1) * RATE else _BLOCK_SECONDS * RATE)
        wider = other.between(start + offset - search, end + offset + search)
        if (sound := block_lies_in(own.between(start, end), wider)) == "other":
            return sound
        start, found = end, _worst(found, sound)
        yield


def has_damaged_sound(path: str) -> Generator[None, None, bool]:
    with open_container(path) as container:
        tracks = [track for track in container.streams.audio if track.codec_context is not None]
        for number, packet in enumerate(container.demux(*tracks) if tracks else ()):
            try:
                packet.decode()
            except av.FFmpegError:
                if number >= len(tracks):  # a trim can begin with half a packet
                    return True
            yield
    return False


def _track_count(path: str) -> int:
    with open_container(path) as container:
        return len(container.streams.audio)


def _is_decodable(container: InputContainer, number: int) -> bool:
    return container.streams.audio[number].codec_context is not None


def sound_lies_in(
    path: str, other_path: str, shift: float, span: tuple[float, float] | None
) -> Generator[None, None, Sound]:
    """Each track of the first video must lie in some track of the other, `shift` seconds later. `span` limits it."""
    results, start = set[Sound](), span[0] if span else 0
    for number in range(_track_count(path)):
        sound: Sound = "other"
        for other_number in range(max(1, count := _track_count(other_path))):
            with open_container(path) as own, open_container(other_path) as other, suppress(av.FFmpegError):
                if _is_decodable(own, number) and sound == "other":
                    has_track = count and _is_decodable(other, other_number)
                    theirs = _Track(_chunks(other, other_number, start + shift) if has_track else iter(()))
                    sound = yield from _track_lies_in(_Track(_chunks(own, number, start)), theirs, shift, span)
        results.add(sound)
    return _worst("silent", *results)
