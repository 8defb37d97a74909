-- What `fcdb dupes` has found. All but `copy_groups` are keyed by `images.digest`, so their rows follow a file that
-- moves, apply to every identical file, and expire when it changes. `method` is the version of the rules.

-- The files whose candidates have been proposed. Runs with and without --quick have separate rows.
-- upgrade: discard
CREATE TABLE copy_scans (digest UBIGINT NOT NULL, picture_key UBIGINT NOT NULL, method UTINYINT NOT NULL, quick BOOLEAN);

-- The candidates that an interrupted run had not yet looked at. Those of a lower `rank` go first.
-- upgrade: discard
CREATE TABLE copy_candidates (
    digest UBIGINT NOT NULL,
    other_digest UBIGINT NOT NULL,
    rank UTINYINT NOT NULL,
    method UTINYINT NOT NULL,
    quick BOOLEAN NOT NULL
);

-- upgrade: discard
CREATE TABLE copy_links (
    digest UBIGINT NOT NULL,
    other_digest UBIGINT NOT NULL,
    kind VARCHAR NOT NULL,
    matches INTEGER NOT NULL,
    pose DOUBLE[] NOT NULL,
    method UTINYINT NOT NULL
);

-- upgrade: discard
CREATE TABLE copy_comparisons (
    digest UBIGINT NOT NULL,
    other_digest UBIGINT NOT NULL,
    kind VARCHAR NOT NULL,
    pose DOUBLE[] NOT NULL,
    precedence TINYINT NOT NULL,
    only_here VARCHAR[] NOT NULL,
    only_there VARCHAR[] NOT NULL,
    differences VARCHAR[] NOT NULL,
    other_differences VARCHAR[] NOT NULL,
    method UTINYINT NOT NULL,
    equal_pixels BOOLEAN,
    source TINYINT,
    why VARCHAR
);

-- The groups of the last run over the whole index. `checked_ns` is the file's change time when its bytes were read.
-- upgrade: discard
CREATE TABLE copy_groups (
    group_id INTEGER NOT NULL,
    image_id INTEGER NOT NULL,
    keep_id INTEGER NOT NULL,
    relation VARCHAR NOT NULL,
    spare BOOLEAN NOT NULL,
    only_here VARCHAR[] NOT NULL,
    differences VARCHAR[] NOT NULL,
    digest UBIGINT NOT NULL,
    checked_ns BIGINT,
    basis VARCHAR,
    why VARCHAR
);
