"""Splitting a typed line into words, and reading a word as a path, however a terminal pasted it."""

import os
import re
from typing import NamedTuple
from urllib.parse import unquote

from fcdb.common import system
from fcdb.indexing.file_kinds import is_video

_WINDOWS_DRIVE = re.compile(r"([A-Za-z]):[\\/]")
_WINDOWS_PIECE = re.compile(r"""'(?P<single>[^']*)'(?=[\s"']|$)|"(?P<double>[^"]*)"|(?P<plain>\S)""")
"""There a backslash escapes nothing: it separates folders."""
_PIECE = re.compile(
    r"""'(?P<single>[^']*)'(?=[\s\\"']|$)|"(?P<double>(?:\\"(?!\s|$)|[^"])*)"|\\(?P<escaped>[^\w.\-])|(?P<plain>\S)"""
)


_PLAIN_WORDS = re.compile(r"""(?![\d .]+$|[ ,'"!?&.-])(?:[^\W_]|[^\x00-\x7f]|[ ,'"!?&-]|\.(?!\S))+""")
"""Letters and the punctuation of a sentence. A full stop within a word is a file's extension."""


class Word(NamedTuple):
    text: str
    start: int
    end: int


def split_words(line: str) -> list[Word]:
    """Split as a Unix shell does, except that a backslash before a letter and a lone quote are themselves."""
    words: list[Word] = []
    for piece in (_WINDOWS_PIECE if system.is_windows() else _PIECE).finditer(line):
        text = piece[piece.lastgroup or 0]
        if piece.lastgroup == "single" and re.search(r"(?<![\w-])\w+[=<>]+$", line[: piece.start()]):
            text = piece[0]  # --where label='cats' means the SQL string
        elif piece.lastgroup == "double":
            text = text.replace('\\"', '"')
        if words and words[-1].end == piece.start():
            word = words[-1]
            keeps_backslash = piece.lastgroup == "escaped" and text != " " and _WINDOWS_DRIVE.match(word.text + "\\")
            words[-1] = Word(word.text + (piece[0] if keeps_backslash else text), word.start, piece.end())
        else:
            words.append(Word(text, piece.start(), piece.end()))
    return words


def is_plain_words(text: str) -> bool:
    """Whether it reads as a description of a picture, and not as a file's name, a number or an id."""
    return bool(_PLAIN_WORDS.fullmatch(text))


def as_word(path: str) -> str:
    """The path as `split_words` would read it back."""
    if system.is_windows():
        return f'"{path}"' if re.search(r"[\s']", path) else path
    return re.sub(r"""([\s'"\\])""", r"\\\1", path)


def as_path(word: str) -> str:
    """The local path that a word spells, if it looks like one; any other word as it is."""
    if found := re.match(r"file://(?:localhost)?(?:/(?=[A-Za-z]:))?", word, re.IGNORECASE):
        word = unquote(word[found.end() :], errors="surrogateescape")
    word = os.path.expanduser(word) if word.startswith("~") else word
    if system.is_windows() or os.path.exists(word) or not ("\\" in word or _WINDOWS_DRIVE.match(word)):
        return word
    slashed = os.path.expanduser(word.replace("\\", "/"))
    spellings = [slashed]
    if drive := _WINDOWS_DRIVE.match(word):  # as WSL, Git Bash and Cygwin mount it
        spellings += [f"{mount}/{drive[1].lower()}{slashed[2:]}" for mount in ("/mnt", "", "/cygdrive")]
    return next((spelling for spelling in spellings if os.path.exists(spelling)), word)


def names_video(path: str) -> bool:
    """A picture under a video's name is a picture."""
    if not is_video(path):
        return False
    from fcdb.indexing.scan import is_clip  # slow to import

    return is_clip(path)
