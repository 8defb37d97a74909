"""Choosing the keepers among linked videos.

Every member is compared with the keeper itself, so a chain of links cannot join other takes. The methods are
generators, as duplicates/rounds.py explains.
"""

from collections.abc import Callable, Collection, Generator, Mapping, Sequence
from typing import TypeVar

from fcdb.duplicates.choose import Family, rank
from fcdb.duplicates.confirm import Components
from fcdb.duplicates.copy_tables import Comparison, Pair
from fcdb.duplicates.groups import Strictness
from fcdb.duplicates.members import File, Files
from fcdb.duplicates.rounds import in_rounds
from fcdb.duplicates.verdict import KEEPER_ELSEWHERE, content_objection, objection
from fcdb.video.video_facts import VideoFacts

T = TypeVar("T")
Asking = Generator[list[Pair], None, T]

_MOST_CHANGES_OF_KEEPER = 4
"""Each change decodes the members again."""
_SAME_LENGTH_SECONDS = 0.3


class VideoChooser:
    def __init__(
        self,
        files: Files,
        facts: Mapping[int, VideoFacts],
        links: Collection[Pair],
        comparison: Callable[[int, int], Comparison | None],
        strictness: Strictness,
    ) -> None:
        """`links` has each pair in both directions."""
        self._files, self._facts, self._comparison, self._strictness = files, facts, comparison, strictness
        self._linked: dict[int, set[int]] = {digest: set() for digest in files}
        for digest, other in links:
            if digest in files and other in files:
                self._linked[digest].add(other)

    def choose(self, compare: Callable[[Sequence[Pair]], None]) -> list[Family]:
        """`compare` makes the comparisons of these pairs available."""
        families = [Family(digest) for digest, others in self._linked.items() if not others]
        sets = Components((digest, other) for digest, others in self._linked.items() for other in others).sets()
        choosers = (self._families(set(some)) for some in sets)
        return families + in_rounds(choosers, lambda pair: self._comparison(*pair), compare)

    def _best(self, digest: int) -> File:
        return self._files[digest][0]

    def _likely_keeper_first(self, digest: int) -> tuple[object, ...]:
        """A sort key. It is a guess, which only saves comparisons."""
        file, facts = self._best(digest), self._facts[digest]
        origin = facts.damaged, not facts.hdr, not (facts.camera or facts.latitude), facts.taken_at is None
        return *(-level for level in file.situation.safety), *origin, -file.image.file_size, digest

    def _related(self, keeper: int, among: Collection[int]) -> Asking[dict[int, Comparison]]:
        others = sorted(self._linked[keeper].intersection(among), key=self._likely_keeper_first)
        yield [(other, keeper) for other in others]
        answers = filter(None, (self._comparison(other, keeper) for other in others))
        return {found.digest: found for found in answers if self._is_related(found)}

    def _is_related(self, found: Comparison) -> bool:
        if found.kind == "edit" and self._strictness == "strict":
            return not (found.only_here and found.only_there)
        return found.kind in ("copy", "edit")

    def _could_go(self, found: Comparison) -> bool:
        sides = (self._best(digest).situation for digest in found[:2])
        return not content_objection(found) and not objection(KEEPER_ELSEWHERE, *sides)

    def _around_best_keeper(self, keeper: int, free: Collection[int]) -> Asking[Family]:
        """Its likeliest rival is tried first, since a change of keeper wastes all comparisons with the last."""
        tried = {keeper}
        while True:
            rival = sorted(self._linked[keeper].intersection(free) - tried, key=self._likely_keeper_first)[:1]
            for among in (rival, free):
                members = yield from self._related(keeper, among)
                ranks = ((it, rank(self._best(it), self._best(keeper), found)[0]) for it, found in members.items())
                better = next((it for it, lead in ranks if lead > 0 and it not in tried), None)
                if better is not None and len(tried) <= _MOST_CHANGES_OF_KEEPER:
                    tried.add(keeper := better)
                    break
            else:
                return Family(keeper, members)

    def _may_be_copy_of(self, digest: int, keeper: int) -> bool:
        """By their facts: it is as long, and either smaller or perhaps the same frames."""
        own, other = self._facts[digest], self._facts[keeper]
        is_smaller = sorted((own.width, own.height))[0] < sorted((other.width, other.height))[0]
        may_be_equal = (own.width, own.frames, own.codec) == (other.width, other.frames, other.codec)
        sizes = [self._best(it).image.file_size for it in (digest, keeper)]
        is_lesser = is_smaller or bool(other.camera or other.latitude) or (may_be_equal and sizes[0] <= 1.05 * sizes[1])
        return abs(own.seconds - other.seconds) < _SAME_LENGTH_SECONDS and is_lesser

    def _has_against(self, digests: Collection[int]) -> bool:
        return any(file.is_under_against for digest in digests for file in self._files[digest])

    def _split_off(self, family: Family) -> Asking[list[Family]]:
        """A member that stays, and has spare copies of its own, becomes their keeper, or they could never go."""
        staying = {digest for digest, found in family.members.items() if not self._could_go(found)}
        families, needs_against = [family], self._has_against([family.keeper])
        for keeper in sorted(staying, key=self._likely_keeper_first):
            if keeper in family.members:
                likely = [it for it in staying & family.members.keys() if self._may_be_copy_of(it, keeper)]
                related = yield from self._related(keeper, likely)
                copies = {it: found for it, found in related.items() if found.kind == "copy" and self._could_go(found)}
                if (copies or len(self._files[keeper]) > 1) and (
                    self._has_against([keeper, *copies]) or not needs_against
                ):
                    families.append(Family(keeper, copies))
                    family.members = {it: found for it, found in family.members.items() if it not in (keeper, *copies)}
        return families

    def _families(self, free: set[int]) -> Asking[list[Family]]:
        families = []
        for start in sorted(free, key=self._likely_keeper_first):
            while start in free:
                family = yield from self._around_best_keeper(start, free)
                free -= {family.keeper, *family.members}
                families += yield from self._split_off(family)
        return families
