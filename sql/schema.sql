-- The tables of an index; tables/ holds those that features add. docs/reference/sql.md describes every column.
-- There are no keys or ART indexes: they double the file and make no search faster. `fcdb check` verifies
-- what they would.

CREATE TABLE meta (
    format_version INTEGER NOT NULL,
    recipe VARCHAR NOT NULL,
    generation UUID NOT NULL,
    next_image_id INTEGER NOT NULL,
    image_id_step INTEGER NOT NULL,
    with_landmarks BOOLEAN,
    renamed VARCHAR[]
);

CREATE TABLE images (
    image_id INTEGER NOT NULL,
    path VARCHAR NOT NULL,
    label VARCHAR,
    x INTEGER NOT NULL,
    y INTEGER NOT NULL,
    width INTEGER NOT NULL,
    height INTEGER NOT NULL,
    scene_width INTEGER NOT NULL,
    scene_height INTEGER NOT NULL,
    n_patterns INTEGER NOT NULL,
    n_texture INTEGER NOT NULL,
    n_structure INTEGER NOT NULL,
    n_tint INTEGER NOT NULL,
    file_size BIGINT NOT NULL,
    digest UBIGINT NOT NULL,
    raw_path BLOB,
    -- The rest are NULL for an image from format 1, until `fcdb index` has read its file again.
    n_landmarks INTEGER,
    taken_at TIMESTAMP,
    camera VARCHAR,
    exposure DOUBLE,
    aperture DOUBLE,
    iso INTEGER,
    latitude DOUBLE,
    longitude DOUBLE,
    capture_id VARCHAR,
    burst_id VARCHAR,
    format VARCHAR,
    lossless BOOLEAN,
    frames INTEGER,
    bands INTEGER,
    bit_depth INTEGER,
    transparent BOOLEAN,
    damaged BOOLEAN,
    keywords VARCHAR[],
    caption VARCHAR,
    rating INTEGER,
    software VARCHAR,
    extras VARCHAR[],
    sharpness FLOAT,
    brightness FLOAT,
    contrast FLOAT,
    shadows FLOAT,
    highlights FLOAT,
    -- These are NULL unless the file is a GeoTIFF.
    west DOUBLE,
    south DOUBLE,
    east DOUBLE,
    north DOUBLE,
    footprint VARCHAR,
    people VARCHAR[],
    -- The name of the sidecar that a fact came from, or 'file name'. NULL if it is from the image itself.
    taken_at_from VARCHAR,
    place_from VARCHAR,
    caption_from VARCHAR,
    people_from VARCHAR
);

CREATE TABLE patterns (image_id INTEGER NOT NULL, pattern UBIGINT NOT NULL);

CREATE TABLE texture_patterns (image_id INTEGER NOT NULL, pattern UINTEGER NOT NULL);

-- These two hold 64 patterns to a row: bit i of `bits` is pattern block * 64 + i.
CREATE TABLE structure_patterns (image_id INTEGER NOT NULL, block UTINYINT NOT NULL, bits UBIGINT NOT NULL);

CREATE TABLE tint_patterns (image_id INTEGER NOT NULL, block UTINYINT NOT NULL, bits UBIGINT NOT NULL);

-- In image order, so that `image_id` compresses to almost nothing.
CREATE TABLE landmarks (
    image_id INTEGER NOT NULL,
    landmark UBIGINT NOT NULL,
    x USMALLINT NOT NULL,
    y USMALLINT NOT NULL,
    size UTINYINT NOT NULL,
    angle UTINYINT NOT NULL
);

-- Compressing JPEGs again would save little, and take a fifth of the time of a write.
CREATE TABLE thumbnails (image_id INTEGER NOT NULL, jpeg BLOB NOT NULL USING COMPRESSION uncompressed, scene_jpeg BLOB);

CREATE TABLE tracking (
    image_id INTEGER NOT NULL,
    root_id INTEGER,
    mtime_ns BIGINT NOT NULL,
    inode UBIGINT NOT NULL,
    default_label VARCHAR,
    label_is_set BOOLEAN NOT NULL,
    fingerprint UBIGINT NOT NULL,
    sidecar_stamp UBIGINT
);

CREATE TABLE roots (
    root_id INTEGER NOT NULL,
    path VARCHAR NOT NULL,
    excludes VARCHAR NOT NULL,
    hidden BOOLEAN NOT NULL,
    raw_path BLOB,
    library BOOLEAN,
    layout VARCHAR
);

CREATE TABLE failures (
    path VARCHAR NOT NULL,
    reason VARCHAR NOT NULL,
    root_id INTEGER,
    file_size BIGINT,
    mtime_ns BIGINT,
    former_id INTEGER,
    former_label VARCHAR,
    raw_path BLOB
);
