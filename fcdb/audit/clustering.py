"""Groups of look-alikes, without labels: spectral clustering of the neighbour graph."""

import warnings
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fcdb.audit.audit_results import Clustering, ClusterMember
from fcdb.audit.audit_tables import first_twins, replace_rows
from fcdb.audit.collection import Collection, Positions, Values, members_by_class, read_collection
from fcdb.audit.neighbours import Graph, neighbour_graph
from fcdb.common.work import Progress
from fcdb.errors import FcdbError, OptionError
from fcdb.shards.handle import IndexHandle
from fcdb.store.tracking import set_labels

Sparse = Any

_FEWEST_LINKS, _MOST_LINKS = 3, 16
_ONE_SIDED = 0.05
"""The weight of a link that only one of its two images has. Such links keep the graph in one piece."""
_WALK_STEPS = 8
"""Eigenvectors are weighted as a random walk of this length weights them, so their exact number matters little."""
_MOST_DIMENSIONS = 128
_DENSE_IMAGES = 500
_COUNTS_TRIED = (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 20, 24, 28, 32, 40)
_SMALLEST_MEAN_SIZE = 4
_NEARLY_AS_GOOD = 0.995
_STARTS, _WORK_FOR_STARTS = 10, 2_000_000
"""k-means starts afresh this often, or less where images times groups times starts would exceed that."""


def _require_libraries() -> None:
    try:
        import sklearn  # noqa: F401
    except ImportError:
        raise FcdbError("cluster needs scikit-learn: pip install 'fcdb[sklearn]'") from None


def _links(graph: Graph, reach: int) -> Sparse:
    """Weighted by rank, which unlike likeness means the same in a crowded part of the collection as in a sparse one."""
    from scipy.sparse import csr_array

    nearest = graph.nearest[:, :reach]
    count, reach = nearest.shape
    weights = np.tile(np.arange(1, reach + 1) ** -0.5, count)
    out = csr_array((weights, (np.repeat(np.arange(count), reach), nearest.ravel())), (count, count))
    return (out * out.T).sqrt() + _ONE_SIDED * (out + out.T)


def _spectrum(links: Sparse, dimensions: int, seed: int) -> Values:
    """Each image's place along the slowest modes of a walk on the graph, the slowest first."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import eigsh

    count, degrees = links.shape[0], links.sum(axis=1)
    # The added tenth stops a few loosely held images from taking a mode for themselves.
    scale = diags_array((degrees + degrees.mean() / 10) ** -0.5)
    walk = scale @ links @ scale
    if count <= _DENSE_IMAGES:
        values, vectors = np.linalg.eigh(walk.toarray())
    else:
        start = np.random.default_rng(seed).random(count)
        values, vectors = eigsh(walk, dimensions, which="LA", tol=1e-4, v0=start)
    slowest = np.argsort(-values)[:dimensions]
    places: Values = vectors[:, slowest] * (values[slowest] / values.max()).clip(0.1) ** _WALK_STEPS
    return places


def _dimensions(groups: int) -> int:
    return min(max(2 * groups, 8), _MOST_DIMENSIONS)


def _directions(spectrum: Values, groups: int) -> NDArray[np.float32]:
    places = spectrum[:, : _dimensions(groups)]
    directions: NDArray[np.float32] = (places / np.linalg.norm(places, axis=1)[:, None].clip(1e-12)).astype(np.float32)
    return directions


def _k_means(spectrum: Values, groups: int, seed: int, starts: int) -> Positions:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    starts = int(np.clip(_WORK_FOR_STARTS // (len(spectrum) * groups), 1, starts))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # of empty groups, which the caller reports
        found = KMeans(groups, n_init=starts, random_state=seed % 2**32).fit_predict(_directions(spectrum, groups))
    return np.asarray(found, np.int64)


def modularity(links: Sparse, assigned: Positions) -> float:
    """The share of the links' weight that lies within groups, less what chance would put there."""
    pairs, total = links.tocoo(), links.sum()
    within = pairs.data[assigned[pairs.row] == assigned[pairs.col]].sum()
    return float(within / total - ((np.bincount(assigned, links.sum(axis=1)) / total) ** 2).sum())


def _natural_count(links: Sparse, spectrum: Values, seed: int, progress: Progress) -> int:
    """The fewest groups that are nearly as modular as any number is."""
    counts = [count for count in _COUNTS_TRIED if count * _SMALLEST_MEAN_SIZE <= len(spectrum)]
    scores: dict[int, float] = {}
    for count in counts:
        progress("Choosing the number of groups", len(scores), len(counts))
        scores[count] = modularity(links, _k_means(spectrum, count, seed, 3))
    return min((n for n, score in scores.items() if score >= _NEARLY_AS_GOOD * max(scores.values())), default=1)


def assign(graph: Graph, groups: int | None, seed: int, progress: Progress) -> tuple[Positions, Values]:
    """Each image's group, and how central it is there."""
    count = len(graph.nearest)
    if count == 1:
        return np.zeros(1, np.int64), np.ones(1)
    progress("Clustering", 0, 1)
    mean_size = count // (groups or max(1, round(count**0.5)))
    links = _links(graph, int(np.clip(mean_size - 1, _FEWEST_LINKS, _MOST_LINKS)))
    spectrum = _spectrum(links, _dimensions(groups or _COUNTS_TRIED[-1]), seed)
    groups = groups or _natural_count(links, spectrum, seed, progress)
    assigned = _k_means(spectrum, groups, seed, _STARTS)
    # Typical pictures are those that many others of their group have among their nearest.
    same = (assigned[graph.nearest] == assigned[:, None]) * graph.likeness
    return assigned, np.bincount(graph.nearest.ravel(), same.ravel(), count).astype(np.float64)


def cluster(handle: IndexHandle, folder: str | None, groups: int | None, seed: int, label: bool) -> Clustering:
    if (groups is not None and groups < 1) or seed < 0:
        raise OptionError("the number of groups must be 1 or more, and the seed 0 or more")
    store = handle.single("cluster")
    _require_libraries()
    with store.read() as connection:
        collection = read_collection(connection, folder)
        if groups and groups > len(collection):
            raise OptionError(f"cannot make {groups:,} groups of {len(collection):,} images")
        # Identical files count once, or they would fill each other's neighbours and make a group of their own.
        first = first_twins(connection, collection.ids)
        is_first = np.array([first[image.image_id] == image.image_id for image in collection.images])
        distinct = Collection(
            list(compress(collection.images, is_first)), collection.name + " once" * (not is_first.all())
        )
        graph = neighbour_graph(store, connection, distinct, handle.progress)
    assigned, centrality = assign(graph, groups and min(groups, len(distinct)), seed, handle.progress)
    twins = [distinct.position[first[image.image_id]] for image in collection.images]
    assigned, centrality = assigned[twins], centrality[twins] * is_first
    found = sorted(members_by_class(assigned).values(), key=lambda positions: (-len(positions), positions[0]))
    members = []
    for number, positions in enumerate(found, 1):
        best = centrality[positions].max()
        for position in positions[np.argsort(-centrality[positions], kind="stable")].tolist():
            image, typicality = collection.images[position], float(centrality[position] / best) if best else 1.0
            members.append(ClusterMember(image.image_id, image.path, image.label, number, round(typicality, 4)))
    if label:
        digits = len(str(len(found)))
        with store.transaction() as connection:
            set_labels(connection, {member.image_id: f"cluster-{member.cluster:0{digits}}" for member in members})
    too_alike = [f"the images are too alike for more than {len(found):,} groups"] * (len(found) < (groups or 0))
    return Clustering(members, too_alike + replace_rows(store, "clusters", members))
