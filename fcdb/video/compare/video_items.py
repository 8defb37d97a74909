"""Listing what a video holds besides its picture and sound: tags, chapters, other streams, and any unknown bytes."""

import re
from collections import defaultdict
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition, Stream
from xxhash import xxh3_128

from fcdb.common.files import open_regular
from fcdb.imaging.inventory.accounting import Block, Findings, account_for
from fcdb.imaging.inventory.disposable import reason_to_drop
from fcdb.imaging.inventory.items import (
    CAPTION,
    CAPTURE,
    KEYWORDS,
    OTHER_METADATA,
    PLACE,
    PROFILE,
    UNKNOWN,
    Inventory,
    Item,
)
from fcdb.imaging.limits import LimitError
from fcdb.imaging.metadata.header import FileBytes
from fcdb.imaging.metadata.values import timestamp
from fcdb.video.compare.containers import READERS
from fcdb.video.reading.video_file import CONTAINERS, open_container, picture_stream, side_data

CHAPTERS, HIDDEN, STREAM_DATA = "chapters", "frames hidden by a trim", "data in its frames"
_STREAM_KINDS = {"subtitle": "subtitles", "video": "second picture", "attachment": "attachment"}
_CREATED = "creation_time"
_TAG_KINDS = {
    PLACE: "location",
    CAPTURE: "date|creation_time|make$|model$|manufacturer|capture|identifier|timecode",
    CAPTION: "title|comment|description|synopsis",
    KEYWORDS: "keywords",
}
_PROGRAM = r"[A-Za-z][\w .+/()'-]{0,70}"
DISPOSABLE_TAGS = {
    "major_brand|minor_version|compatible_brands|vendor_id": (r".{0,64}", "The container's own format"),
    "encoder|software|writing_library|_statistics_writing_app": (_PROGRAM, "The name of the program that saved it"),
    r"com\.android\.version|com\.apple\.quicktime\.software": (
        r"[\d.]{1,12}",
        "The version of the system that saved it",
    ),
    "handler_name": (r"(?i).{0,48}(handler?|core media \w+|produced by google inc\.[\w :/.]{0,24})", "A stock label"),
    "language": (r"und|eng|\W*", "A default that means 'not set'"),
    "timecode": (r"00:00:00[:;]00", "A default that means 'not set'"),
    "duration|bps|number_of_frames|number_of_bytes|_statistics_(tags|writing_date_utc)": (
        r"[\dA-Z_:. -]{1,64}",
        "Counts of the file's own packets",
    ),
}
"""A pattern for the name, with one for the value and the reason. docs/reference/video.md repeats the reasons."""
_ENCODER_BANNER = re.compile(rb".{16}(x264 - core |x265 \(build |Lavc\d)[ -~]*\0?", re.DOTALL)
_USED_SIDE_DATA = ("DISPLAYMATRIX", "PANSCAN", "GOP_TIMECODE", "MATRIXENCODING", "AFD")
"""How to show or decode the picture, which is compared as it is shown."""
_USUAL_COLOURS = (0, 1, 2, 5, 6, 13)
"""As ITU-T H.273 numbers them: unstated, or those of television and sRGB."""
_MOST_SIDE_DATA = 200_000
_SAME_CUE_SECONDS = 0.1
"""Containers round the times of subtitles differently. A larger shift is somebody's correction."""
_USUAL_ROLES = Disposition.default | Disposition.attached_pic
_PRIMING_PACKETS = 3
"""A sound codec hides this many at the ends."""


def _is_disposable(name: str, text: str) -> bool:
    return not text or any(
        re.fullmatch(f"(?:{names})(-[a-z]{{3}})?", name) and re.fullmatch(values, text, re.DOTALL)
        for names, (values, _) in DISPOSABLE_TAGS.items()
    )


def _tags(container: InputContainer) -> Iterator[tuple[str, str]]:
    for holder in (container, *container.streams):
        yield from ((name.lower(), text) for name, text in holder.metadata.items())


