"""Whether one file can go because another is kept. Every command that calls a file spare asks `verdict`.

A file is spare only if no rule in `RULES` objects. The rules come in four kinds: the keeper holds all that is in the
file, the file's picture came from the keeper, nothing outside depends on the file, and the keeper is safe.
"""

import os
from collections.abc import Callable, Iterable
from typing import Literal, NamedTuple

from fcdb.common.cloud import NOT_DOWNLOADED
from fcdb.common.digests import have_same_bytes
from fcdb.common.paths import is_within
from fcdb.duplicates.copy_tables import Comparison
from fcdb.duplicates.outside.aliases import is_one_file
from fcdb.duplicates.outside.survey import Situation
from fcdb.sidecars.comparing import KeptFacts

Basis = Literal["bytes", "pixels", "judgement"]

COMPANION, ATTRIBUTES, MENTION = "companion file", "file manager's tags", "mention in a text file"


class Contents(NamedTuple):
    """What is known of a file's contents against the keeper's. It holds for as long as their bytes do."""

    basis: Basis | None = None
    """How the keeper is shown to hold them all, if it is."""
    objection: str | None = "it has not been compared with the keeper"
    only_here: tuple[str, ...] = ()


SAME_BYTES = Contents("bytes", None)


class Verdict(NamedTuple):
    basis: Basis | None
    """The evidence that the file is spare. None if it stays."""
    why: str
    """Why it stays."""
    only_here: tuple[str, ...]

    @property
    def spare(self) -> bool:
        return self.basis is not None


def content_objection(found: Comparison) -> str | None:
    """Why the first file of a comparison must stay for what is in it. None if the other holds all of that."""
    if found.only_here:
        return f"only it has: {', '.join(found.only_here)}"
    if found.precedence > 0:
        return "it is the better file"
    if not found.equal_pixels and found.source >= 0:
        return "nothing shows that it was made from the keeper"
    return None


def contents_of(found: Comparison) -> Contents:
    if objection := content_objection(found):
        return Contents(None, objection, found.only_here)
    return Contents("pixels" if found.equal_pixels else "judgement", None)


def has_twin(companion: str, others: Iterable[str]) -> bool:
    """Whether one of the others has the same bytes."""
    return any(have_same_bytes(companion, other) for other in others)


def is_missing(file: Situation, keeper: Situation) -> str | None:
    return None if file.exists else "it is not there now"


def is_reference(file: Situation, keeper: Situation) -> str | None:
    return "it is under --against" if file.is_reference else None


def is_foreign(file: Situation, keeper: Situation) -> str | None:
    return f"it is in {file.place.foreign}" if file.place.foreign else None


def is_used(file: Situation, keeper: Situation) -> str | None:
    return f"{file.used_by} points to it" if file.used_by else None


def is_not_fully_seen(file: Situation, keeper: Situation) -> str | None:
    return None if file.is_fully_seen else "its folder or its attributes cannot be read"


def has_unread_notes(file: Situation, keeper: Situation) -> str | None:
    return file.unread and f"there may be notes about it in {file.unread}"


def lone_companions(file: Situation, keeper: Situation) -> list[str]:
    """Those that the keeper has no twin of, unless they are sidecars and it has every fact in them.

    One from another folder that both could claim counts as the file's.
    """
    folder = os.path.dirname(keeper.path)
    keepers = [path for path in keeper.companions if os.path.dirname(path) == folder or path not in file.companions]
    own, kept = filter(os.path.lexists, file.companions), KeptFacts(keeper.path, keepers)
    return [path for path in own if not has_twin(path, keepers) and not kept.include(path)]


def has_own_companion(file: Situation, keeper: Situation) -> str | None:
    own = lone_companions(file, keeper)
    return f"the keeper has nothing like its companion {os.path.basename(own[0])}" if own else None


