"""Small text files that name a picture: Picasa's stars, a list of captions, a web page."""

import os
import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple
from urllib.parse import unquote

from xxhash import xxh3_64_intdigest

from fcdb.common import system
from fcdb.common.cloud import NOT_DOWNLOADED, is_in_cloud
from fcdb.common.files import open_regular
from fcdb.common.spelling import folded
from fcdb.duplicates.outside.companions import Companions, is_developed, is_raw
from fcdb.duplicates.outside.listings import Listings, is_named_for_notes
from fcdb.indexing.file_kinds import is_video
from fcdb.sidecars.takeout import read_takeout

_LARGEST_TEXT = 4 << 20
_MOST_TEXTS = 200
"""In one folder. Where there are more, they are sidecars, one to a picture, and those are read last."""
_SNIFFED_BYTES = 1024
DOCUMENT_EXTENSIONS = frozenset(
    (".html", ".htm", ".xhtml", ".css", ".js", ".php", ".md", ".markdown", ".rst", ".org", ".adoc", ".tex", ".typ")
) | frozenset(
    (
        ".rtf",
        ".svg",
        ".kml",
        ".sla",
        ".ipynb",
        ".pto",
        ".kdenlive",
        ".mlt",
        ".wlmp",
        ".qgs",
        ".vrt",
        ".m3u",
        ".m3u8",
        ".pls",
    )
)
"""These show or use the pictures that they name. Any other text only says something about them."""
_NEVER_TEXT = re.compile(
    r"\.(pdf|docx?|xlsx?|pptx?|od[tsp]|one|pages|numbers|epub|zip|7z|rar|gz|iso|dmg|exe|msi|lnk|db|wav|wmv|mpe?g|webm)$"
)
"""These need not be opened to know that they are not plain text."""
_LOG = re.compile(r"\.log$|history$|^\.viminfo$|\.xbel$|^nohup\.out$")
_OWN_OUTPUT = re.compile(
    r'"spare_bytes"|fcdb_decisions|content="fcdb"|`fcdb (review|clean|undo)'
    r"|keep\W+image_id\W+path|path,keep,reason|why +path +keep"
    r'|"keep": [^\n]*\s*"reason"'
)
"""What `dupes` and `clean` print, and fcdb's galleries. Saving it beside the photos must not make them all stay."""
_COVER = re.compile(r"(folder|cover|front|poster|fanart)\.\w+", re.IGNORECASE)
_ABSOLUTE_PATH = re.compile(r"/|[a-z]:/")
_WORD = re.compile(r"[a-z0-9]+|[^\W_]")
"""Chinese and Japanese put no spaces around a name, so each letter outside ASCII is a word."""
_LONGER_BEFORE, _LONGER_AFTER = re.compile(r"[a-z0-9][-_]"), re.compile(r"[-_(]\d|\.\w")
"""`my-a.jpg`, `IMG_0042_2` and `a.jpg.xmp` are other files' names."""
_DISTINCTIVE_STEM = re.compile(r"(?=.*\d)(?=.*[^\W\d_]).{6,}")
"""IMG_0042 names a picture even without its extension; "beach" and "2019" do not."""


class Mention(NamedTuple):
    name: str
    """As the text spells it."""
    source: str
    digest: int
    """The digest of the text file at `source`."""


class Mentioned(NamedTuple):
    notes: tuple[Mention, ...]
    document: str | None
    """One that would break without the picture."""


class Text:
    """Searchable for file names, which it may spell as URLs, with backslashes, or in JSON's escapes."""

    def __init__(self, text: str) -> None:
        text = re.sub(r"\\u([0-9a-fA-F]{4})", lambda found: chr(int(found[1], 16)), text)
        text += "\n" + unquote(text) if "%" in text else ""
        self.text = re.sub(r"\\+/?", "/", folded(text).replace("&amp;", "&"))
        self._word_ends: dict[str, list[int]] = {}
        for word in _WORD.finditer(self.text):
            self._word_ends.setdefault(word[0], []).append(word.end())

    def _starts(self, name: str) -> Iterator[int]:
        """Where the name stands by itself, and not as a part of a longer one."""
        words = list(_WORD.finditer(name))
        rarest = min(words, key=lambda word: len(self._word_ends.get(word[0], ())), default=None)
        starts = [end - rarest.end() for end in self._word_ends.get(rarest[0], ())] if rarest else []
        for start in (start for start in starts if start >= 0 and self.text.startswith(name, start)):
            before, after = self.text[max(0, start - 2) : start], self.text[start + len(name) : start + len(name) + 2]
            if not _LONGER_BEFORE.fullmatch(before) and not _LONGER_AFTER.match(after):
                yield start

    def names(self, path: str) -> set[str]:
        """How it names the picture: by its name alone, or with its folder. A namesake elsewhere does not count."""
        parts = folded(path).split(os.sep)
        stem, found = os.path.splitext(parts[-1])[0], set[str]()
        for name in (parts[-1], *([stem] if _DISTINCTIVE_STEM.match(stem) else [])):
            for start in self._starts(name):
                written = name
                for folder in reversed(parts[1:-1]):
                    if not self.text.endswith(f"{folder}/", 0, start):
                        break
                    written, start = f"{folder}/{written}", start - len(folder) - 1
                before = self.text[max(0, start - 2) : start]
                if written != name or not before.endswith("/") or before == "./" or self._is_on_a_drive(start):
                    found.add(written)
        return found

    def _is_on_a_drive(self, start: int) -> bool:
        """Whether the name ends a path such as `D:/old/`, which is likely to be where the picture once was."""
        return bool(re.search(r"\b[a-z]:/[^,;:\t\n\"]*$", self.text[max(0, start - 260) : start]))


