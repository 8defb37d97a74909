"""Planning a clean: find the groups, apply the decisions, and choose the files."""

from dataclasses import replace
from typing import NamedTuple

from fcdb.cleanup.clean_report import Skipped, Staying
from fcdb.cleanup.decided_groups import DecidedGroup, decided_groups
from fcdb.cleanup.decisions import Choices, load_choices
from fcdb.cleanup.gallery_decisions import apply_gallery_decisions, read_gallery_decisions
from fcdb.cleanup.plan import Removal, make_plan
from fcdb.cleanup.review import Review
from fcdb.cleanup.totals import staying_files
from fcdb.duplicates import finder
from fcdb.duplicates.request import DupesRequest
from fcdb.shards.handle import IndexHandle


class Selection(NamedTuple):
    request: DupesRequest
    """With what a gallery's decisions add to it."""
    plan: list[Removal]
    skipped: list[Skipped]
    staying: list[Staying]
    review: Review | None = None
    """With the decisions of a gallery, which are saved only if the clean is carried out."""


def _dropped_shots(
    handle: IndexHandle, request: DupesRequest, choices: Choices, copies: list[DecidedGroup]
) -> list[DecidedGroup]:
    """Stacks are looked for only if a person dropped a file that the groups of copies do not account for."""
    dropped = {image_id for image_id, decision in choices.by_image.items() if decision.choice == "drop"}
    dropped -= {image_id for group in copies for image_id in group.decisions}
    if not dropped:
        return []
    stacks = decided_groups(finder.find_groups(handle, replace(request, shots=True, reread=False)), choices)
    return [
        replace(stack, images=tuple(replace(file, spare=False) for file in stack.images))
        for stack in stacks
        if dropped & stack.decisions.keys()
    ]


def _outside_against(plan: list[Removal], *requests: DupesRequest) -> tuple[list[Removal], list[Skipped]]:
    """The verdict already protects what is under `against`. A second check is cheap beside a wrong move."""
    protected = {
        removal.path for removal in plan if any(request.is_under_against(removal.path) for request in requests)
    }
    skipped = [Skipped(path, "it is under --against") for path in sorted(protected)]
    return [removal for removal in plan if removal.path not in protected], skipped


def _paths(plan: list[Removal], skipped: list[Skipped]) -> set[str]:
    return {removal.path for removal in plan} | {entry.path for entry in skipped}


def _from_gallery(handle: IndexHandle, request: DupesRequest, path: str) -> Selection:
    """What the gallery protected stays protected, whatever the request adds."""
    saved = read_gallery_decisions(path)
    scope = replace(
        saved.request,
        folders=request.folders or saved.request.folders,
        against=(*request.against, *saved.request.against),
        prefer=(*request.prefer, *saved.request.prefer),
        strictness=saved.request.strictness if request.strictness == "normal" else request.strictness,
    )
    review = Review(handle, finder.find_groups(handle, scope), load_choices(handle))
    ticked, passed_over = apply_gallery_decisions(saved, review)
    groups = [group for group in review.groups if len(group.images) > 1]
    plan, skipped = make_plan(groups, only=ticked)
    plan, protected = _outside_against(plan, request, saved.request)
    skipped = passed_over + skipped + protected
    return Selection(
        scope, plan, skipped, staying_files(groups, scope, _paths(plan, skipped), is_ticked_clean=True), review
    )


def select(handle: IndexHandle, request: DupesRequest, edits: bool, decisions: str | None) -> Selection:
    if decisions is not None:
        return _from_gallery(handle, request, decisions)
    found = finder.find_groups(handle, request)
    choices = load_choices(handle)
    groups = decided_groups(found, choices)
    plan, skipped = make_plan(groups + _dropped_shots(handle, request, choices, groups), edits)
    plan, protected = _outside_against(plan, request)
    skipped += protected
    return Selection(request, plan, skipped, staying_files(groups, request, _paths(plan, skipped)))
