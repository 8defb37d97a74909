"""Takes the rows of images from another index file, so that a copy of a file need not be decoded again."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from fcdb.db.engines import attach
from fcdb.db.sqltext import temporary
from fcdb.store import tracking
from fcdb.store.images import path_columns, real_path
from fcdb.store.index_file import Store
from fcdb.store.schema.layout import IMAGE_TABLES
from fcdb.store.tracking import SAME_PATH, FileState, Move


class CopiedFile(NamedTuple):
    digest: int
    state: FileState


def adopt(store: Store, donor: str, files: Mapping[str, CopiedFile]) -> None:
    """Index each of the files that `store` lacks and whose digest the untiled index at `donor` has.

    Nothing is taken unless the two have the same recipe and setting for landmarks.
    """
    columns: dict[str, Any] = path_columns(list(files)) | {"digest": [str(file.digest) for file in files.values()]}
    with store.transaction(extra_files=[donor]) as connection, temporary(connection, "copies", columns):
        attach(connection, donor, "donor")
        connection.execute(f"""
            CREATE TEMP TABLE adopted AS
            SELECT copies.path, copies.raw_path::BLOB AS raw_path, old_id,
                next_image_id + image_id_step * (row_number() OVER (ORDER BY copies.path) - 1) AS new_id
            FROM copies
            JOIN (SELECT digest, min(image_id) AS old_id FROM donor.images GROUP BY 1) AS old
                ON old.digest = copies.digest::UBIGINT
            ANTI JOIN images ON {SAME_PATH.format("images", "copies")}
            CROSS JOIN meta
            WHERE (recipe, with_landmarks IS NOT false) = (SELECT (recipe, with_landmarks) FROM donor.meta);
            UPDATE meta SET next_image_id = next_image_id + image_id_step * (SELECT count(*) FROM adopted)
        """)
        for table in IMAGE_TABLES:
            paths = ", adopted.path AS path, adopted.raw_path AS raw_path" if table == "images" else ""
            connection.execute(
                f"INSERT INTO {table} BY NAME SELECT old.* REPLACE (new_id AS image_id{paths}) "
                f"FROM donor.{table} AS old JOIN adopted ON old.image_id = old_id ORDER BY new_id, old.rowid"
            )
        adopted = [real_path(*row) for row in connection.execute("SELECT path, raw_path FROM adopted").fetchall()]
        tracking.move_files(connection, [Move(path, path, files[path].state) for path in adopted])