def read_text(path: str) -> str | None:
    """None unless it is a small text file that a person may have meant to keep."""
    try:
        if not os.path.isfile(path) or os.path.getsize(path) > _LARGEST_TEXT:
            return None
        with open_regular(path) as file:
            data = file.read(_SNIFFED_BYTES)
            is_utf16 = data[:2] in (b"\xff\xfe", b"\xfe\xff")
            if b"\0" in data and not is_utf16:
                return None
            data += file.read(_LARGEST_TEXT)
    except OSError:
        return None
    try:
        text = data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    lines = text.lower().replace("\\", "/").splitlines()
    is_path_list = all(_ABSOLUTE_PATH.match(line) and (is_developed(line) or is_raw(line)) for line in lines)
    is_path_list &= os.path.splitext(path)[1].lower() not in DOCUMENT_EXTENSIONS
    return None if is_path_list or _OWN_OUTPUT.search(text) else text


class Mentions:
    def __init__(
        self, listings: Listings, companions: Companions, is_ignored: Callable[[str], bool] = lambda path: False
    ) -> None:
        self._listings, self._companions, self._is_ignored = listings, companions, is_ignored
        self._candidates, self._texts = cache(self._find_candidates), cache(self._read_texts)
        self._searched, self._unread = cache(self._searched_for), cache(self._find_unread)
        self._texts_near = cache(self._find_texts_near)

    def _find_candidates(self, folder: str) -> list[str]:
        names = self._listings.of(folder).files
        names = [name for name in names if not (is_developed(name) or is_raw(name) or _LOG.search(name.lower()))]
        paths = [os.path.join(folder, name) for name in names if not name.startswith("._")]
        paths = [path for path in paths if not self._is_ignored(path)]
        paths.sort(key=lambda path: (bool(self._companions.owners(path)), _is_media(path)))
        return paths[:_MOST_TEXTS]

    def _is_takeout_sidecar(self, path: str) -> bool:
        """It describes its own picture, though the title in it may be a namesake's."""
        return bool(self._companions.owners(path)) and read_takeout(path) is not None

    def _read_texts(self, folder: str) -> list[tuple[str, Text, int]]:
        paths = (path for path in self._candidates(folder) if not system.why_unreachable(path))
        texts = {path: text for path in paths if not self._is_takeout_sidecar(path) and (text := read_text(path))}
        return [(path, Text(text), xxh3_64_intdigest(text.encode(errors="replace"))) for path, text in texts.items()]

    def _searched_for(self, folder: str) -> tuple[str, ...]:
        for_notes = (other for other in self._listings.near(folder) if is_named_for_notes(other))
        return folder, *self._listings.above(folder), *for_notes

    def _find_texts_near(self, folder: str) -> list[tuple[str, Text, int]]:
        return [text for other in self._searched(folder) for text in self._texts(other)]

    def _find_unread(self, folder: str) -> str | None:
        """A sidecar is left out: it keeps only its own picture."""
        for path in self._candidates(folder):
            if not (_is_media(path) or _NEVER_TEXT.search(path.lower()) or self._companions.owners(path)):
                if why := system.why_unreachable(path):
                    return f"{path}, which {why}"
                if is_in_cloud(path) and os.path.getsize(path) <= _LARGEST_TEXT:
                    return f"{path}, which is {NOT_DOWNLOADED}"
        return None

    def unread_near(self, folder: str) -> str | None:
        """A file that may name the folder's pictures but cannot be read, with the reason."""
        return next(filter(None, map(self._unread, self._searched(folder))), None)

    def of(self, path: str, companions: tuple[str, ...]) -> Mentioned:
        """A companion is compared as a whole, so what it says is not counted again."""
        folder, notes, document = os.path.dirname(path), [], None
        if _COVER.fullmatch(os.path.basename(path)) and not self._is_ignored(path):  # players show it by its name
            document = next((os.path.join(folder, it) for it in self._listings.of(folder).files if _is_media(it)), None)
        for source, text, digest in self._texts_near(folder):
            is_beside = os.path.dirname(source) == folder
            for name in sorted(text.names(path)):
                is_certain = is_beside or "/" in name
                if not is_certain and os.path.isfile(os.path.join(os.path.dirname(source), os.path.basename(path))):
                    continue  # it means the namesake beside it
                if is_certain and os.path.splitext(source)[1].lower() in DOCUMENT_EXTENSIONS:
                    document = source
                elif source not in companions:
                    notes.append(Mention(name, source, digest))
        return Mentioned(tuple(notes), document)


def _is_media(path: str) -> bool:
    return is_video(path) or path.lower().endswith((".mp3", ".flac", ".m4a", ".ogg"))
