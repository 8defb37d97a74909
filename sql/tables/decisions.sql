-- What people decided about copies, and what `clean` moved. docs/reference/cleaning.md describes every column.
-- The rows of both tables outlive their images.

-- merge: carry
CREATE TABLE decisions (
    image_id INTEGER,
    path VARCHAR NOT NULL,
    choice VARCHAR NOT NULL,
    digest UBIGINT NOT NULL,
    other_path VARCHAR,
    other_digest UBIGINT,
    decided_at TIMESTAMP NOT NULL,
    inode UBIGINT NOT NULL,
    raw_path BLOB
);

-- merge: carry
CREATE TABLE cleaned (
    clean VARCHAR NOT NULL,
    path VARCHAR NOT NULL,
    former_image_id INTEGER,
    label VARCHAR,
    label_is_set BOOLEAN NOT NULL,
    digest UBIGINT NOT NULL,
    depth INTEGER NOT NULL,
    finished BOOLEAN NOT NULL,
    raw_path BLOB
);
