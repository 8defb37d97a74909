"""What the grid is asked to show, what a typed line asks for, and the history of both."""

import os
import re
from dataclasses import dataclass, field, replace

from fcdb.cli.typed_words import as_path, names_video, split_words
from fcdb.common.spelling import canonical_path
from fcdb.db.sqltext import as_text, literal

Example = int | str
"""An image id, or the path of a file."""

ORDERS = {
    "newest first": "taken_at DESC NULLS LAST, path, y, x",
    "oldest first": "taken_at NULLS LAST, path, y, x",
    "by path": "path, y, x",
    "largest first": "file_size DESC, path, y, x",
}
FILTERS = {
    "folder": "parse_dirpath(path, 'system')",
    "year": "year(taken_at)::VARCHAR",
    "camera": "camera",
    "label": "nullif(label, '')",
}
"""Each filter's value for a row of `images`."""

_SEARCHED_TEXT = "lower(concat_ws(chr(10), path, label, camera, caption, array_to_string(keywords, chr(10))))"
_DATE = re.compile(r"\d{4}(-\d\d){0,2}")
_WHOLE_QUERY = re.compile(r"\(*\s*(select|from|with)\b", re.IGNORECASE)
_CONDITION = re.compile(r"[=<>]|\w\(|\b(i?like|glob|between|is|in|not|and|or)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Query:
    words: str = ""
    condition: str = ""
    select: str = ""
    """A whole SQL query. At most one of these three is set."""
    sql_ids: tuple[int, ...] = field(default=(), compare=False)
    """The images that the condition or the query gave. `listing_of` runs it, once, and fills these in."""
    by_meaning: bool = field(default=False, compare=False)
    """Whether the words describe the pictures, and are not sought in their names. `listing_of` decides."""
    folder: str = ""
    year: str = ""
    camera: str = ""
    label: str = ""
    like: tuple[Example, ...] = ()
    unlike: tuple[Example, ...] = ()
    traced: Example | None = None
    copies_of: int | None = None

    @property
    def typed(self) -> str:
        return self.words or self.condition or self.select

    @property
    def description(self) -> str:
        """The typed words without dates, which are filters."""
        return " ".join(word for word in as_text(self.words).replace('"', " ").split() if not _DATE.fullmatch(word))

    def names_match(self) -> str:
        """A SQL condition that each typed word begins a word in a name: "cat" is in "vacation" only by chance."""
        patterns = (f"(^|[^\\pL])\\Q{word}\\E" for word in self.description.split())
        return " AND ".join(f"regexp_matches({_SEARCHED_TEXT}, {literal(it)}, 'i')" for it in patterns)

    @property
    def source(self) -> Example | None:
        """The picture that the results are compared with."""
        return self.like[0] if self.like else self.copies_of if self.traced is None else self.traced

    def where(self, without: str = "") -> str:
        """A SQL condition on `images` for the typed text and the filters, less the filter `without`."""
        parts = [
            _has_word(word) for word in as_text(self.words).split() if not self.by_meaning or _DATE.fullmatch(word)
        ]
        if self.condition or self.select:
            listed = ",".join(map(str, self.sql_ids))
            parts.append(f"image_id IN (SELECT unnest('[{listed}]'::HUGEINT[]))")
        for name, expression in FILTERS.items():
            if name != without and (value := as_text(getattr(self, name))):
                is_within = f"starts_with(path, {literal(os.path.join(value, ''))})"
                parts.append(is_within if name == "folder" else f"{expression} = {literal(value)}")
        return " AND ".join(parts) or "true"

    def with_example(self, image_id: int, *, liked: bool) -> "Query":
        like, unlike = (tuple(it for it in side if it != image_id) for side in (self.like, self.unlike))
        return replace(self, like=like + (image_id,) * liked, unlike=unlike + (image_id,) * (not liked))


def _has_word(word: str) -> str:
    found = f"contains({_SEARCHED_TEXT}, lower({literal(word)}))"
    is_date = _DATE.fullmatch(word)
    return f"({found} OR starts_with(taken_at::VARCHAR, {literal(word)}))" if is_date else found


def dragged_paths(text: str) -> list[str]:
    """The files or folders that the text names, as terminals paste them: bare, quoted, escaped or as file:// URLs."""
    for words in ([text.strip()], text.splitlines(), [word.text for word in split_words(text)]):
        paths = [as_path(word) for word in words]
        if paths and all(os.path.exists(path) for path in paths):
            return [canonical_path(os.path.abspath(path)) for path in paths]
    return []


def readings_of(text: str, current: Query) -> list[Query]:
    """What a typed line may ask for, likeliest first: "from Paris" looks like SQL, and is part of a name."""
    text, cleared = text.strip(), replace(current, words="", condition="", select="", copies_of=None)
    paths = dragged_paths(text)
    if len(paths) == 1 and os.path.isfile(paths[0]) and names_video(paths[0]):
        return [Query(traced=paths[0])]
    if paths and all(map(os.path.isfile, paths)):
        return [Query(like=tuple(paths))]
    if len(paths) == 1 and os.sep in text:
        return [Query(folder=paths[0])]
    as_words = replace(cleared, words=text)
    if re.fullmatch(r'"[^"]*"[\d -]*', text):
        return [as_words]
    if _WHOLE_QUERY.match(text):
        return [replace(cleared, select=text.rstrip("; ")), as_words]
    if _CONDITION.search(text):
        return [replace(cleared, condition=re.sub(r"(?i)^where\s", "", text).rstrip("; ")), as_words]
    return [as_words]


@dataclass
class Visit:
    query: Query
    image_id: int | None = None
    """The picture that the cursor was on."""


class History:
    def __init__(self, first: Query) -> None:
        self._visits, self._at = [Visit(first)], 0

    @property
    def current(self) -> Visit:
        return self._visits[self._at]

    def add(self, query: Query) -> None:
        if query != self.current.query:
            self._at += 1
            self._visits[self._at :] = [Visit(query)]

    def step(self, by: int) -> bool:
        """False if there is nothing further back, or forward."""
        if possible := 0 <= self._at + by < len(self._visits):
            self._at += by
        return possible
