"""The text of an audit, shared by the terminal summary and the HTML report."""

import os
from collections.abc import Iterable

from fcdb.audit.audit_results import KINDS, Audit, Finding, Kind, StoredFinding
from fcdb.cli.display.text import counted

TITLES: dict[Kind, str] = {
    "leak": "Leaks from the other split",
    "damaged": "Damaged files",
    "conflict": "Copies under different labels",
    "label": "Doubtful labels",
    "blank": "Blank pictures",
    "dark": "Dark pictures",
    "washed-out": "Washed-out pictures",
    "blurred": "Blurred pictures",
    "tiny": "Tiny pictures",
    "odd-shape": "Oddly shaped pictures",
    "outlier": "Outliers",
    "copy": "Copies",
}

ADVICE: dict[Kind, str] = {
    "leak": "A model has seen these already, so they inflate its score. Remove them from one split.",
    "damaged": "A data loader may fail on these, or fill in what is missing.",
    "conflict": "One picture has two labels, so at least one is wrong.",
    "label": "The pictures most like these have another label. Beside each is the nearest of them.",
    "blank": "There is nothing in these to learn from.",
    "dark": "Far darker than the rest of their label and of the collection.",
    "washed-out": "Far paler than the rest of their label and of the collection.",
    "blurred": "Out of focus, shaken or enlarged. All thumbnails are soft, so open the files to see how much.",
    "tiny": "Far smaller than the rest.",
    "odd-shape": "Far longer or taller than the rest, so resizing will distort them.",
    "outlier": "Little else looks like these. They may not belong, or be rare and valuable.",
    "copy": "These count twice in training, and leak if a split separates them. Beside each is the best of its group.",
}

GENERATOR = '<meta name="generator" content="fcdb audit">'
"""Marks an HTML file as a report that a later audit may overwrite."""


def by_kind(findings: Iterable[Finding]) -> dict[Kind, list[Finding]]:
    """The most harmful kind first."""
    found: dict[Kind, list[Finding]] = {kind: [] for kind in KINDS}
    for finding in findings:
        found[finding.kind].append(finding)
    return {kind: findings for kind, findings in found.items() if findings}


def headline(audit: Audit) -> str:
    left_out = audit.unindexed.summary() if audit.unindexed else ""
    return _totals(audit) + (f" Not looked at: {left_out}." if left_out else "")


def _totals(audit: Audit) -> str:
    if not audit.findings:
        return f"Nothing found in {counted(audit.images, 'image')}."
    flagged = len({finding.image_id for finding in audit} - {None})
    unread = sum(finding.image_id is None for finding in audit)
    totals = f"{counted(len(audit), 'finding')}, in {flagged:,} of {counted(audit.images, 'image')}"
    return f"{totals} and {counted(unread, 'unreadable file')}." if unread else f"{totals}."


def skipped_lines(audit: Audit) -> list[str]:
    reasons: dict[str, list[str]] = {}
    for kind, reason in audit.skipped.items():
        reasons.setdefault(reason, []).append(kind)
    return [f"Not checked: {', '.join(kinds)} ({reason})." for reason, kinds in reasons.items()]


def common_folder(findings: Iterable[Finding]) -> str:
    """The part that all the paths share, with its last separator. It leaves each file the name of its folder."""
    paths = (path for finding in findings for path in (finding.path, finding.other_path) if path)
    try:
        return os.path.join(os.path.commonpath({os.path.dirname(os.path.dirname(path)) for path in paths}), "")
    except ValueError:  # there are none, or they are on several drives
        return ""


def short_detail(finding: Finding, folder: str) -> str:
    other = finding.other_path
    return finding.detail.replace(other, other.removeprefix(folder)) if other else finding.detail


def decision_text(finding: StoredFinding) -> str:
    words = {None: "", "accept": "accepted", "exclude": "excluded", "relabel": f"now {finding.new_label}"}
    return words.get(finding.choice, "")
