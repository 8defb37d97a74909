"""Step 4, choose: pick the keepers and grow a family around each.

Every member is compared with the keeper itself, so a chain of links cannot join unrelated pictures. The methods are
generators, as rounds.py explains.
"""

from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from fcdb.duplicates.compare import confirmation, only_here
from fcdb.duplicates.compare.precedence import PRECEDENCE, is_not_overlaid
from fcdb.duplicates.compare_pairs import PosedPair
from fcdb.duplicates.confirm import Components
from fcdb.duplicates.copy_tables import Comparison
from fcdb.duplicates.dupes_run import DupesRun
from fcdb.duplicates.groups import Strictness
from fcdb.duplicates.members import SAFER, TIE_BREAKERS, File, Files, lead
from fcdb.duplicates.outside.companions import is_developed, is_raw
from fcdb.duplicates.rounds import in_rounds
from fcdb.duplicates.thumbnails import Thumbnails
from fcdb.duplicates.verdict import KEEPER_ELSEWHERE, content_objection, objection
from fcdb.registration.evidence import WHOLE
from fcdb.registration.poses import SAME_VIEW, Pose, area, inverse, shared_polygon

T = TypeVar("T")
Asking = Generator[list[PosedPair], None, T]
Graph = dict[int, dict[int, Pose]]
"""For each content, its neighbours and where each lies in it."""
Test = Callable[[Comparison], bool]

STRICT_OVERLAP = 0.6
"""What "strict" means for an edit: each picture has at least this share of its area in the other."""
_MOST_CHANGES_OF_KEEPER = 10
"""Each change compares the members again, and "is the better keeper" can go round in a circle."""
_LARGE_SET = 30
"""Among more linked contents than this, a change of keeper costs too many comparisons to make on a mere tie."""
_WAYS_OF_COPYING = ("resized", "re-encoded", "no EXIF", "same pixels", "pixels differ slightly", "differs in metadata")
_LIKELIEST = 2
"""The copies of an edit are linked to this many of its likeliest keepers, since linking all would be quadratic."""


@dataclass
class Family:
    keeper: int
    members: dict[int, Comparison] = field(default_factory=dict)
    """By digest, each member's comparison with the keeper."""


def _overlap(pose: Pose) -> tuple[float, float]:
    return area(shared_polygon(pose)), area(shared_polygon(inverse(pose)))


def _one_is_within_the_other(pose: Pose) -> bool:
    """Otherwise each shows something of its own, as the frames of a burst do, so neither can be spare."""
    return max(_overlap(pose)) >= WHOLE


def _with_like_views(
    graph: Graph, reached: dict[int, Pose], is_unseen: Callable[[int], bool], most: int
) -> dict[int, Pose]:
    """Add about `most` further contents, the nearest first, that links show to have much the view of a reached one.

    A crowd of copies, or a burst, is linked in long chains. This lets a family double in each round, which keeps all
    cores busy.
    """
    found, waiting = dict(reached), deque(reached)
    while waiting and len(found) < len(reached) + most:
        for other, pose in graph[member := waiting.popleft()].items():
            if is_unseen(other) and other not in found and confirmation.is_whole_picture(pose):
                found[other] = found[member] @ pose
                waiting.append(other)
    return found


def _are_peers(found: Comparison) -> bool:
    """Both stay, and they tie or are framed differently."""
    is_reframed = only_here.AREA in found.only_here and only_here.AREA in found.only_there
    return is_reframed or bool(found.only_here and found.only_there and not found.precedence)


def _leads_by_a_guess(found: Comparison) -> bool:
    """Only the sharpness of edges says which has the overlay. Where something crosses a scene, that goes in circles."""
    return found.why == PRECEDENCE[is_not_overlaid] and not found.source


def _is_raw_with_jpeg(files: Sequence[File]) -> bool:
    """A RAW file and a JPEG of one name are companions, and only the JPEG is grouped."""
    return any(is_raw(file.image.path) and any(map(is_developed, file.situation.companions)) for file in files)


def rank(file: File, other: File, found: Comparison | None) -> tuple[int, str]:
    """1 if the file is the better keeper or -1 if the other is, and why. Identical files have no comparison."""
    if (safer := lead(SAFER, file, other))[0]:
        return safer
    return (found.precedence, found.why) if found and found.precedence else lead(TIE_BREAKERS, file, other)


