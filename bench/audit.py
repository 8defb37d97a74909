"""How well `audit` finds planted faults, what it says of the untouched sets, and how well `cluster` finds labels."""

import json
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from random import Random

import numpy as np
from sklearn.metrics import normalized_mutual_info_score

import fcdb
from bench import faults
from bench.common import Folders, folders_of, images_in, parser_for, table
from fcdb.audit.audit_results import KINDS

SETS = ("corel1k", "eurosat10k", "ukbench1k", "thermal144")
PLANTED = {"label": 0.05, "blurred": 0.03, "dark": 0.03, "washed-out": 0.02, "blank": 0.005, "outlier": 0.01}
_WITHIN = [kind for kind in KINDS if kind != "leak"]
_CLEANVISION_NAMES = {"blurred": "blurry", "dark": "dark", "washed-out": "light", "blank": "low_information"}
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
        command = [python, "-c", _CLEANVISION, str(folder), str(result), *_CLEANVISION_NAMES.values()]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    flags = json.loads(result.read_text())
    return {kind: dict(flags[name]) for kind, name in _CLEANVISION_NAMES.items()}


def cleanvision_figures(flags: dict[str, bool], true: Collection[str]) -> list[str]:
    """At its default threshold, and at the one with the best F1, which only knowing the answers can give."""
    ranked = list(flags)
    right = np.isin(ranked, list(true)).cumsum()
    best = int((right / (np.arange(1, len(ranked) + 1) + len(true))).argmax())
    return [recall_and_precision(found, true) for found in (list(filter(flags.get, ranked)), ranked[: best + 1])]


def planted_rows(folders: Folders, name: str, seed: int, python: str) -> Iterator[Row]:
    folder = folders.work / f"planted-{name}-{seed}"
    strangers = folders.data / ("ukbench1k" if name == "corel1k" else "corel1k")
    planted = faults.plant(folders.data / name, folder, PLANTED, strangers, seed)
    with indexed(folders, folder) as index:
        labelled = index.audit()
        index.label(regex="(planted)")
        unlabelled = index.audit()
        index.label(folders=True)
    rival = cleanvision_flags(python, folder) if python else {}
    for kind in PLANTED:
        true = [path for path, fault in planted.items() if fault == kind]
        own = [[found.path for found in audit if found.kind == kind] for audit in (labelled, unlabelled)]
        figures = [recall_and_precision(paths, true) for paths in own]
        theirs = cleanvision_figures(rival[kind], true) if kind in rival else ["", ""]
        yield [name, kind, len(true), figures[0], figures[1] * (kind != "label"), *theirs]


def untouched_row(folders: Folders, name: str) -> Row:
    with indexed(folders, folders.data / name) as index:
        counts = Counter(found.kind for found in index.audit())
    return [name, *(counts[kind] for kind in _WITHIN)]


def cluster_row(folders: Folders, name: str) -> Row:
    def agreement(k: int | None, seed: int) -> tuple[float, int]:
        labels, groups = zip(*((member.label, member.cluster) for member in index.cluster(k=k, seed=seed)), strict=True)
        return float(normalized_mutual_info_score(labels, groups)), max(groups)

    with indexed(folders, folders.data / name) as index:
        [(count,)] = index.sql("SELECT count(DISTINCT label) FROM images").rows
        given = [agreement(count, seed)[0] for seed in range(5)]
        return [name, count, float(np.mean(given)), min(given), *agreement(None, 0)[::-1]]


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
        audits = (index.audit(folder / "test", against=folder / "train", shots=s, kinds="leak") for s in (False, True))
        return [name, len(true), *(recall_and_precision([found.path for found in audit], true) for audit in audits)]


def main() -> None:
    parts = ("planted", "untouched", "cluster", "leaks")
    parser = parser_for(__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--sets", nargs="+", default=SETS)
    parser.add_argument("--seed", type=int, default=21)
    parser.add_argument("--cleanvision", default=sys.executable, help="a Python that has it; empty to leave it out")
    arguments = parser.parse_args()
    folders, sets = folders_of(arguments), arguments.sets
    if "planted" in arguments.parts:
        rows = [row for name in sets for row in planted_rows(folders, name, arguments.seed, arguments.cleanvision)]
        print(table(("Set", "Fault", "Planted", "fcdb", "Without labels", "cleanvision", "At its best cut"), rows))
    if "untouched" in arguments.parts:
        print(table(("Untouched", *_WITHIN), [untouched_row(folders, name) for name in sets]))
    if "cluster" in arguments.parts:
        header = ("Set", "Labels", "NMI, mean of 5 seeds", "Lowest", "Groups, if not told", "NMI then")
        print(table(header, [cluster_row(folders, name) for name in sets]))
    if "leaks" in arguments.parts:
        leaks = leak_row(folders, "corel1k", arguments.seed)
        print(table(("Set", "Leaks", "Recall at precision", "With --shots"), [leaks]))


if __name__ == "__main__":
    main()
