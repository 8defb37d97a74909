-- Videos. docs/reference/video.md describes every column. Of a sharded index, the first shard holds all the rows.
-- The samples are keyed by `digest`, so they follow a file that moves, and serve every identical file.

-- One row for each file of `files` whose content has been read to its end. store/video_rows.py keeps them in step.
-- merge: carry
CREATE TABLE videos (
    path VARCHAR NOT NULL,
    digest UBIGINT NOT NULL,
    file_size BIGINT NOT NULL,
    seconds DOUBLE NOT NULL,
    width INTEGER NOT NULL,
    height INTEGER NOT NULL,
    frames INTEGER NOT NULL,
    frame_rate DOUBLE NOT NULL,
    format VARCHAR NOT NULL,
    codec VARCHAR NOT NULL,
    bit_depth INTEGER NOT NULL,
    hdr BOOLEAN NOT NULL,
    sound_codec VARCHAR,
    sound_channels INTEGER NOT NULL,
    taken_at TIMESTAMP,
    camera VARCHAR,
    latitude DOUBLE,
    longitude DOUBLE,
    damaged BOOLEAN NOT NULL,
    raw_path BLOB
);

-- How far each content has been read. A finished one has `facts`, as JSON, or else a `failure`.
-- merge: carry
CREATE TABLE video_scans (
    digest UBIGINT NOT NULL,
    ticks INTEGER NOT NULL,
    frames INTEGER NOT NULL,
    has_errors BOOLEAN NOT NULL,
    can_seek BOOLEAN NOT NULL,
    facts VARCHAR,
    failure VARCHAR,
    is_lasting BOOLEAN
);

-- A tick is an eighth of a second.
-- merge: carry
CREATE TABLE video_frames (
    digest UBIGINT NOT NULL,
    tick INTEGER NOT NULL,
    frame_id UBIGINT NOT NULL,
    motion_id UBIGINT NOT NULL
);

-- merge: carry
CREATE TABLE video_miniatures (digest UBIGINT NOT NULL, tick INTEGER NOT NULL, packed BLOB NOT NULL);

-- merge: carry
CREATE TABLE video_scenes (
    digest UBIGINT NOT NULL,
    tick INTEGER NOT NULL,
    aspect FLOAT NOT NULL,
    n_patterns INTEGER NOT NULL,
    jpeg BLOB NOT NULL
);

-- merge: carry
CREATE TABLE video_patterns (digest UBIGINT NOT NULL, tick INTEGER NOT NULL, pattern UINTEGER NOT NULL);

-- merge: carry
CREATE TABLE video_landmarks (
    digest UBIGINT NOT NULL,
    tick INTEGER NOT NULL,
    landmark UBIGINT NOT NULL,
    x USMALLINT NOT NULL,
    y USMALLINT NOT NULL,
    size UTINYINT NOT NULL,
    angle UTINYINT NOT NULL
);
