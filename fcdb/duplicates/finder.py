"""`dupes` from start to end: propose, confirm, compare, choose, judge."""

from functools import partial
from typing import get_args

from fcdb.duplicates.choose import Chooser
from fcdb.duplicates.compare.confirmation import is_whole_picture
from fcdb.duplicates.compare_pairs import compare_pairs
from fcdb.duplicates.confirm import confirm
from fcdb.duplicates.dupes_run import DupesRun
from fcdb.duplicates.groups import DuplicateGroup, Strictness
from fcdb.duplicates.judge import Rereader, judge, stacks_of_shots
from fcdb.duplicates.members import files_to_group
from fcdb.duplicates.propose import propose
from fcdb.duplicates.request import DupesRequest
from fcdb.errors import OptionError
from fcdb.shards.handle import IndexHandle

_BEFORE_COMPARING = 0.5
"""The share of the progress bar that proposing and confirming take."""


def _run_steps(run: DupesRun, rereader: Rereader) -> list[DuplicateGroup]:
    request = run.request
    if len(run.images.ids) and (proposal := propose(run)):
        confirm(run, proposal)
    run.progress.reach(_BEFORE_COMPARING * len(run.images.ids) / (len(run.images.ids) + len(run.videos)))
    if request.quick:  # a full run may have linked crops too, and the answer should not depend on that
        run.cache.links = {pair: link for pair, link in run.cache.links.items() if is_whole_picture(link.pose)}
    left_out = set[int]()
    while True:  # once, unless a file turns out to have changed
        files = files_to_group(run, left_out)
        chooser = Chooser(run, files, request.strictness)
        families = chooser.choose(compare=partial(compare_pairs, run, files))
        groups = judge(families, files)
        if run.videos:
            from fcdb.duplicates.videos.video_finder import video_groups

            of_videos, videos = video_groups(run, groups, left_out)
            files, groups = {**videos, **files}, sorted(groups + of_videos, key=lambda group: -group.spare_bytes)
        if not (request.reread and (changed := rereader.changed(groups, files, run.progress.step(0.9)))):
            break
        left_out |= changed
    if request.shots:
        groups += stacks_of_shots(families, files, chooser.shots, run.shards.recipe().radiometry)
    return groups


def find_groups(handle: IndexHandle, request: DupesRequest) -> list[DuplicateGroup]:
    """Groups of copies, most spare space first, and then any stacks of shots. A stack may repeat a group's keeper."""
    if request.strictness not in get_args(Strictness):
        raise OptionError(f"strictness must be one of {', '.join(get_args(Strictness))}, not {request.strictness!r}")
    with DupesRun(handle, request).started() as run:
        rereader = Rereader([*run.cache.groups, *run.cache.video_groups])
        groups = _run_steps(run, rereader)
        if request.is_whole_index:
            run.cache.set_groups(list(rereader.rows([group for group in groups if group.keep.has_picture])))
            videos = [group for group in groups if not group.keep.has_picture]
            paths = {file.image.image_id: file.image.path for group in videos for file in group.images}
            run.cache.set_video_groups(list(rereader.rows(videos)), paths)
    if not request.against:
        return groups
    return [group for group in groups if len({request.is_under_against(it.image.path) for it in group.images}) == 2]
