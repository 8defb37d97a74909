"""Describing a file in a group of duplicates. The listing, `review` and the HTML gallery all use these words."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import TYPE_CHECKING, Literal

from fcdb.cli.display.text import short_path
from fcdb.common import system

if TYPE_CHECKING:
    from fcdb.cleanup.decided_groups import DecidedGroup
    from fcdb.duplicates.groups import Duplicate, Strictness
    from fcdb.duplicates.request import DupesRequest
    from fcdb.duplicates.verdict import Basis

Fate = Literal["keep", "spare", "spare edit", "dropped", "kept", "stays", "protected", "missing", "goes"]
GOING: Sequence[Fate] = ("spare", "dropped", "goes")
BASIS_WORDS: dict[Basis, str] = {"bytes": "equal bytes", "pixels": "equal pixels", "judgement": "a judgement"}


@dataclass(frozen=True)
class DupesOptions:
    """The options by which `dupes`, `review` and `clean` choose their groups."""

    folder: tuple[str, ...] = ()
    against: tuple[str, ...] = ()
    prefer: tuple[str, ...] = ()
    strictness: Strictness = "normal"
    quick: bool = False

    def request(self) -> DupesRequest:
        from fcdb.api.index_base import real_folders
        from fcdb.duplicates.request import DupesRequest

        sides = real_folders(self.folder), real_folders(self.against)
        return DupesRequest(*sides, strictness=self.strictness, prefer=real_folders(self.prefer), quick=self.quick)

    def words(self) -> str:
        """As they would be typed after another of those commands."""
        words = list(self.folder)
        words += [word for folder in self.against for word in ("--against", folder)]
        words += [word for folder in self.prefer for word in ("--prefer", folder)]
        words += [f"--{self.strictness}"] if self.strictness != "normal" else []
        words += ["--quick"] if self.quick else []
        return "".join(f" {system.quote(word)}" for word in words)


def fate_of(group: DecidedGroup, file: Duplicate) -> Fate:
    if file is group.images[0]:
        return "keep"
    if file.missing or file.protected:
        return "missing" if file.missing else "protected"
    if group.goes(file):
        return "dropped" if group.choice(file) == "drop" else "spare"
    if file.image.image_id in group.elsewhere:
        return "goes"
    return "kept" if group.choice(file) not in (None, "seen") else "spare edit" if file.spare else "stays"


def outcome_of(fate: Fate) -> str:
    """What `clean` would do with the file."""
    return "keeper" if fate == "keep" else "goes" if fate in GOING else "stays"


def why_of(group: DecidedGroup, file: Duplicate) -> str:
    """Why the keeper was chosen or a file stays. The user's decision takes precedence."""
    choice = group.choice(file)
    if choice in ("keep", "keeper"):
        return "you chose it" if choice == "keeper" else "you kept it"
    return "" if group.goes(file) else file.why


def spare_words(file: Duplicate) -> str:
    if not file.spare:
        return ""
    return f"spare by {BASIS_WORDS[file.basis]}" if file.basis else "spare"


def reason_words(group: DecidedGroup, file: Duplicate) -> str:
    """The reason for its outcome, unless that would only repeat what is said to be `only_here`."""
    fate, why = fate_of(group, file), why_of(group, file)
    if fate == "dropped":
        return "your choice"
    if file.spare:
        return spare_words(file) + (", but an edit goes only with --edits" if fate == "spare edit" else "")
    if file.only_here and (why.startswith("only it has: ") or all(item in why for item in file.only_here)):
        return ""
    return why or {"missing": "it is not there now", "protected": "it is protected"}.get(fate, "")


def dimensions(file: Duplicate, times: str = "x") -> str:
    """Of a video that was not read, nothing is known."""
    return f"{file.image.width}{times}{file.image.height}" if file.image.has_picture or file.video else "video"


def other_group_note(group: DecidedGroup, file: Duplicate) -> str:
    """A warning that matters most for a keeper, whose heading says that it stays."""
    return "goes in another group" if file.image.image_id in group.elsewhere else ""


def how_it_differs(file: Duplicate) -> str:
    """Its relation, then the details."""
    details = [words for words in file.differences if words not in ("identical file", "hard link", "another shot")]
    details += ["hard link"] if file.hard_link else []
    relation = "" if file.relation == "keep" else file.relation
    return ": ".join(filter(None, (relation, ", ".join(details))))


def path_parts(paths: Sequence[str]) -> list[tuple[str, str, str]]:
    """Each path, shortened, as the folders that all share, the folders of its own, and its name."""
    shown = [short_path(path) for path in paths]
    levels = zip(*(path.split(os.sep)[:-1] for path in shown), strict=False)
    shared = "".join(level[0] + os.sep for level in takewhile(lambda level: len(set(level)) == 1, levels))
    names = [os.path.basename(path) for path in shown]
    return [(shared, path[len(shared) : -len(name)], name) for path, name in zip(shown, names, strict=True)]
