"""The data that a command returns for display."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from PIL import Image
from rich.text import Text

Row = dict[str, Any]


class Moment(NamedTuple):
    """A point in a video."""

    path: str
    seconds: float


@dataclass
class Card:
    """One picture with its captions. Given only an `image_id`, the rest comes from the index."""

    heading: str
    image_id: int | None = None
    name: str = ""
    note: str = ""
    source: str | bytes | None = None
    region: tuple[int, int, int, int] | None = None
    picture: Image.Image | None = None
    stressed: bool = False
    outline: Sequence[tuple[float, float]] = ()
    """The corners of a part to mark, in the pixels of the image, or for a tile of its scene."""
    size: tuple[int, int] = (1, 1)
    """The image's size, for an outline on one that is not in the index."""
    moment: Moment | None = None
    """For a video, the frame to show."""


@dataclass
class Group:
    title: str
    cards: list[Card]
    lines: Sequence[Text] = ()
    """Printed under the pictures, whose captions are too narrow for a path."""
    is_strip: bool = False
    """The cards are frames of one video. They stand in one row, with only their headings."""


@dataclass
class Table:
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    title: str = ""
    header: bool = True

    @classmethod
    def of(cls, rows: Sequence[Row], columns: Sequence[str]) -> "Table":
        return cls(columns, [[row[column] for column in columns] for row in rows])

    @classmethod
    def facts(cls, facts: Row) -> "Table":
        return cls(("name", "value"), list(facts.items()), header=False)


@dataclass
class Output:
    columns: Sequence[str] = ()
    rows: Sequence[Row] = ()
    """For CSV, for the shell's table `last`, and for JSON and the plain table unless those are given."""
    json: Any = None
    text: Sequence[Table | str] | None = None
    """What a person reads when no pictures are shown."""
    groups: Sequence[Group] = ()
    pictures_first: bool = False
    """On a terminal, show the groups and `footer` in place of the text."""
    large: bool = False
    footer: Sequence[Table | str] = ()
    title: str = ""
    paths: Sequence[str] | None = None
    places: Sequence[Any] | None = None
    """What gives each row its geometry in GeoJSON, if not its `image_id` or `path`."""
    notes: list[str] = field(default_factory=list)
    """For standard error."""
    is_listing: bool = False
    status: int = 0
    page: Callable[[], str] | None = None
    """Renders the HTML of a command that has a page of its own, in place of the plain gallery."""

    @classmethod
    def record(cls, fields: Row, *text: Table | str) -> "Output":
        """One object, not a list of rows."""
        return cls(list(fields), [fields], json=fields, text=text)

    @classmethod
    def pictured(cls, fields: Row, facts: Table, cards: list[Card]) -> "Output":
        """One object, shown on a terminal as large pictures with the facts under them."""
        groups = [Group("", cards)]
        return replace(cls.record(fields, facts), groups=groups, pictures_first=True, large=True, footer=[facts])
