-- The last results of `audit`, `cluster` and `split`. See docs/reference/audit.md.

CREATE TABLE findings (
    image_id INTEGER,
    path VARCHAR NOT NULL,
    kind VARCHAR NOT NULL,
    score DOUBLE NOT NULL,
    detail VARCHAR NOT NULL,
    label VARCHAR,
    likelier_label VARCHAR,
    other_id INTEGER,
    other_path VARCHAR
);

-- What people decided about findings. A NULL `kind` is about all the findings of the image.
-- merge: carry
CREATE TABLE finding_decisions (
    image_id INTEGER NOT NULL,
    digest UBIGINT NOT NULL,
    kind VARCHAR,
    choice VARCHAR NOT NULL,
    label VARCHAR,
    former_label VARCHAR,
    former_label_is_set BOOLEAN NOT NULL
);

CREATE TABLE clusters (
    image_id INTEGER NOT NULL,
    path VARCHAR NOT NULL,
    label VARCHAR,
    cluster INTEGER NOT NULL,
    typicality DOUBLE NOT NULL
);

CREATE TABLE splits (
    image_id INTEGER NOT NULL,
    path VARCHAR NOT NULL,
    label VARCHAR,
    split VARCHAR NOT NULL,
    group_id INTEGER NOT NULL
);