def _tag_item(name: str, text: str) -> Item:
    """Apple's long names and the suffix of a language are dropped, since programs write a tag under either name."""
    name = re.sub(r"^com\.apple\.quicktime\.|\.iso6709$|-[a-z]{3}$", "", name)
    kind = next((kind for kind, names in _TAG_KINDS.items() if re.search(names, name)), OTHER_METADATA)
    return Item(kind, f"tag:{name}", text)


Cues = dict[Item, list[float]]
"""For each stream of subtitles, when each cue starts and ends, in seconds from the first frame."""


@dataclass
class VideoItems:
    inventory: Inventory
    created: datetime | None
    cues: Cues

    def missing_from(self, other: "VideoItems", is_re_encoded: bool) -> set[str]:
        """A converter writes the time of its work. A later time on the same frames may be somebody's correction.

        So may one after a first of January, where a clock that was never set begins.
        """
        is_set = other.created and (other.created.month, other.created.day) != (1, 1) and other.created.year > 1970
        was_saved_later = is_re_encoded and is_set and self.created and other.created and self.created >= other.created
        missing = self.inventory.missing_from(other.inventory)
        kinds = {item.kind for item in missing if not (item.field == f"tag:{_CREATED}" and was_saved_later)}
        return kinds | {item.kind for item, times in self.cues.items() if is_retimed(times, other.cues.get(item, []))}


def is_retimed(times: list[float], others: list[float]) -> bool:
    return len(times) != len(others) or not np.allclose(times, others, rtol=0, atol=_SAME_CUE_SECONDS)


def _is_extra(stream: Stream, picture: Stream) -> bool:
    return stream.index != picture.index and stream.type != "audio"


def _read_streams(container: InputContainer, items: list[Item], cues: Cues) -> Generator[None, None, set[int | None]]:
    """Add an item for each stream that is not the picture or sound. Returns the positions of the packets shown."""
    picture, shown = picture_stream(container), set[int | None]()
    digests, times = defaultdict[int, xxh3_128](xxh3_128), defaultdict[int, list[float]](list)
    origin = (picture.start_time or 0) * (picture.time_base or 0)
    for packet in (packet for packet in container.demux() if packet.size):  # an empty one only marks the end
        stream = container.streams[packet.stream_index]
        if _is_extra(stream, picture):
            digests[stream.index].update(bytes(packet))
        if stream.type == "subtitle":
            ticks = packet.pts or 0, (packet.pts or 0) + (packet.duration or 0)
            times[stream.index] += [float(tick * (stream.time_base or 0) - origin) for tick in ticks]
        if _is_extra(stream, picture) or not packet.is_discard:
            shown.add(packet.pos)
        yield
    for stream in container.streams:
        if _is_extra(stream, picture):
            digests[stream.index].update(getattr(stream, "data", None) or b"")
            kind = _STREAM_KINDS.get(stream.type, "data track")
            items.append(Item(kind, f"{stream.type} stream", digests[stream.index].digest()))
            if stream.index in times:
                cues[items[-1]] = times[stream.index]
        if roles := stream.disposition & ~_USUAL_ROLES:  # such as "forced" or "commentary"
            items.append(Item(OTHER_METADATA, f"{stream.type} roles", str(int(roles))))
    return shown


def _read_mp4_packets(path: str, shown: set[int | None], items: list[Item]) -> Generator[None, None, list[list[int]]]:
    """Add an item for each packet that an edit list hides. Returns the spans of the file that packets fill."""
    spans, hidden_sound = list[list[int]](), 0
    with open_container(path, untrimmed=True) as container:
        for packet in (packet for packet in container.demux() if packet.size):
            if packet.pos is not None and spans and spans[-1][1] == packet.pos:
                spans[-1][1] += packet.size
            elif packet.pos is not None:
                spans.append([packet.pos, packet.pos + packet.size])
            if packet.pos not in shown:
                is_sound = container.streams[packet.stream_index].type == "audio"
                hidden_sound += is_sound
                if not is_sound or hidden_sound > _PRIMING_PACKETS:
                    items.append(Item(HIDDEN, "packet", xxh3_128(bytes(packet)).digest()))
            yield
    return spans


