"""Drawing small videos. Importing this skips the test module if PyAV is missing."""

import io
from fractions import Fraction
from functools import cache

import cv2
import numpy as np
import pytest

av = pytest.importorskip("av", reason="needs the video extra")

WIDTH, HEIGHT, RATE, SOUND_RATE = 256, 160, 20, 24_000
# Without `cpu-independent`, x264's AVX-512 code writes other bytes on every run.
X264 = {"preset": "veryfast", "g": "20", "threads": "1", "x264-params": "cpu-independent=1"}


@cache
def backdrop(scene):
    random = np.random.default_rng(scene)
    layers = [cv2.resize(random.normal(size=(n, n, 3)), (512, 384), interpolation=cv2.INTER_CUBIC) for n in (6, 24, 96)]
    grain = cv2.GaussianBlur(random.normal(size=(384, 512)), (0, 0), 0.6)[..., None]
    return (120 + 30 * layers[0] + 16 * layers[1] + 8 * layers[2] + 14 * grain).clip(0, 255).astype(np.uint8)


def shoot(scene=1, take=0, seconds=4.0, rate=RATE, tripod=False, actor=True):
    """A ball wanders before a backdrop. Takes of one scene differ in how it moves."""
    random, frames = np.random.default_rng([scene, take]), []
    speeds, phases = random.uniform(0.7, 2.6, (4, 2)), random.uniform(0, 7, (4, 2))
    for second in np.arange(round(seconds * rate)) / rate:
        pan, tilt, x, y = np.sin(second * speeds + phases).mean(axis=1)
        left, top = (128, 112) if tripod else (round(128 + 60 * pan), round(112 + 40 * tilt))
        frame = backdrop(scene)[top : top + HEIGHT, left : left + WIDTH].copy()
        if actor:
            cv2.circle(frame, (round(128 + 100 * x), round(80 + 55 * y)), 22, (225, 205, 90), -1, cv2.LINE_AA)
        frames.append(np.clip(frame + random.normal(0, 1.5, (HEIGHT, WIDTH, 1)), 0, 255).astype(np.uint8))
    return frames


def tune(seed=0, seconds=4.0):
    random, time = np.random.default_rng(seed), np.arange(SOUND_RATE // 4) / SOUND_RATE
    notes = [
        np.sin(2 * np.pi * random.uniform(200, 1500) * time) * np.hanning(len(time)) for _ in range(int(4 * seconds))
    ]
    return (0.3 * np.concatenate(notes) + random.normal(0, 0.003, len(notes) * len(time))).astype(np.float32)


def shrunk(frames, scale=0.625):
    return [cv2.resize(frame, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA) for frame in frames]


def captioned(frames, only=None):
    frames = [frame.copy() for frame in frames]
    for frame in frames if only is None else frames[only : only + 1]:
        cv2.putText(frame, "Hello", (10, frame.shape[0] - 12), cv2.FONT_HERSHEY_SIMPLEX, 0.7, (255, 255, 255), 2)
    return frames


def write(path, frames, *, rate=RATE, crf=14, sound=None, tags=None, codec="libx264", turn=0, hdr=False, options=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w", options=options) as container:
        container.metadata.update(tags or {})
        settings = X264 | {"crf": str(crf)} if codec == "libx264" else {}
        stream = container.add_stream(codec, Fraction(rate), settings)
        coder = stream.codec_context
        coder.height, coder.width = frames[0].shape[:2]
        if codec != "libx264":
            coder.bit_rate = 300_000
        if turn:
            stream.set_display_rotation(turn)
        if hdr:
            coder.pix_fmt, coder.color_trc, coder.color_primaries = "yuv420p10le", 18, 9
        if sound is not None:
            track = container.add_stream("aac", SOUND_RATE, layout=(layout := "mono" if sound.ndim == 1 else "5.1"))
            samples = av.AudioFrame.from_ndarray(np.atleast_2d(sound), "fltp", layout)
            samples.rate, samples.pts = SOUND_RATE, 0
            container.mux([*track.encode(samples), *track.encode()])
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(frame), "rgb24")))
        container.mux(stream.encode())
    return path


def remux(source, path, *, sound=True, tags=None, start=0):
    """What comes before `start` is copied too, and hidden."""
    with av.open(str(source)) as old, av.open(str(path), "w") as new:
        new.metadata.update(tags or {})
        streams = {it.index: new.add_stream_from_template(it) for it in old.streams if sound or it.type == "video"}
        for packet in old.demux():
            if packet.size and packet.stream.index in streams:
                if shift := round(start / packet.time_base):
                    packet.pts, packet.dts = packet.pts - shift, packet.dts - shift
                packet.stream = streams[packet.stream.index]
                new.mux(packet)
    return path


def subtitled(source, path, *, delay=0, forced=False, tags=None):
    cues = io.BytesIO(f"1\n00:00:{0.2 + delay:06.3f} --> 00:00:{0.9 + delay:06.3f}\nHello\n".replace(".", ",").encode())
    with av.open(str(source)) as old, av.open(cues, format="srt") as text, av.open(str(path), "w") as new:
        new.metadata.update(tags or {})
        streams = [new.add_stream_from_template(it.streams[0]) for it in (old, text)]
        if forced:
            streams[1].disposition = av.stream.Disposition.forced.value
        for container, stream in zip((old, text), streams, strict=True):
            for packet in (packet for packet in container.demux() if packet.size):
                packet.stream = stream
                new.mux(packet)
