"""What one round of `like` gains, on the images that have not been judged yet.

A simulated user sees the first ten hits of a sampled query, and judges them by their labels. Both the refined search
and the plain one are then scored without the judged images, so that no side is credited for what it was told.
"""

from collections.abc import Sequence
from random import Random

import numpy as np

import fcdb
from bench.common import folders_of, parser_for, table

SETS = ("corel1k", "eurosat10k")
PAGE = 10
DEPTH = 100
USERS = {"2 liked, 1 not": (2, 1), "all 10": (PAGE, PAGE)}
"""The most right hits and wrong hits that each user marks, from the top."""
SEED = 1


def precisions(hits: Sequence[fcdb.Hit], label: str, judged: Sequence[int]) -> list[float]:
    right = [hit.label == label for hit in hits if hit.image_id not in judged]
    return [sum(right[:depth]) / depth for depth in (PAGE, DEPTH)]


def rounds(index: fcdb.Index, measure: str, rerank: bool, sample: int) -> dict[str, list[list[float]]]:
    """For each user, a row for each query: P@10 and P@100 without feedback, and then with it."""
    images = index.sql("SELECT image_id, label FROM images ORDER BY path").rows

    def search(query: int, k: int, like: Sequence[int] = (), unlike: Sequence[int] = ()) -> list[fcdb.Hit]:
        return index.search(query, k, measure=measure, rerank=rerank, engine="postings", like=like, unlike=unlike)

    scores: dict[str, list[list[float]]] = {user: [] for user in USERS}
    for query, label in Random(SEED).sample(images, min(sample, len(images))):
        plain = search(query, DEPTH + PAGE)
        for user, (most_liked, most_unliked) in USERS.items():
            like = [hit.image_id for hit in plain[:PAGE] if hit.label == label][:most_liked]
            unlike = [hit.image_id for hit in plain[:PAGE] if hit.label != label][:most_unliked]
            sides = (plain, search(query, DEPTH, like, unlike))
            scores[user].append([score for hits in sides for score in precisions(hits, label, like + unlike)])
    return scores


def summary(scores: Sequence[Sequence[float]]) -> list[str]:
    before, deep_before, after, deep_after = np.array(scores).T
    gain = after - before
    margin = 1.96 * gain.std(ddof=1) / np.sqrt(len(gain))
    return [
        f"{before.mean():.3f} → {after.mean():.3f}",
        f"{gain.mean():+.3f} ± {margin:.3f}",
        f"{(gain > 0).mean():.0%} / {(gain < 0).mean():.0%}",
        f"{deep_before.mean():.3f} → {deep_after.mean():.3f}",
    ]


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--sample", type=int, default=200, help="queries from each set")
    parser.add_argument("--measures", nargs="+", default=["fcd", "blend"])
    parser.add_argument("--rerank", action="store_true", help="on both sides")
    arguments = parser.parse_args()
    folders, rows = folders_of(arguments), []
    for name in SETS:
        with fcdb.Index(folders.work / f"{name}.duckdb") as index:
            if not index.exists():
                index.add(folders.data / name)
            for measure in arguments.measures:
                for user, scores in rounds(index, measure, arguments.rerank, arguments.sample).items():
                    rows.append([name, measure, user, *summary(scores)])
    print(table(["Set", "Measure", "Judged", "P@10", "Gain", "Better / worse", "P@100"], rows))


if __name__ == "__main__":
    main()
