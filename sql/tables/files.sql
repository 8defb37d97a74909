-- Every file that `index` has seen, pictures or not. docs/reference/sql.md describes the columns.
-- Of a sharded index, the first shard holds all the rows.

-- merge: carry
CREATE TABLE files (
    path VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    file_size BIGINT NOT NULL,
    mtime_ns BIGINT NOT NULL,
    digest UBIGINT,
    raw_path BLOB
);
