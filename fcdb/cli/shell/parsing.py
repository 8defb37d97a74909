"""What a typed line means: SQL, a command, or a path that was dragged in."""

import os
import re
from collections.abc import Container
from typing import NamedTuple
from urllib.parse import unquote

from fcdb.common import system

_SQL_START = re.compile(
    r"""\s*(?:\(\s*(?:select|from|with|values)\b
    |(?:select|with|from|values|table|describe|desc|summarize|pivot|unpivot|pragma|call|copy
        |create|insert|update|delete|drop|alter|truncate|attach|comment)(?=[\s(*;]|$)
    |show\s+(?:tables|all|databases)\b|merge\s+into\b|export\s+database\b
    |explain\s+(?:analyze|select|with|from)\b(?![./\\-]))""",
    re.IGNORECASE | re.VERBOSE,
)
_SQL_NOISE = re.compile(r"""'[^']*'|"[^"]*"|--[^\n]*|/\*.*?\*/""", re.DOTALL)
_SQL_WANTS_MORE = re.compile(
    r"(?:[,(=<>+|]|\b(?:select|distinct|from|join|on|using|where|and|or|not|by|having|as|set|when|then|else))\s*\Z",
    re.IGNORECASE,
)
_ONLY_SQL_GOES_ON = re.compile(r"like\s+['(]|\w+\s+(?:[=<>!,]|(?:as|from|in|is)\s)", re.IGNORECASE)
_WINDOWS_DRIVE = re.compile(r"([A-Za-z]):[\\/]")
_WINDOWS_PIECE = re.compile(r"""'(?P<single>[^']*)'(?=[\s"']|$)|"(?P<double>[^"]*)"|(?P<plain>\S)""")
"""There a backslash escapes nothing: it separates folders."""
_PIECE = re.compile(
    r"""'(?P<single>[^']*)'(?=[\s\\"']|$)|"(?P<double>(?:\\"(?!\s|$)|[^"])*)"|\\(?P<escaped>[^\w.\-])|(?P<plain>\S)"""
)


class Word(NamedTuple):
    text: str
    start: int
    end: int


def _as_sql(line: str) -> list[str] | None:
    """The arguments of `sql`, if the line is SQL, bare or unquoted after `sql [--write]`."""
    lead = re.match(r"\s*(?:fcdb\s+)?(?:sql\s+(--write\s+)?)?(?:/\*.*?\*/\s*)*", line, re.DOTALL)
    if not lead or not _SQL_START.match(line, lead.end()):
        return None
    query = line[lead.end() :].strip()
    options = re.search(r"(\s+(--write|(-f|--format)\s+\w+))+;?$", query)
    extra = options[0].rstrip(";").split() if options else []
    return [*(["--write"] if lead[1] else []), *extra, "--", query[: options.start()] if options else query]


def is_sql(line: str) -> bool:
    return _as_sql(line) is not None


def sql_is_finished(text: str) -> bool:
    """Outside any string or comment, it ends with a semicolon or an empty line."""
    bare = _SQL_NOISE.sub(" ", text)
    return "'" not in bare and (bare.rstrip().endswith(";") or bool(re.search(r"\n[ \t]*\Z", text)))


def continues_sql(pending: str, line: str) -> bool:
    """Whether a line that starts with a command's name is more of a statement: `like`, `split` and `cluster` can be."""
    bare = _SQL_NOISE.sub(lambda noise: " " if noise[0][0] in "-/" else "x", pending)
    is_open = "'" in bare or bare.count("(") > bare.count(")")
    return is_open or bool(_SQL_WANTS_MORE.search(bare) or _ONLY_SQL_GOES_ON.match(line))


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


def spellings(line: str, commands: Container[str]) -> list[str]:
    """What a line could name, whole or unquoted, if it is no command, SQL or file."""
    line, words = line.strip(), split_words(line)
    if is_sql(line) or words[0].text.lower().removeprefix(".").rstrip(";") in commands:
        return []
    names = dict.fromkeys(map(as_path, [line, words[0].text] if len(words) == 1 else [line]))
    return [] if any(map(os.path.isfile, names)) else [name for name in names if name]


def parse(line: str, commands: Container[str]) -> list[str]:
    """The command and its arguments. SQL becomes `sql`, and a bare image becomes `search`."""
    line = line.strip()
    if not line or line.startswith(("#", "--")):
        return []
    name, _, rest = re.sub(r"^fcdb\s+(?=\w)", "", line).partition(" ")
    if name not in commands and os.path.isfile(whole := as_path(line)):
        return ["search", whole]
    if arguments := _as_sql(line):
        return ["sql", *arguments]
    verb = name.lower().removeprefix(".").rstrip(";")
    if verb in commands:
        if rest and os.path.exists(whole := as_path(rest.strip())):
            return [verb, whole]
        return [verb, *(as_path(word.text) for word in split_words(rest.removesuffix(";")))]
    words = [as_path(word.text) for word in split_words(line)]
    looks_like_an_image = re.fullmatch(r"id:\d+|.*[/\\].*|.+\.\w{3,4}", words[0], re.DOTALL)
    is_query = os.path.isfile(words[0]) or (looks_like_an_image and not os.path.isdir(words[0]))
    return ["search", *words] if is_query else words
