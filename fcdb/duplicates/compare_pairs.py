"""Step 3, compare: have the workers compare pairs at full size, by the rules in compare/, and cache the results."""

from collections.abc import Sequence

from fcdb.common.work import chunks, cores
from fcdb.duplicates import jobs
from fcdb.duplicates.compare import confirmation, only_here
from fcdb.duplicates.comparison_cache import pair_of
from fcdb.duplicates.copy_tables import Comparison
from fcdb.duplicates.dupes_run import DupesRun
from fcdb.duplicates.image_set import Content
from fcdb.duplicates.members import Files
from fcdb.registration.poses import Pose

PosedPair = tuple[int, int, Pose]
"""Two digests, and where the first picture lies in the second."""


def _from_link(run: DupesRun, digest: int, other: int, pose: Pose) -> Comparison:
    """What the link alone says, for a file that cannot be read. Both files stay."""
    link = run.cache.links.get(pair_of(digest, other))
    kind = confirmation.relation_by_pose(pose) if link and link.kind == confirmation.SAME else "unrelated"
    held, words = (only_here.UNCHECKED,), ("looks the same",)
    return Comparison(
        digest, other, kind, pose, only_here=held, only_there=held, differences=words, other_differences=words
    )


def compare_pairs(run: DupesRun, files: Files, pairs: Sequence[PosedPair]) -> None:
    def content(digest: int) -> Content:
        return Content(digest, [file.image for file in files[digest][:2] if file.status])

    work = list(chunks(pairs, max(1, min(jobs.PAIRS_A_JOB, len(pairs) // (4 * cores())))))
    pieces = ([(content(a), content(b), pose) for a, b, pose in part] for part in work)
    # A guess at the rounds that follow: the rest of one comparison for each link, or else a fifth as many again.
    later = max(len(run.cache.links) - run.cache.comparison_count() - len(pairs), len(run.cache.links) / 5, 1)
    report, done = run.progress.step(len(pairs) / (len(pairs) + later)), 0
    for part, results in zip(work, run.each(jobs.compare_all, pieces, len(pairs)), strict=True):
        for pair, found in zip(part, results, strict=True):
            run.cache.add_comparison(found or _from_link(run, *pair), persist=found is not None)
        done += len(part)
        report(done, len(pairs))
        run.cache.save_if_due()
