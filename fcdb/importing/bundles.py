"""Groups the source's files into bundles that must stay together: RAW and JPEG, a Live Photo, and their sidecars."""

import os
from collections.abc import Collection, Iterator
from typing import NamedTuple

from fcdb.common.spelling import folded
from fcdb.duplicates.outside.companions import Companions, is_standalone
from fcdb.duplicates.outside.listings import Listings
from fcdb.indexing.file_kinds import is_video, kind_of
from fcdb.sidecars.naming import SidecarFinder


class Bundle(NamedTuple):
    sidecars: dict[str, list[str]]
    """For each photo and video. Stills come first, and among them the shortest name."""

    @property
    def media(self) -> list[str]:
        return list(self.sidecars)


def is_media(path: str) -> bool:
    return kind_of(path) in ("image", "video")


def stem_of(path: str) -> str:
    return os.path.splitext(os.path.basename(path))[0]


def _sidecars(media: list[str], files: Collection[str]) -> dict[str, list[str]]:
    """A sidecar that has one file's exact name is not also given to others whose names only start alike.

    One that a still and a video share is the still's.
    """
    finder, companions = SidecarFinder(), Companions(Listings())
    exact = {path: [other for other in finder.of(path) if other in files] for path in media}
    claimed = {other for others in exact.values() for other in others}

    def is_sidecar(path: str) -> bool:
        return path in files and path not in claimed and not is_media(path) and not is_standalone(path)

    by_name = {(os.path.dirname(path), folded(os.path.basename(path))): path for path in files}

    def beside(path: str) -> Iterator[str]:
        stem = folded(stem_of(path))
        motion = by_name.get((os.path.dirname(path), stem), "") if "." in stem else ""  # a Pixel's a.MP for a.MP.jpg
        return filter(is_sidecar, dict.fromkeys((*companions.beside(path), motion)))

    found = {path: [*exact[path], *beside(path)] for path in media}
    of_stills = {other for path in media if not is_video(path) for other in found[path]}
    return found | {path: [it for it in found[path] if it not in of_stills] for path in media if is_video(path)}


def bundles_of(files: Collection[str]) -> list[Bundle]:
    """Photos and videos are in one bundle if they share a stem or a sidecar. Bundles with most files come first."""
    media = sorted(filter(is_media, files), key=lambda path: (is_video(path), len(stem_of(path)), path))
    sidecars = _sidecars(media, files)
    links = {path: [(os.path.dirname(path), folded(stem_of(path))), *sidecars[path]] for path in media}
    linked: dict[object, list[str]] = {}
    for path, keys in links.items():
        for key in keys:
            linked.setdefault(key, []).append(path)
    bundles, rank = [], {path: number for number, path in enumerate(media)}
    for first in media:
        members, waiting = set[str](), [first]
        while waiting:
            if (path := waiting.pop()) in links:
                members.add(path)
                waiting += [other for key in links.pop(path) for other in linked.pop(key, ())]
        if members:
            bundles.append(Bundle({path: sidecars[path] for path in sorted(members, key=rank.__getitem__)}))
    return sorted(bundles, key=lambda bundle: (-len(bundle.sidecars), len(stem_of(bundle.media[0])), bundle.media))
