-- What `fcdb dupes` has found among videos. Its comparisons of two videos are in `copy_comparisons`.

-- The contents whose links have been looked for.
-- upgrade: discard
CREATE TABLE video_link_scans (digest UBIGINT NOT NULL, method UTINYINT NOT NULL);

-- One row for each stretch that the miniatures of two contents share. The files have not confirmed it yet.
-- upgrade: discard
CREATE TABLE video_links (
    digest UBIGINT NOT NULL,
    other_digest UBIGINT NOT NULL,
    starts DOUBLE NOT NULL,
    ends DOUBLE NOT NULL,
    other_starts DOUBLE NOT NULL,
    other_ends DOUBLE NOT NULL,
    turn UTINYINT NOT NULL,
    agreement DOUBLE,
    busiest DOUBLE NOT NULL,
    method UTINYINT NOT NULL
);

-- The groups of the last run over the whole index, as `copy_groups` has them for pictures.
-- upgrade: discard
CREATE TABLE video_groups (
    group_id INTEGER NOT NULL,
    path VARCHAR NOT NULL,
    keep_path VARCHAR NOT NULL,
    relation VARCHAR NOT NULL,
    spare BOOLEAN NOT NULL,
    only_here VARCHAR[] NOT NULL,
    differences VARCHAR[] NOT NULL,
    digest UBIGINT NOT NULL,
    checked_ns BIGINT,
    basis VARCHAR,
    why VARCHAR
);
