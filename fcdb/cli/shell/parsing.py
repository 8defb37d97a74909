"""What a typed line means: SQL, a command, or a path that was dragged in."""

import os
import re
from collections.abc import Container

from fcdb.cli.typed_words import as_path, names_video, split_words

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


def spellings(line: str, commands: Container[str]) -> list[str]:
    """What a line could name, whole or unquoted, if it is no command, SQL or file."""
    line, words = line.strip(), split_words(line)
    if is_sql(line) or words[0].text.lower().removeprefix(".").rstrip(";") in commands:
        return []
    names = dict.fromkeys(map(as_path, [line, words[0].text] if len(words) == 1 else [line]))
    return [] if any(map(os.path.isfile, names)) else [name for name in names if name]


def _finder_of(path: str) -> str:
    return "trace" if names_video(path) else "search"


def parse(line: str, commands: Container[str]) -> list[str]:
    """The command and its arguments. SQL becomes `sql`, a bare image `search`, and a bare video `trace`."""
    line = line.strip()
    if not line or line.startswith(("#", "--")):
        return []
    name, _, rest = re.sub(r"^fcdb\s+(?=\w)", "", line).partition(" ")
    if name not in commands and os.path.isfile(whole := as_path(line)):
        return [_finder_of(whole), whole]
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
    return [_finder_of(words[0]), *words] if is_query else words
