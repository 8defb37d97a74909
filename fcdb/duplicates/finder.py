"""The search for copies from end to end: propose, confirm, compare holdings, choose keepers."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import get_args

import numpy as np

from fcdb.common.blas import one_blas_thread
from fcdb.common.work import chunks, cores, parallel_map
from fcdb.duplicates import jobs
from fcdb.duplicates.choose import Asking, Family, Graph, Grouper, Question
from fcdb.duplicates.compare import confirmation, only_here
from fcdb.duplicates.comparison_cache import ComparisonCache, pair_of
from fcdb.duplicates.confirm import Components, update_links
from fcdb.duplicates.copy_tables import Comparison
from fcdb.duplicates.dupes_run import Spreader
from fcdb.duplicates.groups import DuplicateGroup, Strictness
from fcdb.duplicates.image_set import Content, ImageSet
from fcdb.duplicates.judge import group_of, stack_of
from fcdb.duplicates.members import File, files_of
from fcdb.duplicates.outside.companions import is_developed, is_raw
from fcdb.duplicates.outside.survey import Survey
from fcdb.duplicates.recheck import Rereader
from fcdb.duplicates.request import DupesRequest
from fcdb.errors import OptionError
from fcdb.imaging.radiometry import Radiometry
from fcdb.registration.grey_pictures import read_quality
from fcdb.registration.poses import FRAME, Pose, apply, inverse
from fcdb.shards.handle import IndexHandle
from fcdb.store.tracking import read_roots

_PAIRS_A_JOB = 8
_MOST_TWINS_PAIRED = 16
_SAME_VIEW = 0.01


def _is_same_view(pose: Pose) -> bool:
    return bool(np.abs(apply(pose, FRAME) - FRAME).max() < _SAME_VIEW)


def _is_beside_its_picture(twins: Sequence[File]) -> bool:
    """RAW and JPEG of one stem are companions, and the JPEG stands for both."""
    return any(is_raw(file.image.path) and any(map(is_developed, file.situation.companions)) for file in twins)


def _with_sharpness(file: File, radiometry: Radiometry | None) -> File:
    """An index without landmarks may lack it."""
    quality = None if file.sharpness else read_quality(file.image, radiometry)
    return replace(file, sharpness=quality.sharpness or 0) if quality else file


class _Run:
    def __init__(self, handle: IndexHandle, request: DupesRequest) -> None:
        if request.strictness not in get_args(Strictness):
            raise OptionError(
                f"strictness must be one of {', '.join(get_args(Strictness))}, not {request.strictness!r}"
            )
        shards = handle.shards()
        handle.require_images()
        if handle.recipe().tile:
            raise OptionError("dupes compares whole images; use an index that was built without --tile")
        self.request, self.progress = request, handle.progress
        self.catalogue, self.ledger = ImageSet(shards, request), ComparisonCache(shards.stores[0])
        self.files: dict[int, list[File]] = {}
        self.shots: dict[tuple[int, int], Pose] = {}
        with shards.stores[0].read() as connection:
            self._survey = Survey(shards.stores[0].path, read_roots(connection))
        self._spreader = Spreader(shards)
        self._rereader = Rereader(self.ledger.groups)

    @contextmanager
    def linked(self) -> Iterator[None]:
        """With the links up to date. What is learnt is saved, however it ends."""
        try:
            with closing(self._spreader), one_blas_thread():
                update_links(self.catalogue, self.ledger, self._spreader, self.progress)
                yield
        finally:
            self.ledger.save()

    def look_at_files(self, changed: Collection[int]) -> None:
        twinned = self.catalogue.digests[self.catalogue.contents_in_scope() > 1].tolist()
        linked = {digest for pair in self.ledger.links for digest in pair}
        self.files = files_of(self.catalogue, linked.union(twinned), self.request, self._survey, changed)

    def graph(self) -> Graph:
        """Of the links between copies. Those between shots go to `shots`."""
        graph: Graph = {digest: {} for digest in self.files}
        usable = {digest for digest, twins in self.files.items() if not _is_beside_its_picture(twins)}
        kinds = (confirmation.SAME, confirmation.LIKELY) if self.request.strictness == "loose" else (confirmation.SAME,)
        for first, second, kind, _, pose in self.ledger.links.values():
            if first in usable and second in usable:
                if kind in kinds:
                    graph[second][first], graph[first][second] = pose, inverse(pose)
                else:
                    self.shots[first, second] = pose
        return graph

    def _unread(self, digest: int, other: int, pose: Pose) -> Comparison:
        """All that a link says, when a file cannot be read."""
        link = self.ledger.links.get(pair_of(digest, other))
        kind = (
            "unrelated" if link is None or link.kind != confirmation.SAME else "copy" if _is_same_view(pose) else "edit"
        )
        unchecked, alike = (only_here.UNCHECKED,), ("looks the same",)
        return Comparison(digest, other, kind, pose, 0, unchecked, unchecked, alike, alike)

    def _compare(self, questions: Sequence[Question]) -> None:
        def content(digest: int) -> Content:
            return Content(digest, [file.image for file in self.files[digest][:2] if file.status])

        work = list(chunks(questions, max(1, min(_PAIRS_A_JOB, len(questions) // (4 * cores())))))
        pieces = ([(content(a), content(b), pose) for a, b, pose in part] for part in work)
        done = 0
        for part, results in zip(work, self._spreader.each(jobs.compare_all, pieces, len(questions)), strict=True):
            for question, found in zip(part, results, strict=True):
                self.ledger.add_comparison(found or self._unread(*question), lasting=found is not None)
            done += len(part)
            self.progress("Comparing copies", done, len(questions))
            self.ledger.save_now_and_then()

    def _answers(self, questions: Sequence[Question]) -> list[Comparison] | None:
        """None while any is unknown."""
        answers = [found for first, second, _ in questions if (found := self.ledger.comparison(first, second))]
        self.shots |= {found[:2]: found.pose for found in answers if found.kind == confirmation.SHOT}
        return answers if len(answers) == len(questions) else None

    def families(self) -> list[Family]:
        """Every connected set goes as far as known comparisons take it; then all the wanted ones are made at once."""
        graph, grouper = self.graph(), Grouper(self.files, self.request.strictness)
        families = [Family(digest) for digest, neighbours in graph.items() if not neighbours]
        sets = Components((digest, other) for digest, neighbours in graph.items() for other in neighbours).sets()
        waiting: list[tuple[Asking[list[Family]], list[Question] | None]]
        waiting = [(grouper.families({digest: graph[digest] for digest in part}), None) for part in sets]
        while waiting:
            stuck = []
            for asking, questions in waiting:
                try:
                    questions = next(asking) if questions is None else questions
                    while (answers := self._answers(questions)) is not None:
                        questions = asking.send(answers)
                    stuck.append((asking, questions))
                except StopIteration as end:
                    families += end.value
            self._compare([asked for _, some in stuck for asked in some if not self.ledger.comparison(*asked[:2])])
            waiting = list(stuck)
        return families

    def stacks(self, families: Sequence[Family]) -> Iterator[DuplicateGroup]:
        keeper_of = {digest: family.keeper for family in families for digest in (family.keeper, *family.members)}
        pairs = ((keeper_of[a], keeper_of[b]) for a, b in self.shots if a in keeper_of and b in keeper_of)
        poses = self.shots | {(b, a): inverse(pose) for (a, b), pose in self.shots.items()}
        radiometry = self.catalogue.shards.recipe().radiometry
        for stack in Components(pairs).sets():
            yield stack_of((_with_sharpness(self.files[digest][0], radiometry) for digest in stack), poses)

    def groups(self) -> list[DuplicateGroup]:
        changed: set[int] = set()
        while True:
            self.look_at_files(changed)
            families = self.families()
            groups = [
                group_of(family, self.files)
                for family in families
                if family.members or len(self.files[family.keeper]) > 1
            ]
            found = set[int]()
            check = partial(self._rereader.changed_in, files=self.files)
            for done, ids in enumerate(parallel_map(check, groups if self.request.reread else [], cores()), 1):
                found.update(ids)
                self.progress("Checking the files", done, len(groups))
            if not found:
                break
            changed |= found
        groups.sort(key=lambda group: (-group.spare_bytes, group.keep.image_id))
        stacks = sorted(self.stacks(families), key=lambda stack: stack.keep.image_id) if self.request.shots else []
        if self.request.is_whole_index:
            self.ledger.set_groups(list(self._rereader.rows(groups + stacks)))
        return groups + stacks


def find_groups(handle: IndexHandle, request: DupesRequest) -> list[DuplicateGroup]:
    """Groups of copies, most spare space first, and then any stacks of shots. A stack may repeat a group's keeper."""
    run = _Run(handle, request)
    with run.linked():
        groups = run.groups()
    if not request.against:
        return groups
    second = set(run.catalogue.ids[run.catalogue.second].tolist())
    return [group for group in groups if len({copy.image.image_id in second for copy in group.images}) == 2]
