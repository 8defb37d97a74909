-- The optional model and the vectors that it made. docs/reference/sql.md describes the columns.
-- fcdb/store/vector_rows.py merges both, so that the vectors of two models are never mixed.

-- At most one row.
CREATE TABLE meaning_model (name VARCHAR NOT NULL, revision VARCHAR NOT NULL, enabled BOOLEAN NOT NULL);

-- Keyed by content, so a vector serves every identical file, wherever it moves.
CREATE TABLE meaning_vectors (
    digest UBIGINT NOT NULL,
    x INTEGER NOT NULL,
    y INTEGER NOT NULL,
    vector TINYINT[] NOT NULL
);
