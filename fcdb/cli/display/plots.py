"""Plots of evaluations and calibrations. Needs the plots extra."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fcdb import OptionError
from fcdb.store.outputs import SIGNATURE, check_output, output_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fcdb import Calibration, Evaluation

_NAMED_CLASSES = 30
_DRAWN_CLASSES = 500
"""More classes than this share the rows and columns of the picture."""


def check_plot(path: str) -> None:
    """Fail before the work that is to be plotted, not after it."""
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise OptionError("plots need the plots extra: pip install 'fcdb[plots]'") from None
    if os.path.splitext(path)[1].lower() not in (".png", ".svg", ".pdf"):
        raise OptionError(f"cannot write {path}: the name must end in .png, .svg or .pdf")
    check_output(path)


def _figure(path: str, width: float, height: float) -> Figure:
    check_plot(path)
    from matplotlib.figure import Figure

    return Figure((width, height), dpi=110, layout="constrained")


def _save(figure: Figure, path: str) -> None:
    kind = os.path.splitext(path)[1].lower()[1:]
    with output_file(path) as draft:
        figure.savefig(draft, format=kind, metadata={"Software": SIGNATURE} if kind == "png" else None)


def title_of(result: Evaluation) -> str:
    return result.measure + (" reranked" if result.reranked else "") + (" verified" if result.verified else "")


def classes_of(result: Evaluation) -> list[str]:
    return sorted({*result.confusion, *(name for row in result.confusion.values() for name in row)})


def _draw_confusion(axes: Axes, result: Evaluation) -> None:
    names = classes_of(result)
    counts = np.zeros((min(len(names), _DRAWN_CLASSES),) * 2, np.int64)
    place = {name: at * len(counts) // len(names) for at, name in enumerate(names)}
    for true, assigned in result.confusion.items():
        for name, count in assigned.items():
            counts[place[true], place[name]] += count
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    axes.set(title=f"{title_of(result)}: accuracy {result.accuracy:.3f}", xlabel="assigned", ylabel="true")
    if len(names) <= _NAMED_CLASSES:
        short = [name[:20] for name in names]
        axes.set_xticks(range(len(names)), short, rotation=45, ha="right", fontsize=8, parse_math=False)
        axes.set_yticks(range(len(names)), short, fontsize=8, parse_math=False)
        for row, column in np.argwhere(counts).tolist():
            colour = "white" if shares[row, column] > 0.5 else "black"
            axes.text(column, row, str(counts[row, column]), ha="center", va="center", size=7, color=colour)


def plot_evaluations(results: Sequence[Evaluation], path: str) -> None:
    """The precision-recall curves together, and each measure's confusion matrix."""
    columns = min(3, len(results) + 1)
    rows = -(-(len(results) + 1) // columns)
    figure = _figure(path, 5 * columns, 4.8 * rows)
    curves = figure.add_subplot(rows, columns, 1)
    for place, result in enumerate(results, 2):
        curves.plot(result.recall, result.precision, marker=".", label=f"{title_of(result)} (mAP {result.map:.3f})")
        _draw_confusion(figure.add_subplot(rows, columns, place), result)
    curves.set(title="Precision and recall", xlabel="recall", ylabel="precision", xlim=(0, 1), ylim=(0, 1.02))
    curves.grid(alpha=0.3)
    curves.legend()
    _save(figure, path)


def plot_calibration(result: Calibration, path: str) -> None:
    figure = _figure(path, 6.5, 4)
    axes = figure.add_subplot()
    axes.plot(result.thresholds, result.entropy, label="entropy of the texture bit (bits)")
    axes.plot(result.thresholds, result.rough, label="share of rough pixels")
    axes.axvline(result.threshold, color="grey", linestyle=":", label=f"most entropy: t = {result.threshold:g}")
    axes.set(xlabel="threshold t", xlim=(0, 1), ylim=(0, 1.02))
    axes.grid(alpha=0.3)
    axes.legend()
    _save(figure, path)
