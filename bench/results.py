"""How well the measures rank labelled images, against each other, against other methods and against the paper."""

import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

from matplotlib.figure import Figure

import fcdb
from bench import experiments
from bench.baselines import BASELINES
from bench.common import Figures, Folders, Options, images_in, parser_for, run_parts, table
from bench.experiments import Scores
from fcdb.cli.display.plots import plot_calibration, plot_evaluations
from fcdb.evaluation.metrics import RECALL_LEVELS

T = TypeVar("T")

DOCS = Path(__file__).parents[1] / "docs"
SETS = ("corel1k", "ukbench1k", "eurosat10k", "thermal144")
HEADLINES = {"corel1k": "map", "ukbench1k": "ns_score", "eurosat10k": "map", "thermal144": "accuracy"}
NAMES = {"map": "mAP", "precision_at_10": "P@10", "ns_score": "N-S", "anr": "ANR", "accuracy": "accuracy"}

BySet = dict[str, dict[str, Scores]]


@dataclass
class Measured:
    own: dict[str, dict[str, fcdb.Evaluation]]
    variants: BySet
    against: BySet
    compressors: dict[str, tuple[Scores, float]]
    calibration: fcdb.Calibration


@cache
def measure(folders: Folders, resume: bool) -> Measured:
    def step(name: str, work: Callable[..., T], *arguments: object) -> T:
        kept = folders.work / f"{name}.pickle"
        if not (resume and kept.exists()):
            print(name, flush=True)
            kept.write_bytes(pickle.dumps(work(*arguments)))
        return cast(T, pickle.loads(kept.read_bytes()))

    compressors = step("compressors", experiments.compressors, folders)
    own, variants, against = {}, {}, {}
    for name in SETS:
        paths = images_in(folders.data / name)
        subset = experiments.subset_of(paths)
        own[name] = step(f"{name}-measures", experiments.measures, folders, paths)
        variants[name] = {"the default": Scores.of(own[name]["fcd"])}
        variants[name] |= step(f"{name}-variants", experiments.variants, folders, paths)
        ours = own[name] if subset == paths else step(f"{name}-sample", experiments.measures, folders, subset)
        against[name] = {key: Scores.of(ours[key]) for key in ours if key != "ndd"}
        against[name] |= step(f"{name}-rivals", experiments.rivals, subset)
    calibration = fcdb.calibrate([folders.data / "corel1k"])
    return Measured(own, variants, against, compressors, calibration)


def headline(scores: Scores, name: str) -> float:
    return float(getattr(scores, HEADLINES[name]))


def by_set(first: str, results: BySet) -> str:
    columns = [(name, HEADLINES[name]) for name in SETS]
    columns.insert(1, ("corel1k", "accuracy"))
    rows = [[row, *(getattr(results[name][row], figure) for name, figure in columns)] for row in results["corel1k"]]
    return table([first, *(f"{name} {NAMES[figure]}" for name, figure in columns)], rows)


def holds_on(outcomes: Mapping[str, bool]) -> str:
    yes, no = (", ".join(name for name in outcomes if outcomes[name] == wanted) for wanted in (True, False))
    return f"On {yes}; not on {no}" if yes and no else "Yes" if yes else "No"


def checked_claims(found: Measured) -> list[tuple[str, str]]:
    def ahead(results: BySet, ours: str, *others: str) -> str:
        return holds_on(
            {name: all(headline(s[ours], name) > headline(s[o], name) for o in others) for name, s in results.items()}
        )

    corel, (fcd, fcd_time) = found.against["corel1k"], found.compressors["fcd"]
    ncd, ncd_time = max((found.compressors[name] for name in ("ncd, zlib", "ncd, lzw")), key=lambda it: it[0].map)
    beyond = {
        rival: all(a > b for a, b in zip(corel["fcd"].precision[4:], corel[rival].precision[4:], strict=True))
        for rival in BASELINES
        if "(as" in rival
    }
    rough = found.calibration.rough[found.calibration.thresholds.index(0.4)]
    ukbench = found.against["ukbench1k"]
    return [
        ("64x64 is the best size", ahead(found.variants, "the default", "size 32", "size 128")),
        ("The texture bit helps", ahead(found.variants, "the default", "no texture bit")),
        ("A learned quantiser is no better", ahead(found.against, "fcd", "FCD, learned quantiser")),
        (
            "FCD is ahead of MDIR and JTC beyond recall 0.2",
            holds_on(beyond).replace("On ", "Of ").replace("not on", "not at every such recall of"),
        ),
        (
            "About 71.3% of Corel photos are classified rightly",
            ("Yes, on ten of its fifteen classes" if abs(corel["fcd"].accuracy - 0.713) < 0.03 else "No"),
        ),
        ("FCD is as accurate as NCD", "Yes" if fcd.map > ncd.map - 0.02 else "No"),
        ("FCD is an order of magnitude faster than NCD", "Yes" if ncd_time > 10 * fcd_time else "No"),
        ("PRDC is less accurate than NCD", "Yes" if found.compressors["prdc"][0].map < ncd.map else "No"),
        (
            "SIFT words are better on objects",
            "Yes"
            if ukbench["SIFT visual words"].ns_score > ukbench["fcd"].ns_score
            else "Not with this small vocabulary, at 320x240",
        ),
        (
            "t = 0.4 gives the texture bit most entropy",
            f"It marks {rough:.0%} of Corel's pixels; the most is at t = {found.calibration.threshold:g}",
        ),
    ]


