"""Setting labels from a CSV file, from a regular expression on the path, or from folder names."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from fcdb.errors import OptionError
from fcdb.labels.label_csv import LabelFile, read_label_file
from fcdb.store import tracking
from fcdb.store.images import images_by_id
from fcdb.store.index_file import Store


@dataclass(frozen=True)
class LabelReport:
    labelled: int
    unmatched: list[tuple[int, str]] = field(default_factory=list)
    """The CSV rows that name no indexed image: line number and text."""
    warnings: list[str] = field(default_factory=list)


def _from_pattern(pattern: str, ids_by_path: dict[str, list[int]]) -> LabelFile:
    try:
        expression = re.compile(pattern)
    except (re.error, OverflowError) as error:
        raise OptionError(f"{pattern!r} is not a regular expression: {error}") from None
    group = "label" if "label" in expression.groupindex else min(1, expression.groups)
    result, missed = LabelFile(), 0
    for path, ids in ids_by_path.items():
        if found := expression.search(path.replace(os.sep, "/")) or expression.search(path):
            result.labels.update(dict.fromkeys(ids, found[group]))
        else:
            missed += 1
    if not result.labels:
        raise OptionError(f"{pattern!r} matches no indexed path")
    if missed:
        result.warnings.append(f"{missed:,} path(s) do not match, and keep their labels")
    return result


def label(
    store: Store,
    csv: str | None,
    regex: str | None,
    folders: bool,
    column: str | None,
    encoding: str | None,
    by_id: Mapping[int, str | None] | None = None,
) -> LabelReport:
    if (csv is not None) + (regex is not None) + folders + (by_id is not None) != 1:
        raise OptionError("give one source of labels: a CSV file, --regex or --folders")
    if by_id is not None:
        with store.transaction() as connection:
            known = {image_id: by_id[image_id] for image_id in images_by_id(connection, list(by_id))}
            tracking.set_labels(connection, known)
        return LabelReport(len(known))
    if folders:
        with store.transaction() as connection:
            return LabelReport(tracking.reset_labels(connection))
    with store.read() as connection:
        ids_by_path = tracking.ids_by_path(connection)
    if csv is None:
        found = _from_pattern(regex or "", ids_by_path)
    else:
        found = read_label_file(csv, ids_by_path, column, encoding)
        if not found.labels:
            example = f", such as {found.unmatched[0][1]!r} on line {found.unmatched[0][0]}" if found.unmatched else ""
            raise OptionError(f"no row of {csv} names an indexed image{example}")
        if not any(found.labels.values()):
            raise OptionError(f"the label column of {csv} is empty")
    with store.transaction() as connection:
        tracking.set_labels(connection, found.labels)
    return LabelReport(len(found.labels), found.unmatched, found.warnings)