def has_own_attribute(file: Situation, keeper: Situation) -> str | None:
    own = file.attributes - keeper.attributes
    return f"the keeper lacks its tag or comment {min(own)[0]}" if own else None


def has_own_mention(file: Situation, keeper: Situation) -> str | None:
    """Unless a copy of that text file names the keeper in the same way."""
    copies = {(other.name, other.digest) for other in keeper.mentions if other not in file.mentions}
    own = next((mention for mention in file.mentions if (mention.name, mention.digest) not in copies), None)
    return f"it is named in {own.source}" if own else None


def keeper_is_missing(file: Situation, keeper: Situation) -> str | None:
    return None if keeper.exists else "the keeper is not there now"


def keeper_is_in_the_cloud(file: Situation, keeper: Situation) -> str | None:
    return f"the keeper is {NOT_DOWNLOADED}" if keeper.is_in_cloud else None


def keeper_is_the_same_file(file: Situation, keeper: Situation) -> str | None:
    return "it is the keeper itself, under another path" if is_one_file(file.path, keeper.path) else None


def keeper_is_foreign(file: Situation, keeper: Situation) -> str | None:
    return f"the keeper is in {keeper.place.foreign}" if keeper.place.foreign else None


def keeper_is_temporary(file: Situation, keeper: Situation) -> str | None:
    """Unless both are in that folder, which may be all that the user has: /mnt/cache, or the class "trash"."""
    risk = next((folder for folder in keeper.place.temporary if not is_within(file.path, folder)), None)
    return risk and f"the keeper is in a folder that may be emptied, {risk}"


def keeper_is_outside_the_library(file: Situation, keeper: Situation) -> str | None:
    return "it is in your library, and the keeper is not" if file.in_library and not keeper.in_library else None


def keeper_is_not_preferred(file: Situation, keeper: Situation) -> str | None:
    is_worse = file.is_preferred and not keeper.is_preferred and not keeper.is_reference and not keeper.in_library
    return "it is under --prefer, and the keeper is not" if is_worse else None


Rule = Callable[[Situation, Situation], str | None]

NEVER_MOVED: tuple[Rule, ...] = (is_missing, is_reference, is_foreign)
OUTSIDE_ITEMS: dict[Rule, str] = {has_own_companion: COMPANION, has_own_attribute: ATTRIBUTES, has_own_mention: MENTION}
"""Each with its words in `only_here`."""
KEEPER_ELSEWHERE: tuple[Rule, ...] = (keeper_is_outside_the_library, keeper_is_not_preferred)
UNSAFE_KEEPER: tuple[Rule, ...] = (
    *(keeper_is_missing, keeper_is_in_the_cloud, keeper_is_the_same_file),
    *(keeper_is_foreign, keeper_is_temporary),
)
RULES: tuple[Rule, ...] = (
    *(*NEVER_MOVED, is_used, is_not_fully_seen, has_unread_notes),
    *(*OUTSIDE_ITEMS, *UNSAFE_KEEPER, *KEEPER_ELSEWHERE),
)
EVEN_IF_DROPPED: tuple[Rule, ...] = (
    *(*NEVER_MOVED, is_used),
    *(keeper_is_missing, keeper_is_the_same_file, keeper_is_outside_the_library),
)
"""The rules that also bind a person's own decision to drop a file."""


def objection(rules: Iterable[Rule], file: Situation, keeper: Situation) -> str | None:
    return next(filter(None, (rule(file, keeper) for rule in rules)), None)


def verdict(file: Situation, keeper: Situation, contents: Contents) -> Verdict:
    objections = {rule: why for rule in RULES if (why := rule(file, keeper))}
    only_here = (*contents.only_here, *(words for rule, words in OUTSIDE_ITEMS.items() if rule in objections))
    first = [objections[rule] for rule in NEVER_MOVED if rule in objections]
    why = next(filter(None, (*first, contents.objection, *objections.values())), "")
    return Verdict(None if why else contents.basis, why, only_here)
