"""The folder of a sharded index: its manifest, the rule that assigns files to shards, and SQL across shards."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from xxhash import xxh64_intdigest

from fcdb.common import renaming
from fcdb.db.engines import attach, new_engine, sealed_engine
from fcdb.db.sqltext import Connection, scalar
from fcdb.errors import IndexFileError, OptionError
from fcdb.features.recipe import Recipe
from fcdb.store.index_file import Store, require_same_recipe
from fcdb.store.schema import layout
from fcdb.store.schema.creation import draft_of

MANIFEST = "manifest.json"
_FORMAT = 1
_MAX_SHARDS = 4096


def shard_of(path: str, shards: int) -> int:
    return xxh64_intdigest(os.fsencode(path)) % shards


def is_sharded(folder: str) -> bool:
    return os.path.isfile(os.path.join(folder, MANIFEST))


def open_shards(folder: str, wait: float) -> list[Store]:
    manifest = os.path.join(folder, MANIFEST)
    try:
        with open(manifest, encoding="utf-8") as file:
            content = json.load(file)
        if content["format_version"] > _FORMAT:
            raise IndexFileError(f"{manifest} is from a newer fcdb; upgrade fcdb")
        if strays := [name for name in content["shards"] if os.path.basename(name) != name or ":" in name]:
            raise ValueError(f"the shard {strays[0]} is not in its folder")
        stores = [Store(os.path.join(folder, name), wait) for name in content["shards"]]
        if not stores:
            raise ValueError("it lists no shards")
    except FileNotFoundError:
        raise IndexFileError(f"{folder} is a folder, but not a sharded index; name an index file with --db") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise IndexFileError(f"cannot read {manifest} as the manifest of a sharded index: {error}") from None
    if missing := [store.path for store in stores if not store.exists()]:
        raise IndexFileError(
            f"a shard of the index is missing: {', '.join(missing)}. Restore it, or build the index again"
        )
    return stores


def create_shards(folder: str, count: int, recipe: Recipe, wait: float) -> None:
    """Shard i gives out the ids i + 1, i + 1 + count and so on. The index exists once the manifest is written."""
    if not 1 <= count <= _MAX_SHARDS:
        raise OptionError(f"the number of shards must be from 1 to {_MAX_SHARDS}, not {count}")
    if os.path.isfile(folder):
        raise OptionError(f"{folder} is a file; a sharded index is a folder, so give another --db")
    names = [f"shard-{number:04d}-of-{count:04d}.duckdb" for number in range(count)]
    for number, name in enumerate(names):
        store = Store(os.path.join(folder, name), wait)
        store.create(recipe, number + 1, count)
        require_same_recipe(store.recipe(), recipe, store.path)
        store.release()
    manifest = os.path.join(folder, MANIFEST)
    with draft_of(manifest) as draft:
        with open(draft, "w", encoding="utf-8") as file:
            json.dump({"format_version": _FORMAT, "rule": "xxh64(path) % shards", "shards": names}, file, indent=2)
        renaming.replace(draft, manifest)


def shard_problems(stores: Sequence[Store]) -> list[str]:
    """A message for each file that is valid by itself, but is not the shard that the manifest says it is."""
    problems, first, models = [], stores[0].meta(), set()
    for number, store in enumerate(stores):
        with store.read() as connection:
            strays = "SELECT count(*) FROM images WHERE (image_id - 1) % $n <> $number"
            query = f"SELECT image_id_step = $n AND ({strays}) = 0 FROM meta"
            fits = scalar(connection, query, {"n": len(stores), "number": number})
            if not fits or (store.recipe(), store.meta().recipe_version) != (first.recipe, first.recipe_version):
                problems.append(f"{store.path}: it is not shard {number} of this index")
            models.update(connection.execute("SELECT revision FROM meaning_model").fetchall())
    if len(models) > 1:
        problems.append(f"{os.path.dirname(stores[0].path)}: its shards name different models in `meaning_model`")
    return problems


@contextmanager
def union_of(stores: Sequence[Store], *, user_sql: bool = False) -> Iterator[Connection]:
    """A connection in which the index's tables are views across all shards, with the usual macros.

    It is sealed, unless it is for a user's own SQL.
    """
    with ExitStack() as stack:
        for store in stores:
            stack.enter_context(store.read())  # waits for a writer, and refuses what cannot be trusted
        shapes = {f"shard_{number}": store.shape() for number, store in enumerate(stores)}
        connection = stack.enter_context(new_engine() if user_sql else sealed_engine([store.path for store in stores]))
        for name, store in zip(shapes, stores, strict=True):
            attach(connection, store.path, name)
        for table in layout.own_tables().keys() - {"meta", "roots"}:
            parts = [f"({shape.rows(name, table, for_user_sql=user_sql)})" for name, shape in shapes.items()]
            connection.execute(f"CREATE VIEW {table} AS {' UNION ALL BY NAME '.join(parts)}")
        roots = shapes["shard_0"].rows("shard_0", "roots", for_user_sql=user_sql)
        connection.execute(f"CREATE VIEW roots AS {roots};" + layout.macros_sql())
        yield connection
