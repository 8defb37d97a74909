"""`IndexInfo`: a summary of what an index holds."""

from collections import Counter
from dataclasses import dataclass, field

from fcdb.db.sqltext import scalar
from fcdb.features.recipe import Recipe
from fcdb.search.postings.cache import cache_size
from fcdb.store.index_file import Store
from fcdb.store.tile_rows import unfinished_scenes
from fcdb.store.tracking import FILE_COUNT, read_roots
from fcdb.store.vector_rows import count_without_vector, read_model


@dataclass(frozen=True)
class IndexInfo:
    path: str
    format_version: int
    recipe: Recipe
    shards: int
    """0 for a single file."""
    images: int
    files: int
    """Fewer than `images` when scenes are tiled."""
    patterns: int
    failures: int
    labels: dict[str, int]
    roots: list[str]
    size_bytes: int
    cache_bytes: int
    landmarks: bool = True
    """Whether `index` computes landmarks."""
    without_landmarks: int = 0
    """Images whose landmarks have not been computed."""
    renamed: list[str] = field(default_factory=list)
    """A note for each of the user's own SQL objects that a format upgrade had to rename."""
    unfinished: list[str] = field(default_factory=list)
    """Scenes that are only partly indexed, because a run was stopped."""
    libraries: list[str] = field(default_factory=list)
    """The roots that are marked as the user's own library."""
    meaning: bool = False
    """Whether `index` adds vectors, for search by words."""
    model: str | None = None
    model_revision: str | None = None
    vectors: int = 0
    """Images that have a vector."""
    videos: int = 0
    video_seconds: float = 0


def summarise(store: Store) -> IndexInfo:
    with store.read() as connection:
        [(images, files, patterns)] = connection.execute(
            f"SELECT count(*), {FILE_COUNT}, coalesce(sum(n_patterns), 0) FROM images"
        ).fetchall()
        roots, model = read_roots(connection), read_model(connection)
        [(videos, seconds)] = connection.execute("SELECT count(*), coalesce(sum(seconds), 0) FROM videos").fetchall()
        labels = connection.execute("SELECT label, count(*) FROM images WHERE label <> '' GROUP BY 1 ORDER BY 1")
        return IndexInfo(
            labels=dict(labels.fetchall()),
            path=store.path,
            format_version=store.format(),
            recipe=store.meta().recipe,
            shards=0,
            images=images,
            files=files,
            patterns=patterns,
            failures=scalar(connection, "SELECT count(*) FROM failures"),
            roots=[root.path for root in roots],
            libraries=[root.path for root in roots if root.library],
            size_bytes=store.disk_size(),
            cache_bytes=cache_size(store),
            landmarks=store.meta().with_landmarks,
            without_landmarks=images - store.landmark_coverage()[0],
            renamed=store.meta().renamed,
            unfinished=unfinished_scenes(connection),
            videos=videos,
            video_seconds=seconds,
            meaning=bool(model and model.enabled),
            model=model.name if model else None,
            model_revision=model.revision if model else None,
            vectors=images - count_without_vector(connection) if model else 0,
        )


def combined(folder: str, parts: list[IndexInfo]) -> IndexInfo:
    labels = sum((Counter(part.labels) for part in parts), Counter[str]())
    counts = ("images", "files", "patterns", "failures", "size_bytes", "cache_bytes", "without_landmarks", "vectors")
    return IndexInfo(
        path=folder,
        format_version=min(part.format_version for part in parts),
        recipe=parts[0].recipe,
        shards=len(parts),
        labels=dict(sorted(labels.items())),
        roots=parts[0].roots,
        libraries=parts[0].libraries,
        landmarks=parts[0].landmarks,
        videos=parts[0].videos,
        video_seconds=parts[0].video_seconds,
        meaning=parts[0].meaning,
        model=parts[0].model,
        model_revision=parts[0].model_revision,
        renamed=list(dict.fromkeys(note for part in parts for note in part.renamed)),
        unfinished=[path for part in parts for path in part.unfinished],
        **{name: sum(getattr(part, name) for part in parts) for name in counts},
    )
