"""The tables `meaning_model` and `meaning_vectors`. An index holds the vectors of one model only."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fcdb.db.sqltext import Connection, Ids, scalar, temporary
from fcdb.store.images import among
from fcdb.store.index_file import Store

Vector = NDArray[Any]
"""Signed bytes. Only its direction matters."""

WITH_VECTOR = "images JOIN meaning_vectors USING (digest, x, y)"
WITHOUT_VECTOR = "images ANTI JOIN meaning_vectors USING (digest, x, y)"
_UNUSED = "meaning_vectors WHERE digest NOT IN (SELECT digest FROM images UNION SELECT digest FROM cleaned)"


class Model(NamedTuple):
    name: str
    """Its name on the Hugging Face Hub, or the absolute path of its folder."""
    revision: str
    """The Hub's commit, or a digest of the folder's files. Vectors can be compared only if this is the same."""
    enabled: bool = True
    """Whether `index` adds vectors."""

    def __str__(self) -> str:
        return f"{self.name} (revision {self.revision[:8]})"


class Key(NamedTuple):
    """What a vector describes: a file's bytes, and the corner of a tile."""

    digest: int
    x: int
    y: int


def read_model(connection: Connection, prefix: str = "") -> Model | None:
    rows = connection.execute(f"SELECT name, revision, enabled FROM {prefix}meaning_model LIMIT 1").fetchall()
    return Model(*rows[0]) if rows else None


def write_model(connection: Connection, model: Model) -> None:
    """Record the model, and delete the vectors of any other."""
    connection.execute(
        "DELETE FROM meaning_vectors WHERE ? NOT IN (SELECT revision FROM meaning_model)", [model.revision]
    )
    connection.execute("DELETE FROM meaning_model; INSERT INTO meaning_model VALUES (?, ?, ?)", list(model))


def has_vectors(connection: Connection) -> bool:
    return bool(scalar(connection, "SELECT count(*) FROM meaning_vectors"))


def count_without_vector(connection: Connection) -> int:
    return int(scalar(connection, f"SELECT count(*) FROM {WITHOUT_VECTOR}"))


def _key_columns(keys: Sequence[Key]) -> dict[str, Any]:
    return dict(zip(Key._fields, np.array(keys, np.uint64).reshape(-1, 3).T.copy(), strict=True))


def write_vectors(connection: Connection, vectors: Mapping[Key, Vector]) -> None:
    """A key that another run has stored meanwhile keeps its vector."""
    columns = _key_columns(list(vectors)) | {"vector": [str(vector.tolist()) for vector in vectors.values()]}
    with temporary(connection, "new_vectors", columns):
        connection.execute(
            "INSERT INTO meaning_vectors BY NAME SELECT digest, x, y, vector::TINYINT[] AS vector "
            "FROM new_vectors ANTI JOIN meaning_vectors USING (digest, x, y)"
        )


def vectors_by_key(connection: Connection, keys: Sequence[Key]) -> dict[Key, Vector]:
    with temporary(connection, "wanted_keys", _key_columns(keys)):
        query = "SELECT digest, x, y, vector FROM meaning_vectors SEMI JOIN wanted_keys USING (digest, x, y)"
        *columns, vectors = connection.execute(query).fetchnumpy().values()
    return dict(zip(map(Key, *(column.tolist() for column in columns)), vectors, strict=True))


def vectors_by_id(connection: Connection, ids: Sequence[int] | Ids) -> dict[int, Vector]:
    with among(connection, ids) as condition:
        found = connection.execute(f"SELECT image_id, vector FROM {WITH_VECTOR} WHERE {condition}").fetchnumpy()
    return dict(zip(found["image_id"].tolist(), found["vector"], strict=True))


def vectors_of_file(connection: Connection, digest: int) -> list[Vector]:
    """The vector of an indexed file with these bytes, unless it was cut into tiles."""
    whole = "width = scene_width AND height = scene_height"
    query = f"SELECT vector FROM {WITH_VECTOR} WHERE digest = ?::UBIGINT AND {whole} LIMIT 1"
    return list(connection.execute(query, [digest]).fetchnumpy()["vector"])


def delete_unused(store: Store) -> None:
    """Delete the vectors of files that have left the index, except those that `undo` can bring back."""
    with store.read() as connection:
        unused = scalar(connection, f"SELECT count(*) FROM {_UNUSED}")
    if unused:
        with store.transaction(changes_images=False) as connection:
            connection.execute(f"DELETE FROM {_UNUSED}")


def merge_from_source(connection: Connection, path: str) -> None:
    """Copy from the database attached as `source`. The first model that has vectors is the merged index's."""
    ours, theirs = read_model(connection), read_model(connection, "source.main.")
    if theirs is None:
        return
    if ours is None or not has_vectors(connection):
        write_model(connection, ours := theirs)
    if ours.revision != theirs.revision:
        advice = "`fcdb index --meaning` makes them again"
        warnings.warn(
            f"the vectors of {path} were left out: they are from {theirs}, not {ours}; {advice}", stacklevel=1
        )
        return
    write_model(connection, ours._replace(enabled=ours.enabled or theirs.enabled))
    connection.execute(
        "INSERT INTO meaning_vectors BY NAME SELECT digest, x, y, vector FROM source.main.meaning_vectors "
        "ANTI JOIN meaning_vectors USING (digest, x, y)"
    )


def vector_problems(connection: Connection) -> list[str]:
    [(models, vectors, keys, lengths, with_gaps)] = connection.execute(
        "SELECT (SELECT count(*) FROM meaning_model), count(*), count(DISTINCT (digest, x, y)), "
        "count(DISTINCT len(vector)), count(*) FILTER (list_count(vector) < greatest(len(vector), 1)) "
        "FROM meaning_vectors"
    ).fetchall()
    problems = {
        "`meaning_model` names more than one model": models > 1,
        "`meaning_model` does not say which model made the vectors": vectors and not models,
        "`meaning_vectors` has two vectors for one picture": keys < vectors,
        "`meaning_vectors` has vectors that are incomplete or of different lengths": lengths > 1 or with_gaps,
    }
    return [problem for problem, is_found in problems.items() if is_found]
