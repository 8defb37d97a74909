"""What goes into the search for copies, and what comes out."""

from dataclasses import dataclass
from typing import Literal

Strictness = Literal["strict", "normal", "loose"]


@dataclass(frozen=True)
class Item:
    """One indexed file. `digest` is equal for identical files; `path`, `modified` and `preferred` only break ties."""

    width: int
    height: int
    file_size: int
    digest: int
    path: str
    modified: float = 0.0
    missing: bool = False
    preferred: bool = False

    @property
    def aspect(self) -> float:
        return self.width / self.height


@dataclass(frozen=True)
class Member:
    """An item of a group: how well its detail agrees with the keeper's (0 to 1), and how it differs."""

    item: int
    score: float
    differences: tuple[str, ...]


@dataclass(frozen=True)
class Group:
    """Copies of one picture. The keeper is the first member."""

    keep: int
    members: tuple[Member, ...]
