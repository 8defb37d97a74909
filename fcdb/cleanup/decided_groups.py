"""Groups of copies with people's decisions applied."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from fcdb.cleanup.decision_tables import Decision
from fcdb.cleanup.decisions import Choices
from fcdb.duplicates.groups import CLOSEST_FIRST, Duplicate, DuplicateGroup, Grounds, with_verdict
from fcdb.duplicates.verdict import SAME_BYTES, Contents, verdict

_PLAIN_COPIES = ("identical", "copy")


@dataclass(frozen=True)
class DecidedGroup(DuplicateGroup):
    decisions: Mapping[int, Decision] = field(default_factory=dict, compare=False, repr=False)
    """Those that hold in this group, by image id."""
    apart: tuple[Duplicate, ...] = field(default=(), compare=False, repr=False)
    """The files that a person said are no copies of these."""
    elsewhere: frozenset[int] = field(default=frozenset(), compare=False, repr=False)
    """The ids of the files that go because of another group. A file can be among copies and in a stack of shots."""

    def choice(self, file: Duplicate) -> str | None:
        decision = self.decisions.get(file.image.image_id)
        return decision.choice if decision else None

    def goes(self, file: Duplicate, edits: bool = False) -> bool:
        """Whether `clean` plans to move it."""
        choice = self.choice(file)
        if file.protected or file.missing or file is self.images[0]:
            return False
        if choice == "drop":
            return True
        if file.relation == "edit":
            return file.spare and (edits or choice == "accept")
        return file.spare and file.relation in _PLAIN_COPIES

    def kept_for(self, file: Duplicate, edits: bool = False) -> Duplicate:
        """The file that must be there, unchanged, for this one to go."""
        if self.choice(file) == "drop":
            digest = self.decisions[file.image.image_id].other_digest
            chosen = (other for other in self.images if other.digest == digest and not other.missing)
            return next((other for other in chosen if not self.goes(other, edits)), self.images[0])
        return self.images[0]


def _split_off_non_copies(files: Sequence[Duplicate], choices: Choices) -> tuple[list[Duplicate], list[Duplicate]]:
    """Of two files that are no copies, the later one leaves the group."""
    if not choices.apart:
        return list(files), []
    marked = {file.digest for file in files} & choices.marked
    staying, leaving, digests = list[Duplicate](), list[Duplicate](), set[int]()
    for file in files:
        if file.digest in marked and any(frozenset((file.digest, other)) in choices.apart for other in digests):
            leaving.append(file)
        else:
            staying.append(file)
            digests |= {file.digest} & marked
    return staying, leaving


def _decisions_in_force(files: Sequence[Duplicate], choices: Choices) -> dict[int, Decision]:
    """A file is dropped in favour of another, and only for as long as that one is there, unchanged and wanted."""
    made = [(file, choices.by_image.get(file.image.image_id)) for file in files]
    current = {file.image.image_id: own for file, own in made if own and own.digest == file.digest}
    if not current:
        return current
    dropped = {image_id for image_id, decision in current.items() if decision.choice == "drop"}
    wanted = {file.digest for file in files if not file.missing and file.image.image_id not in dropped}
    protected = {file.image.image_id for file in files if file.protected}
    return {
        image_id: decision
        for image_id, decision in current.items()
        if decision.choice in ("keep", "keeper") or (decision.other_digest in wanted and image_id not in protected)
    }


def _keeper(files: Sequence[Duplicate], decisions: Mapping[int, Decision]) -> Duplicate:
    """The one that a person chose; else the one for which a person let fcdb's choice go; else fcdb's choice."""

    def choice(file: Duplicate) -> str | None:
        decision = decisions.get(file.image.image_id)
        return decision.choice if decision else None

    first, present = files[0], [file for file in files if not file.missing]
    if chosen := [file for file in present if choice(file) == "keeper"]:
        return max(chosen, key=lambda file: decisions[file.image.image_id].decided_at)
    own = decisions.get(first.image.image_id)
    if own and (own.choice == "drop" or (own.choice == "accept" and own.other_digest == first.digest)):
        successors = [file for file in present if file.digest == own.other_digest and choice(file) != "drop"]
        return min(successors, key=lambda file: (file.image.path != own.other_path, choice(file) == "accept"))
    return first


def _against_keeper(file: Duplicate, keeper: Duplicate, first: Duplicate, grounds: Mapping[int, Grounds]) -> Duplicate:
    """A file that was judged against `first`, judged again for another keeper."""
    situation, contents = grounds[file.image.image_id]
    if file.digest == keeper.digest:
        frees = 0 if file.hard_link else file.image.file_size
        file, contents = replace(file, relation="identical", differences=("identical file",), frees=frees), SAME_BYTES
    elif keeper.digest != first.digest:
        relation = max(file.relation, keeper.relation, "copy", key=CLOSEST_FIRST.index)
        differences = ("fcdb would keep this one",) if file.digest == first.digest else file.differences
        file = replace(file, relation=relation, differences=differences)
        contents = Contents(only_here=contents.only_here)
    return with_verdict(file, verdict(situation, grounds[keeper.image.image_id].situation, contents))


def _with_keeper(
    keeper: Duplicate, why: str, files: Sequence[Duplicate], grounds: Mapping[int, Grounds]
) -> list[Duplicate]:
    head = replace(keeper, relation="keep", differences=(), spare=False, basis=None, only_here=(), why=why)
    return [head, *(_against_keeper(file, keeper, files[0], grounds) for file in files if file is not keeper)]


def _kept_by_choice(file: Duplicate) -> Duplicate:
    return replace(file, spare=False, basis=None, why="you kept it") if file.spare else file


def decide(group: DuplicateGroup, choices: Choices) -> DecidedGroup:
    files, apart = _split_off_non_copies(group.images, choices)
    decisions = _decisions_in_force(files, choices)
    if decisions:
        if (keeper := _keeper(files, decisions)) is not files[0]:
            files = _with_keeper(keeper, "you chose it", files, group._grounds)
        kept = {image_id for image_id, decision in decisions.items() if decision.choice in ("keep", "keeper")}
        files = [_kept_by_choice(file) if file.image.image_id in kept else file for file in files]
    return DecidedGroup(tuple(files), decisions, tuple(apart), _grounds=group._grounds)


def going_ids(groups: Iterable[DecidedGroup]) -> set[int]:
    return {file.image.image_id for group in groups for file in group.images if group.goes(file)}


def with_going_elsewhere(group: DecidedGroup, going: Container[int]) -> DecidedGroup:
    """The group with `elsewhere` filled in from the ids that go in any group."""
    ids = frozenset(
        file.image.image_id for file in group.images if file.image.image_id in going and not group.goes(file)
    )
    return group if ids == group.elsewhere else replace(group, elsewhere=ids)


def with_split_off_twins(groups: Iterable[DuplicateGroup], choices: Choices) -> list[DuplicateGroup]:
    """Identical files that were marked as no copies of their keeper form a group of their own."""
    found = []
    for group in groups:
        found.append(group)
        twins: dict[int, list[Duplicate]] = {}
        for file in _split_off_non_copies(group.images, choices)[1]:
            twins.setdefault(file.digest, []).append(replace(file, pose=None))
        for files in twins.values():
            if len(files) > 1:
                situations = {file: group._grounds[file.image.image_id].situation for file in files}
                best = max(files, key=lambda file: ((it := situations[file]).safety, it.in_library, it.outside_items))
                members = _with_keeper(best, "the others are identical to it", files, group._grounds)
                found.append(DuplicateGroup(tuple(members), _grounds=group._grounds))
    return found


def decided_groups(groups: Iterable[DuplicateGroup], choices: Choices) -> list[DecidedGroup]:
    decided = [decide(group, choices) for group in with_split_off_twins(groups, choices)]
    going = going_ids(decided)
    return [with_going_elsewhere(group, going) for group in decided if len(group.images) > 1]