def _merged(spans: list[list[int]]) -> Iterator[tuple[int, int]]:
    start = end = 0
    for first, last in sorted(spans):
        if first > end:
            yield start, end
            start = first
        end = max(end, last)
    yield start, end


def _structure_items(path: str, format: str, texts: set[str], spans: list[list[int]]) -> list[Item]:
    def read(block: Block) -> None:
        for start, end in _merged(spans):
            block.cover(start, end)
        READERS[format](block, texts)

    with open_regular(path) as file:
        data = FileBytes(file)
        block = Block(format, data, Findings(len(data)))
        with suppress(LimitError):
            if format in READERS:
                account_for(block, read)
                return [it._replace(kind=it.kind or OTHER_METADATA) for it in block.findings.items]
    return [Item(UNKNOWN, "unread file", path)]


def items_of(path: str, *, every_byte: bool) -> Generator[None, None, VideoItems]:
    """Without `every_byte`, only the header is read, for the tags and chapters."""
    with open_container(path) as container:
        tags, cues = list(_tags(container)), Cues()
        items = [_tag_item(*tag) for tag in tags if not _is_disposable(*tag)]
        items += [
            Item(
                CHAPTERS,
                "chapter",
                f"{float(it['start'] * (it['time_base'] or 0)):.1f} {sorted(it['metadata'].items())}",
            )
            for it in container.chapters()
        ]
        if every_byte:
            shown = yield from _read_streams(container, items, cues)
            format = CONTAINERS[container.format.name.split(",")[0]]
            spans = (yield from _read_mp4_packets(path, shown, items)) if format == "MP4" else []
            found = _structure_items(path, format, {text for _, text in tags}, spans)
            items += [item for item in found if not reason_to_drop(item)]
    created = min(filter(None, (timestamp(text) for name, text in tags if name == _CREATED)), default=None)
    return VideoItems(Inventory(tuple(items)), created, cues)


def with_shown_packets(path: str, found: VideoItems, wanted: VideoItems) -> Generator[None, None, VideoItems]:
    """A trim that copies packets hides those before its start, which the whole video shows."""
    hidden, shown = {item.value for item in wanted.inventory.items if item.kind == HIDDEN}, []
    with open_container(path, untrimmed=True) as container:
        for packet in container.demux() if hidden else ():
            if (digest := xxh3_128(bytes(packet)).digest()) in hidden:
                shown.append(Item(HIDDEN, "packet", digest))
            yield
    return replace(found, inventory=Inventory(found.inventory.items, tuple(shown)))


class SideData:
    """What rides in the frames: closed captions, a camcorder's date and place, Dolby Vision, an unusual format."""

    def __init__(self) -> None:
        self._found = set[tuple[str, object]]()

    def add(self, frame: av.VideoFrame) -> None:
        format = frame.format
        if frame.color_primaries not in _USUAL_COLOURS or frame.color_trc not in _USUAL_COLOURS:
            self._found.add((PROFILE, (frame.color_primaries, frame.color_trc)))
        if format.chroma_height(frame.height) == frame.height and len(format.components) > 2:
            self._found.add(("colour", "in every row"))
        if any(component.is_alpha for component in format.components):
            self._found.add(("transparency", id(self)))
        for kind, raw in side_data(frame):
            if len(self._found) >= _MOST_SIDE_DATA:
                self._found.add((STREAM_DATA, id(self)))
            elif kind not in _USED_SIDE_DATA and not _ENCODER_BANNER.fullmatch(raw):
                self._found.add((STREAM_DATA, xxh3_128(kind.encode() + raw).digest()))

    def missing_from(self, other: "SideData") -> set[str]:
        return {kind for kind, _ in self._found - other._found}
