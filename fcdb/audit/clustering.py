"""`cluster`: groups of similar images, found by spectral clustering of the neighbour graph."""

import warnings
from itertools import compress
from typing import Any

import numpy as np

from fcdb.audit.audit_results import Clustering, ClusterMember
from fcdb.audit.audit_tables import lowest_identical_ids, replace_rows
from fcdb.audit.collection import Collection, Positions, Values, members_by_class, read_collection
from fcdb.audit.neighbours import Graph, check_measure, neighbour_graph
from fcdb.common.work import Progress
from fcdb.errors import FcdbError, OptionError
from fcdb.shards.handle import IndexHandle
from fcdb.store.tracking import set_labels

Sparse = Any

_MIN_LINKS, _MAX_LINKS = 3, 16
"""Between these, an image links to as many neighbours as an average group has other members."""
_ONE_WAY_WEIGHT = 0.05
"""The weight of a link that only one of its two images has. Such links keep the graph connected."""
_WALK_STEPS = 8
"""Eigenvectors are weighted as a random walk of this length weights them, so their exact number matters little."""
_MAX_DIMENSIONS, _DENSE_IMAGES = 128, 500
"""Bounds on cost: the most eigenvectors, and the most images for the dense eigensolver."""
_COUNTS_TRIED = (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 20, 24, 28, 32, 40)
_SMALLEST_MEAN_SIZE = 4
_NEARLY_AS_GOOD = 0.995
"""Without -k, take the fewest groups, of at least that mean size, that reach this share of the best modularity."""
_STARTS, _WORK_FOR_STARTS = 10, 2_000_000
"""The restarts of k-means; fewer where images x groups x restarts would exceed the second number."""


def _require_libraries() -> None:
    try:
        import sklearn  # noqa: F401
    except ImportError:
        raise FcdbError("cluster needs scikit-learn: pip install 'fcdb[sklearn]'") from None


def _adjacency(graph: Graph, k: int) -> Sparse:
    """Weighted by rank, which unlike similarity means the same in dense and sparse parts of the collection."""
    from scipy.sparse import csr_array

    nearest = graph.nearest[:, :k]
    count, k = nearest.shape
    weights = np.tile(np.arange(1, k + 1) ** -0.5, count)
    out = csr_array((weights, (np.repeat(np.arange(count), k), nearest.ravel())), (count, count))
    return (out * out.T).sqrt() + _ONE_WAY_WEIGHT * (out + out.T)


def _embed(links: Sparse, dimensions: int, seed: int) -> Values:
    """The spectral embedding: each image's coordinates along the leading eigenvectors of the graph."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import eigsh

    count, degrees = links.shape[0], links.sum(axis=1)
    # Regularisation: it stops a few weakly linked images from taking an eigenvector for themselves.
    scale = diags_array((degrees + degrees.mean() / 10) ** -0.5)
    walk = scale @ links @ scale
    if count <= _DENSE_IMAGES:
        values, vectors = np.linalg.eigh(walk.toarray())
    else:
        start = np.random.default_rng(seed).random(count)
        values, vectors = eigsh(walk, dimensions, which="LA", tol=1e-4, v0=start)
    leading = np.argsort(-values)[:dimensions]
    coordinates: Values = vectors[:, leading] * (values[leading] / values.max()).clip(0.1) ** _WALK_STEPS
    return coordinates


def _dimensions(groups: int) -> int:
    return min(max(2 * groups, 8), _MAX_DIMENSIONS)


def _k_means(embedding: Values, groups: int, seed: int, starts: int) -> Positions:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    coordinates = embedding[:, : _dimensions(groups)]
    directions = (coordinates / np.linalg.norm(coordinates, axis=1)[:, None].clip(1e-12)).astype(np.float32)
    starts = int(np.clip(_WORK_FOR_STARTS // (len(embedding) * groups), 1, starts))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # of empty groups, which the caller reports
        found = KMeans(groups, n_init=starts, random_state=seed % 2**32).fit_predict(directions)
    return np.asarray(found, np.int64)


def modularity(links: Sparse, assigned: Positions) -> float:
    """The share of the links' weight that lies within groups, less what chance would put there."""
    pairs, total = links.tocoo(), links.sum()
    within = pairs.data[assigned[pairs.row] == assigned[pairs.col]].sum()
    return float(within / total - ((np.bincount(assigned, links.sum(axis=1)) / total) ** 2).sum())


def _choose_count(links: Sparse, embedding: Values, seed: int, progress: Progress) -> int:
    counts = [count for count in _COUNTS_TRIED if count * _SMALLEST_MEAN_SIZE <= len(embedding)]
    scores: dict[int, float] = {}
    for count in counts:
        progress("Choosing the number of groups", len(scores), len(counts))
        scores[count] = modularity(links, _k_means(embedding, count, seed, 3))
    return min((n for n, score in scores.items() if score >= _NEARLY_AS_GOOD * max(scores.values())), default=1)


def assign(graph: Graph, groups: int | None, seed: int, progress: Progress) -> tuple[Positions, Values]:
    """Each image's group, and how central it is there."""
    count = len(graph.nearest)
    if count == 1:
        return np.zeros(1, np.int64), np.ones(1)
    progress("Clustering", 0, 1)
    mean_size = count // (groups or max(1, round(count**0.5)))
    links = _adjacency(graph, int(np.clip(mean_size - 1, _MIN_LINKS, _MAX_LINKS)))
    embedding = _embed(links, _dimensions(groups or _COUNTS_TRIED[-1]), seed)
    groups = groups or _choose_count(links, embedding, seed, progress)
    assigned = _k_means(embedding, groups, seed, _STARTS)
    # Typical pictures are those that many others of their group have among their nearest.
    same = (assigned[graph.nearest] == assigned[:, None]) * graph.similarity
    return assigned, np.bincount(graph.nearest.ravel(), same.ravel(), count).astype(np.float64)


def cluster(
    handle: IndexHandle, folder: str | None, groups: int | None, seed: int, label: bool, measure: str
) -> Clustering:
    check_measure(measure)
    if (groups is not None and groups < 1) or seed < 0:
        raise OptionError("the number of groups must be 1 or more, and the seed 0 or more")
    store = handle.single("cluster")
    _require_libraries()
    with store.read() as connection:
        collection = read_collection(connection, folder)
        if groups and groups > len(collection):
            raise OptionError(f"cannot make {groups:,} groups of {len(collection):,} images")
        # Identical files count once, or they would fill each other's neighbours and make a group of their own.
        first = lowest_identical_ids(connection, collection.ids)
        is_first = np.array([first[image.image_id] == image.image_id for image in collection.images])
        name = collection.name if is_first.all() else collection.name + " once"
        distinct = Collection(list(compress(collection.images, is_first)), name)
        graph = neighbour_graph(store, connection, distinct, handle.progress, measure)
    assigned, centrality = assign(graph, groups and min(groups, len(distinct)), seed, handle.progress)
    representatives = [distinct.position[first[image.image_id]] for image in collection.images]
    assigned, centrality = assigned[representatives], centrality[representatives] * is_first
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
    notes = [f"the images are too alike for more than {len(found):,} groups"] if len(found) < (groups or 0) else []
    return Clustering(members, notes + replace_rows(store, "clusters", members))
