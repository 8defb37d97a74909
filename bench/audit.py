"""How well `audit` finds planted faults, what it says of the untouched sets, and how well `cluster` finds labels."""

import json
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from random import Random

import numpy as np
from sklearn.metrics import normalized_mutual_info_score

import fcdb
from bench import faults
from bench.common import Figures, Folders, Options, images_in, parser_for, run_parts, table

SETS = ("corel1k", "eurosat10k", "ukbench1k", "thermal144")
PLANTED = {"label": 0.05, "blurred": 0.03, "dark": 0.03, "washed-out": 0.02, "blank": 0.005, "outlier": 0.01}
_COUNTED = ("label", "outlier", "blurred", "dark", "washed-out", "blank", "copy", "conflict")
_COMPARED = {"blurred": "blurry", "dark": "dark"}
"""The faults that are compared with cleanvision, and its names for them."""
_CLEANVISION = """
import json, sys
from cleanvision import Imagelab
lab = Imagelab(sys.argv[1], verbose=False)
lab.find_issues({name: {} for name in sys.argv[3:]}, n_jobs=1, verbose=False)
ranked = {name: lab.issues.sort_values(f"{name}_score")[f"is_{name}_issue"] for name in sys.argv[3:]}
with open(sys.argv[2], "w") as file:
    json.dump({name: list(flags.items()) for name, flags in ranked.items()}, file)
"""

Row = list[object]


def indexed(folders: Folders, images: Path) -> fcdb.Index:
    index = fcdb.Index(folders.work / f"audit-{images.name}.duckdb")
    index.add(images)
    return index


def recall_and_precision(found: Collection[str], true: Collection[str]) -> str:
    right = len(set(found) & set(true))
    return f"{right / len(true):.2f} at {right / len(found):.2f}" if found else "none found"


def cleanvision_flags(python: str, folder: Path) -> dict[str, dict[str, bool]]:
    """For each fault, every path, worst first, and whether it is flagged at the default threshold."""
    result = folder / ".cleanvision-ranks.json"
    if not result.exists():
        command = [python, "-c", _CLEANVISION, str(folder), str(result), *_COMPARED.values()]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    flags = json.loads(result.read_text())
    return {kind: dict(flags[name]) for kind, name in _COMPARED.items()}


def cleanvision_figures(flags: dict[str, bool], true: Collection[str]) -> list[str]:
    """At its default threshold, and at the one with the best F1, which only knowing the answers can give."""
    ranked = list(flags)
    right = np.isin(ranked, list(true)).cumsum()
    best = int((right / (np.arange(1, len(ranked) + 1) + len(true))).argmax())
    return [recall_and_precision(found, true) for found in (list(filter(flags.get, ranked)), ranked[: best + 1])]


def planted_figures(folders: Folders, name: str, seed: int, python: str) -> dict[str, str]:
    folder = folders.work / f"planted-{name}-{seed}"
    strangers = folders.data / ("ukbench1k" if name == "corel1k" else "corel1k")
    fault_of = faults.plant(folders.data / name, folder, PLANTED, strangers, seed)
    with indexed(folders, folder) as index:
        labelled = index.audit()
        index.label(regex="(planted)")
        unlabelled = index.audit()
        index.label(folders=True)
    rival = cleanvision_flags(python, folder) if python else {}
    rows = {}
    for kind in PLANTED:
        true = [path for path, fault in fault_of.items() if fault == kind]
        own = [[found.path for found in audit if found.kind == kind] for audit in (labelled, unlabelled)]
        rows[f"`{kind}`"] = recall_and_precision(own[0], true)
        if kind in _COMPARED:
            rows[f"`{kind}`, with no labels"] = recall_and_precision(own[1], true)
        if kind in rival:
            names = (f"`{kind}`, cleanvision", f"`{kind}`, cleanvision at its best threshold")
            rows.update(zip(names, cleanvision_figures(rival[kind], true), strict=True))
    return rows


def untouched_row(folders: Folders, name: str) -> Row:
    with indexed(folders, folders.data / name) as index:
        counts = Counter[str](found.kind for found in index.audit())
    return [name, *(counts[kind] for kind in _COUNTED)]


def cluster_row(folders: Folders, name: str) -> Row:
    def agreement(k: int | None, seed: int) -> tuple[float, int]:
        labels, groups = zip(*((member.label, member.cluster) for member in index.cluster(k=k, seed=seed)), strict=True)
        return float(normalized_mutual_info_score(labels, groups)), max(groups)

    with indexed(folders, folders.data / name) as index:
        [(count,)] = index.sql("SELECT count(DISTINCT label) FROM images").rows
        given = [agreement(count, seed)[0] for seed in range(5)]
        return [name, float(np.mean(given)), *agreement(None, 0)]


def leak_row(folders: Folders, name: str, seed: int) -> Row:
    """A fifth of the set is the test side, and half as many edits of training pictures are added to it."""
    folder, random, files = folders.work / f"leaks-{name}-{seed}", Random(seed), images_in(folders.data / name)
    if not (folder / ".complete").exists():
        shuffled, fifth = random.sample(files, len(files)), len(files) // 5
        for number, file in enumerate(shuffled):
            target = folder / ("test" if number < fifth else "train") / file.parent.name / file.name
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)
        for file in shuffled[fifth : fifth + fifth // 2]:
            target = folder / "test" / file.parent.name / f"leak-{file.stem}.jpg"
            faults.save_changed(file, target, faults.leaked, random, lowest_quality=50)
        (folder / ".complete").touch()
    true = [str(path) for path in folder.rglob("leak-*")]
    with indexed(folders, folder) as index:
        audit = index.audit(folder / "test", against=folder / "train", kinds="leak")
        return [name, len(true), recall_and_precision([found.path for found in audit], true)]


def planted(folders: Folders, options: Options) -> Figures:
    """Planted faults.

    Recall at precision, at the default thresholds, which were chosen with other seeds. The faults are planted
    together: 5% wrong labels; 3% blurred (Gaussian, box, motion or enlargement); 3% darkened to between 10% and 40%;
    2% washed out; 0.5% blank; 1% outliers from another set. A finding that was not planted counts as a mistake. The
    best threshold for cleanvision is chosen knowing the answers.
    """
    columns = [planted_figures(folders, name, options.seed, options.cleanvision) for name in options.sets]
    yield table(("Fault", *options.sets), [(row, *(column[row] for column in columns)) for row in columns[0]])


def untouched(folders: Folders, options: Options) -> Figures:
    """Findings with nothing planted.

    The number of findings of each kind, on the sets as they are.
    """
    yield table(("Set", *_COUNTED), [untouched_row(folders, name) for name in options.sets])


def cluster(folders: Folders, options: Options) -> Figures:
    """Clusters against the labels.

    Normalised mutual information (NMI) between the groups of `fcdb cluster` and the labels. When it is given the
    number of labels, the mean of 5 seeds.
    """
    header = ("Set", "NMI with `-k`", "NMI without", "Groups without")
    yield table(header, [cluster_row(folders, name) for name in options.sets])


def leaks(folders: Folders, options: Options) -> Figures:
    """Leaks.

    A fifth of the set is the test side. Cropped, mirrored and re-encoded training pictures are added to it.
    """
    yield table(("Set", "Leaks", "Recall at precision"), [leak_row(folders, "corel1k", options.seed)])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--sets", nargs="+", default=SETS)
    parser.add_argument("--seed", type=int, default=21)
    parser.add_argument("--cleanvision", default=sys.executable, help="a Python that has it; empty to leave it out")
    run_parts(parser, "audits", planted, untouched, cluster, leaks)


if __name__ == "__main__":
    main()
