"""Growing groups around keepers. Every member is compared with the keeper itself, so links cannot chain strangers.

The functions are generators: they yield the pairs that they need compared and are sent the comparisons, which lets
one driver do the work of all groups in parallel.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from fcdb.duplicates.compare import confirmation, only_here
from fcdb.duplicates.copy_tables import Comparison
from fcdb.duplicates.groups import Strictness
from fcdb.duplicates.members import SAFER, TIE_BREAKERS, File, lead
from fcdb.duplicates.verdict import KEEPER_ELSEWHERE, content_objection, objection
from fcdb.registration.poses import SAME_VIEW, Pose, area, inverse, shared_polygon

T = TypeVar("T")
Question = tuple[int, int, Pose]
Asking = Generator[list[Question], list[Comparison], T]
Graph = dict[int, dict[int, Pose]]
"""For each content, its neighbours and where each lies in it."""
Test = Callable[[Comparison], bool]

STRICT_OVERLAP = 0.6
_MOST_CHANGES_OF_KEEPER = 10
_WAYS_OF_COPYING = ("resized", "re-encoded", "no EXIF", "same pixels", "pixels differ slightly", "differs in metadata")
_LIKELIEST = 2
_CROWD = 30


@dataclass
class Family:
    keeper: int
    members: dict[int, Comparison] = field(default_factory=dict)
    """Each against the keeper."""


def _overlap(pose: Pose) -> tuple[float, float]:
    return area(shared_polygon(pose)), area(shared_polygon(inverse(pose)))


def is_related(found: Comparison, strictness: Strictness) -> bool:
    if found.kind == "edit" and strictness == "strict":
        is_marked = only_here.MARKS in found.only_here + found.only_there
        return not is_marked and min(_overlap(found.pose)) >= STRICT_OVERLAP
    return found.kind in ("copy", "edit") or (found.kind == confirmation.LIKELY and strictness == "loose")


def rank(file: File, other: File, found: Comparison | None) -> tuple[int, str]:
    """1 if the file is the better keeper or -1 if the other is, and why. Identical files have no comparison."""
    if (safer := lead(SAFER, file, other))[0]:
        return safer
    return (found.precedence, found.why) if found and found.precedence else lead(TIE_BREAKERS, file, other)


class Grouper:
    def __init__(self, files: Mapping[int, Sequence[File]], strictness: Strictness) -> None:
        self._files, self._strictness = files, strictness

    def _promise(self, digest: int) -> tuple[object, ...]:
        """A guess at who will be the keeper, which only saves comparisons."""
        file = self._files[digest][0]
        size = (-file.image.width * file.image.height, -file.image.file_size)
        return *(-level for level in file.situation.safety), not file.is_dated, *size, digest

    def _is_related(self, found: Comparison) -> bool:
        return is_related(found, self._strictness)

    def _sides(self, found: Comparison) -> tuple[File, File]:
        return self._files[found.digest][0], self._files[found.other_digest][0]

    def precedes(self, found: Comparison) -> bool:
        return rank(*self._sides(found), found)[0] > 0

    def _is_idle_tie(self, found: Comparison) -> bool:
        """Both stay, whichever is the keeper. In a crowd a new keeper costs a comparison with every member."""
        both_stay = bool(found.only_here and found.only_there)
        return both_stay and not found.precedence and not lead(SAFER, *self._sides(found))[0]

    def could_go(self, found: Comparison) -> bool:
        """Files that must stay for their library's sake form a family of their own, in which their copies can go."""
        file, keeper = (side.situation for side in self._sides(found))
        return (
            self._is_related(found) and not content_objection(found) and not objection(KEEPER_ELSEWHERE, file, keeper)
        )

    def _grow(self, keeper: int, graph: Graph, free: set[int], joins: Test, tried: set[int]) -> Asking[Family | int]:
        """The family of this keeper; or, as soon as one turns up, a better keeper."""
        family, seen, frontier = Family(keeper), {keeper}, {keeper: SAME_VIEW}
        while frontier:
            wave: dict[int, Pose] = {}
            for member, in_keeper in frontier.items():
                for other in (other for other in graph[member] if other in free and other not in seen):
                    pose = in_keeper @ graph[member][other]
                    if other not in wave and (member == keeper or max(_overlap(pose)) >= confirmation.LEAST_OVERLAP):
                        wave[other] = pose
            seen.update(wave)
            answers = (
                (yield [(other, keeper, wave[other]) for other in sorted(wave, key=self._promise)]) if wave else []
            )
            for found in answers if len(tried) < _MOST_CHANGES_OF_KEEPER else ():
                is_worth_it = len(graph) <= _CROWD or not self._is_idle_tie(found)
                if found.digest not in tried and is_worth_it and self._is_related(found) and self.precedes(found):
                    return found.digest
            joining = {found.digest: found for found in answers if joins(found)}
            family.members |= joining
            frontier = {digest: found.pose for digest, found in joining.items()}
        return family

    def _partition(self, graph: Graph, joins: Test) -> Asking[list[Family]]:
        families, free = [], set(graph)
        for start in sorted(graph, key=self._promise):
            while start in free:
                found: Family | int = start
                tried: set[int] = set()
                while isinstance(found, int):
                    tried.add(found)
                    found = yield from self._grow(found, graph, free, joins, tried)
                families.append(found)
                free -= {found.keeper, *found.members}
        return families

    def _link_within(self, relatives: Family, graph: Graph) -> None:
        """A crowd's links are sparse, and two copies may be linked only by way of an edit.

        So link each member to the keeper, and to the likeliest keepers of those that differ from it in the same ways.
        """
        alike: dict[frozenset[str], list[int]] = {}
        for digest in sorted(relatives.members, key=self._promise):
            found = relatives.members[digest]
            graph[relatives.keeper][digest], graph[digest][relatives.keeper] = found.pose, inverse(found.pose)
            if not self.could_go(found):
                ways = frozenset(words for words in found.differences if not words.startswith(_WAYS_OF_COPYING))
                for other in alike.setdefault(ways, [])[:_LIKELIEST]:
                    pose = inverse(relatives.members[other].pose) @ found.pose
                    graph[other].setdefault(digest, pose)
                    graph[digest].setdefault(other, inverse(pose))
                alike[ways].append(digest)

    def families(self, graph: Graph) -> Asking[list[Family]]:
        """First each keeper takes the files that hold nothing more. Then the edits join it.

        An edit that has spare copies of its own stays their keeper, or they could never be cleared.
        """
        if len(graph) > 2:
            for relatives in (yield from self._partition(graph, self._is_related)):
                self._link_within(relatives, graph)
        inner = {family.keeper: family for family in (yield from self._partition(graph, self.could_go))}
        if len(inner) == 1:
            return list(inner.values())
        homes = {keeper: (keeper, SAME_VIEW) for keeper in inner}
        homes |= {
            digest: (keeper, found.pose) for keeper, family in inner.items() for digest, found in family.members.items()
        }
        keepers: Graph = {keeper: {} for keeper in inner}
        for digest, neighbours in graph.items():
            for other, pose in neighbours.items():
                (mine, from_digest), (theirs, from_other) = homes[digest], homes[other]
                if mine != theirs and (theirs not in keepers[mine] or (digest, other) == (mine, theirs)):
                    keepers[mine][theirs] = from_digest @ pose @ inverse(from_other)

        for outer in (yield from self._partition(keepers, self._is_related)):
            edits = {digest: found for digest, found in outer.members.items() if self._is_alone(inner[digest])}
            inner[outer.keeper].members |= edits
            for digest in edits:
                del inner[digest]
        yield from self._take_in_guests(inner, keepers)
        return list(inner.values())

    def _is_alone(self, family: Family) -> bool:
        return not family.members and len(self._files[family.keeper]) == 1

    def _has_second_side(self, family: Family) -> bool:
        return any(
            file.is_on_second_side for digest in (family.keeper, *family.members) for file in self._files[digest]
        )

    def _take_in_guests(self, families: dict[int, Family], graph: Graph) -> Asking[None]:
        """What would otherwise go unlisted joins a related family: a lone file, or one side of `--against`."""
        for guest in list(families.values()):
            near = [families[other] for other in graph[guest.keeper] if other in families]
            hosts = [] if self._has_second_side(guest) else [host for host in near if self._has_second_side(host)]
            hosts += [host for host in near if self._is_alone(guest) and not self._is_alone(host)]
            for host in hosts:
                pose = inverse(graph[guest.keeper][host.keeper])
                poses = {guest.keeper: pose} | {digest: pose @ found.pose for digest, found in guest.members.items()}
                answers = yield [(digest, host.keeper, pose) for digest, pose in poses.items()]
                if all(map(self._is_related, answers)):
                    host.members |= {found.digest: found for found in answers}
                    del families[guest.keeper]
                    break