class Chooser:
    def __init__(self, run: DupesRun, files: Files, strictness: Strictness) -> None:
        self._cache, self._files, self._strictness = run.cache, files, strictness
        self._thumbnails = Thumbnails(run.shards, files)
        self._loose_kinds = (confirmation.LIKELY,) if strictness == "loose" else ()
        self.shots: dict[tuple[int, int], Pose] = {}
        """The pairs that `graph` and `choose` have found to be two shots, not copies."""

    def graph(self) -> Graph:
        """The links between copies."""
        graph: Graph = {digest: {} for digest in self._files}
        usable = {digest for digest, files in self._files.items() if not _is_raw_with_jpeg(files)}
        for first, second, kind, _, pose in self._cache.links.values():
            if first in usable and second in usable:
                if kind in (confirmation.SAME, *self._loose_kinds):
                    graph[second][first], graph[first][second] = pose, inverse(pose)
                else:
                    self.shots[first, second] = pose
        return graph

    def choose(self, compare: Callable[[Sequence[PosedPair]], None]) -> list[Family]:
        """`compare` caches the comparisons of these pairs."""
        graph = self.graph()
        families = [Family(digest) for digest, neighbours in graph.items() if not neighbours]
        sets = Components((digest, other) for digest, neighbours in graph.items() for other in neighbours).sets()
        choosers = (self._families({digest: graph[digest] for digest in part}) for part in sets)
        return families + in_rounds(choosers, lambda pair: self._cache.comparison(*pair[:2]), compare)

    def _compared(self, pairs: list[PosedPair]) -> Asking[list[Comparison]]:
        yield pairs
        answers = [found for first, second, _ in pairs if (found := self._cache.comparison(first, second))]
        self.shots |= {found[:2]: found.pose for found in answers if found.kind == confirmation.SHOT}
        return answers

    def _likely_keeper_first(self, digest: int) -> tuple[object, ...]:
        """A sort key. It is a guess, which only saves comparisons."""
        file = self._files[digest][0]
        size = (-file.image.width * file.image.height, -file.image.file_size)
        return *(-level for level in file.situation.safety), not file.is_dated, *size, digest

    def _is_related(self, found: Comparison) -> bool:
        if found.kind == "edit" and self._strictness == "strict":
            is_marked = only_here.MARKS in found.only_here + found.only_there
            return not is_marked and min(_overlap(found.pose)) >= STRICT_OVERLAP
        return found.kind in ("copy", "edit", *self._loose_kinds)

    def _sides(self, found: Comparison) -> tuple[File, File]:
        return self._files[found.digest][0], self._files[found.other_digest][0]

    def _is_better_keeper(self, found: Comparison, graph: Graph, compared: int) -> bool:
        """`compared` counts the comparisons with this keeper and the earlier ones, which a change would waste."""
        sides = self._sides(found)
        is_weak = _are_peers(found) or (compared > _LARGE_SET and _leads_by_a_guess(found))
        if len(graph) > _LARGE_SET and is_weak and not lead(SAFER, *sides)[0]:
            return False
        return self._is_related(found) and rank(*sides, found)[0] > 0

    def _could_go(self, found: Comparison) -> bool:
        """Files that must stay for their library's sake form a family of their own, in which their copies can go."""
        file, keeper = (side.situation for side in self._sides(found))
        return (
            self._is_related(found) and not content_objection(found) and not objection(KEEPER_ELSEWHERE, file, keeper)
        )

    def _may_go(self, digest: int, other: int, pose: Pose) -> bool:
        """False if it is plain, without comparing them, that neither can go for the other."""
        if not _one_is_within_the_other(pose):
            return False
        return bool(self._cache.comparison(digest, other)) or not self._thumbnails.differ(digest, other, pose)

    def _grow(
        self, keeper: int, graph: Graph, free: set[int], joins: Test, tried: Counter[int]
    ) -> Asking[Family | int]:
        """The family of this keeper; or, as soon as one turns up, a better keeper.

        `tried` counts the comparisons with each keeper so far.
        """
        family, seen, frontier = Family(keeper), {keeper}, {keeper: SAME_VIEW}
        is_large = len(graph) > _LARGE_SET

        def is_unseen(digest: int) -> bool:
            return digest in free and digest not in seen

        while frontier:
            reached: dict[int, Pose] = {}
            for member, in_keeper in frontier.items():
                for other in filter(is_unseen, graph[member]):
                    pose = in_keeper @ graph[member][other]
                    if other not in reached and (member == keeper or max(_overlap(pose)) >= confirmation.LEAST_OVERLAP):
                        reached[other] = pose
            if is_large:
                reached = _with_like_views(graph, reached, is_unseen, len(family.members))
            if is_large and joins == self._could_go:
                reached = {other: pose for other, pose in reached.items() if self._may_go(other, keeper, pose)}
            seen.update(reached)
            if not reached:
                break
            likeliest = sorted(reached, key=self._likely_keeper_first)
            answers = yield from self._compared([(other, keeper, reached[other]) for other in likeliest])
            tried[keeper] += len(answers)
            if len(tried) < _MOST_CHANGES_OF_KEEPER:
                for found in answers:
                    if found.digest not in tried and self._is_better_keeper(found, graph, tried.total()):
                        return found.digest
            joining = {found.digest: found for found in answers if joins(found)}
            family.members |= joining
            frontier = {digest: found.pose for digest, found in joining.items()}
        return family

    def _partition(self, graph: Graph, joins: Test, first: Sequence[int] = ()) -> Asking[list[Family]]:
        """`first` are tried as keepers before the others."""
        families, free = [], set(graph)
        for start in (*first, *sorted(graph, key=self._likely_keeper_first)):
            while start in free:
                found: Family | int = start
                tried = Counter[int]()
                while isinstance(found, int):
                    found = yield from self._grow(found, graph, free, joins, tried)
                families.append(found)
                free -= {found.keeper, *found.members}
        return families

    def _link_within(self, relatives: Family, graph: Graph) -> None:
        """A large group's links are sparse, and two copies may be linked only by way of an edit.

        So link each member to the keeper, and to the likeliest keepers of those that differ from it in the same ways.
        """
        alike: dict[frozenset[str], list[int]] = {}
        for digest in sorted(relatives.members, key=self._likely_keeper_first):
            found = relatives.members[digest]
            graph[relatives.keeper][digest], graph[digest][relatives.keeper] = found.pose, inverse(found.pose)
            if not self._could_go(found):
                ways = frozenset(words for words in found.differences if not words.startswith(_WAYS_OF_COPYING))
                for other in alike.setdefault(ways, [])[:_LIKELIEST]:
                    pose = inverse(relatives.members[other].pose) @ found.pose
                    graph[other].setdefault(digest, pose)
                    graph[digest].setdefault(other, inverse(pose))
                alike[ways].append(digest)

    def _families(self, graph: Graph) -> Asking[list[Family]]:
        """First each keeper takes the files that hold nothing more. Then the edits join it.

        An edit that has spare copies of its own stays their keeper, or they could never be cleared.
        """
        hubs = []  # keepers that very many have been compared with already
        if len(graph) > _LARGE_SET:
            self._thumbnails.load(graph)
        if len(graph) > 2:
            for relatives in (yield from self._partition(graph, self._is_related)):
                self._link_within(relatives, graph)
                hubs += [relatives.keeper] if len(relatives.members) > _LARGE_SET else []
        inner = {family.keeper: family for family in (yield from self._partition(graph, self._could_go, hubs))}
        if len(inner) == 1:
            return list(inner.values())
        in_family = {keeper: (keeper, SAME_VIEW) for keeper in inner}
        in_family |= {
            digest: (keeper, found.pose) for keeper, family in inner.items() for digest, found in family.members.items()
        }
        keepers: Graph = {keeper: {} for keeper in inner}
        for digest, neighbours in graph.items():
            for other, pose in neighbours.items():
                (mine, from_digest), (theirs, from_other) = in_family[digest], in_family[other]
                if mine != theirs and (theirs not in keepers[mine] or (digest, other) == (mine, theirs)):
                    keepers[mine][theirs] = from_digest @ pose @ inverse(from_other)

        for outer in (yield from self._partition(keepers, self._is_related, hubs)):
            edits = {digest: found for digest, found in outer.members.items() if self._is_alone(inner[digest])}
            inner[outer.keeper].members |= edits
            for digest in edits:
                del inner[digest]
        yield from self._merge_unlisted(inner, keepers)
        return list(inner.values())

    def _is_alone(self, family: Family) -> bool:
        return not family.members and len(self._files[family.keeper]) == 1

    def _has_against(self, family: Family) -> bool:
        return any(file.is_under_against for digest in (family.keeper, *family.members) for file in self._files[digest])

    def _merge_unlisted(self, families: dict[int, Family], graph: Graph) -> Asking[None]:
        """A lone file, or a family with nothing under `--against`, would go unlisted, so it joins a related family."""
        for family in list(families.values()):
            near = [families[other] for other in graph[family.keeper] if other in families]
            hosts = [] if self._has_against(family) else [host for host in near if self._has_against(host)]
            hosts += [host for host in near if self._is_alone(family) and not self._is_alone(host)]
            for host in hosts:
                pose = inverse(graph[family.keeper][host.keeper])
                poses = {family.keeper: pose} | {digest: pose @ found.pose for digest, found in family.members.items()}
                answers = yield from self._compared([(digest, host.keeper, pose) for digest, pose in poses.items()])
                if all(map(self._is_related, answers)):
                    host.members |= {found.digest: found for found in answers}
                    del families[family.keeper]
                    break
