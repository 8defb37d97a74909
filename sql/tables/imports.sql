-- What `import` copied or wrote, for `undo`. docs/reference/importing.md describes every column.

-- merge: carry
CREATE TABLE imported (
    import_name VARCHAR NOT NULL,
    path VARCHAR NOT NULL,
    source VARCHAR NOT NULL,
    library VARCHAR NOT NULL,
    picture VARCHAR NOT NULL,
    digest UBIGINT,
    source_digest UBIGINT,
    state VARCHAR NOT NULL,
    -- The four paths above, exactly and separated by NUL, if one of them is not UTF-8.
    raw_paths BLOB
);