def draw_rivals(found: Measured) -> None:
    figure = Figure((11, 4.4), dpi=100, layout="constrained")
    for axes, name in zip(figure.subplots(1, 2), ("corel1k", "eurosat10k"), strict=True):
        for method, scores in found.against[name].items():
            axes.plot(RECALL_LEVELS, scores.precision, "--" if method in BASELINES else "-", label=method)
        axes.set(title=name, xlabel="recall", ylabel="precision", xlim=(0, 1), ylim=(0, 1))
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", fontsize=9)
    figure.savefig(DOCS / "images/rivals.png")


def measures(folders: Folders, options: Options) -> Figures:
    """The measures.

    Each image is a query against all the others of its set.
    """
    own = measure(folders, options.resume).own
    rows = [
        [name, f"`{key}`", *(getattr(own[name][key], figure) for figure in NAMES)] for name in own for key in own[name]
    ]
    yield table(["Set", "Measure", *NAMES.values()], rows)
    plot_evaluations([own["corel1k"][name] for name in ("fcd", "blend")], str(DOCS / "images/corel.png"))
    yield "![Precision and recall, and confusion matrices, on corel1k](images/corel.png)"


def recipes(folders: Folders, options: Options) -> Figures:
    """Variants of the recipe.

    All are `fcd`. The default is size 64, with the texture bit and two-symbol patterns.
    """
    found = measure(folders, options.resume)
    yield by_set("Recipe", found.variants)
    plot_calibration(found.calibration, str(DOCS / "images/entropy.png"))
    yield "![Entropy of the texture bit against its threshold, on corel1k](images/entropy.png)"


def methods(folders: Folders, options: Options) -> Figures:
    """Other methods.

    These are the compact, untuned versions in `bench/baselines.py`, not their authors' programs. Here eurosat10k is a
    seeded sample of 1,000 images. SIFT finds no keypoints in some of its patches; ties go by file order, which
    flatters SIFT there.
    """
    found = measure(folders, options.resume)
    yield by_set("Method", found.against)
    draw_rivals(found)
    yield "![Precision and recall of fcdb and other methods](images/rivals.png)"


def ncd(folders: Folders, options: Options) -> Figures:
    """NCD and PRDC.

    On corel1k, with the same 200 seeded queries for each. The time of `fcd` includes building the postings cache. The
    other times are scaled from those queries to all 1,000, without reading the files.
    """
    found = measure(folders, options.resume).compressors
    rows = [
        [name, scores.map, scores.precision_at_10, scores.accuracy, f"{took:.2f} s", f"{took / found['fcd'][1]:,.0f}x"]
        for name, (scores, took) in found.items()
    ]
    yield table(["Measure", "mAP", "P@10", "accuracy", "Whole matrix", "Against `fcd`"], rows)


def paper(folders: Folders, options: Options) -> Figures:
    """The paper's claims.

    Judged by mAP on corel1k and eurosat10k, N-S on ukbench1k and accuracy on thermal144, and NCD by the better of its
    two compressors. The paper's Lola frames, its Fawns and Meadows set, five of its fifteen Corel classes and the
    rest of the Nistér-Stewénius set were not available. thermal144 stands in for Fawns and Meadows.
    """
    yield table(["Claim", "Does it hold here?"], checked_claims(measure(folders, options.resume)))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--resume", action="store_true", help="keep the steps that an earlier run finished")
    run_parts(parser, "ranking", measures, recipes, methods, ncd, paper)


if __name__ == "__main__":
    main()
