"""The findings that the index keeps, a person's decisions about them, and the list of images that results."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import get_args

from fcdb.audit.audit_results import KINDS, Choice, Finding, Kind, ListedImage, StoredFinding
from fcdb.audit.audit_tables import read_failures
from fcdb.audit.folder_names import split_folders, split_of
from fcdb.db.sqltext import Connection, as_text
from fcdb.errors import OptionError
from fcdb.store import tracking
from fcdb.store.images import among, ids_where, images_by_id, no_such_image

_DECISIONS = "finding_decisions SEMI JOIN images USING (image_id, digest)"
"""A decision expires when its file changes."""
_LABEL_KINDS = ("label", "conflict")
"""A new label answers both, whichever it was given for."""


def worst_first(finding: Finding) -> tuple[float, int, str, int]:
    return -finding.score, KINDS.index(finding.kind), finding.path, finding.image_id or 0


def _current_findings(connection: Connection) -> list[Finding]:
    """With the paths that the files have now, and without the findings whose files have left the index."""
    columns = ", ".join(field.name for field in dataclasses.fields(Finding))
    stored = [Finding(*row) for row in connection.execute(f"SELECT {columns} FROM findings").fetchall()]
    ids = {image_id for found in stored for image_id in (found.image_id, found.other_id) if image_id is not None}
    paths = {image_id: image.path for image_id, image in images_by_id(connection, sorted(ids)).items()}
    failed = {as_text(path): path for path in read_failures(connection)}
    current = []
    for found in stored:
        path = failed.get(found.path) if found.image_id is None else paths.get(found.image_id)
        other = None if found.other_id is None else paths.get(found.other_id)
        if path and (other or found.other_id is None) and found.kind in KINDS:
            detail = found.detail.replace(found.other_path, other) if found.other_path and other else found.detail
            current.append(dataclasses.replace(found, path=path, other_path=other, detail=detail))
    return current


def merged(connection: Connection, new: Sequence[Finding], was_checked: Callable[[Finding], bool]) -> list[Finding]:
    """The new findings, and the stored ones that this run did not check or find again."""

    def identity(found: Finding) -> tuple[object, ...]:
        return found.image_id or found.path, found.kind, found.other_id if found.kind == "leak" else None

    renewed = set(map(identity, new))
    kept = [old for old in _current_findings(connection) if not was_checked(old) and identity(old) not in renewed]
    return sorted([*new, *kept], key=worst_first)


def _applies(choice: str, decided_kind: str | None, kind: str | None) -> bool:
    """Whether a decision about an image answers its finding of this kind. A kind of None stands for all."""
    if choice == "exclude" or None in (decided_kind, kind) or decided_kind == kind:
        return True
    return choice == "relabel" and kind in _LABEL_KINDS


def read_findings(connection: Connection) -> list[StoredFinding]:
    decided: dict[int, list[tuple[Choice, str | None, str | None]]] = {}
    rows = connection.execute(f"SELECT image_id, choice, kind, label FROM {_DECISIONS} ORDER BY choice = 'exclude'")
    for image_id, choice, kind, label in rows.fetchall():
        decided.setdefault(image_id, []).append((choice, kind, label))
    result = []
    for found in sorted(_current_findings(connection), key=worst_first):
        # A file that could not be indexed is never in the cleaned list.
        own = [("exclude", None, None)] if found.image_id is None else decided.get(found.image_id, [])
        answers = [(choice, label) for choice, kind, label in own if _applies(choice, kind, found.kind)]
        values = (getattr(found, field.name) for field in dataclasses.fields(Finding))
        result.append(StoredFinding(*values, *(answers[-1] if answers else ())))
    return result


def _withdraw(connection: Connection, image_id: int, kind: Kind | None, choice: Choice | None) -> None:
    """Delete the decisions that a new one replaces, and put back any label that they changed."""
    query = "SELECT rowid, choice, kind, label, former_label, former_label_is_set FROM finding_decisions"
    for row, old, old_kind, label, former, was_set in connection.execute(
        f"{query} WHERE image_id = ?", [image_id]
    ).fetchall():
        if not (_applies(old, old_kind, kind) or old == choice == "relabel"):
            continue
        connection.execute("DELETE FROM finding_decisions WHERE rowid = ?", [row])
        if old == "relabel" and images_by_id(connection, [image_id])[image_id].label == label:
            if was_set:
                tracking.set_labels(connection, {image_id: former})
            else:
                tracking.reset_labels(connection, f"image_id = {image_id}")


def decide(
    connection: Connection, ids: Sequence[int], kind: Kind | None, choice: Choice | None, label: str | None
) -> None:
    """Call it inside a transaction. A choice of None takes a decision back."""
    if choice not in (None, *get_args(Choice)):
        raise OptionError(f"there is no choice {choice!r}; choose from {', '.join(get_args(Choice))}")
    if (choice == "relabel") != bool(label and label.strip()):
        raise OptionError("relabel needs a label, and the other choices take none")
    if unknown := sorted(set(ids) - images_by_id(connection, ids).keys()):
        raise no_such_image(unknown[0])
    with among(connection, ids) as condition:
        query = f"SELECT DISTINCT image_id FROM finding_decisions WHERE {condition}"
        decided_before = connection.execute(query).fetchall()
    for (image_id,) in decided_before:
        _withdraw(connection, image_id, kind, choice)
    if choice is None:
        return
    with among(connection, ids) as condition:
        connection.execute(
            "INSERT INTO finding_decisions (image_id, digest, kind, choice, label, former_label, former_label_is_set) "
            "SELECT image_id, digest, ?, ?, ?, label, label_is_set OR label IS DISTINCT FROM default_label "
            f"FROM images JOIN tracking USING (image_id) WHERE {condition}",
            [kind, choice, label and as_text(label)],
        )
    if choice == "relabel":
        tracking.set_labels(connection, dict.fromkeys(ids, label))


def cleaned_list(connection: Connection) -> list[ListedImage]:
    images = images_by_id(connection, ids_where(connection, None)).values()
    rows = connection.execute(f"SELECT image_id FROM {_DECISIONS} WHERE choice = 'exclude'").fetchall()
    excluded, splits = {image_id for (image_id,) in rows}, split_folders(image.path for image in images)
    return [
        ListedImage(image.image_id, image.path, image.label, split_of(image.path, splits))
        for image in sorted(images, key=lambda image: (image.path, image.image_id))
        if image.image_id not in excluded
    ]
