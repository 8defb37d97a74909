-- The measures, stored in the index so that any DuckDB client has them.
-- DuckDB pastes a macro's arguments into its body. Columns are therefore renamed with a leading underscore,
-- or `fcd(image_id, 7)` would read the inner table's image_id in place of the caller's.

-- Equation 2.
CREATE OR REPLACE MACRO fcd_from_counts(shared, n_x) AS (greatest(n_x, 1) - shared) / greatest(n_x, 1);

CREATE OR REPLACE MACRO ndd_from_counts(shared, n_x, n_y) AS fcd_from_counts(shared, greatest(n_x, n_y));

CREATE OR REPLACE MACRO blend_from_counts(shared, n_x, n_y, shared_texture, n_texture_x, n_texture_y) AS
    round(1e9 * (1 - (shared / sqrt(greatest(n_x::DOUBLE * n_y, 1)) + shared_texture / sqrt(greatest(n_texture_x::DOUBLE * n_texture_y, 1))) / 2)) / 1e9;

CREATE OR REPLACE MACRO shared_patterns(a, b) AS (
    SELECT count(*)
    FROM patterns AS _x(_a, _pattern) JOIN patterns AS _y(_b, _pattern) USING (_pattern)
    WHERE _a = a AND _b = b
);

CREATE OR REPLACE MACRO shared_texture(a, b) AS (
    SELECT count(*)
    FROM texture_patterns AS _x(_a, _pattern) JOIN texture_patterns AS _y(_b, _pattern) USING (_pattern)
    WHERE _a = a AND _b = b
);

CREATE OR REPLACE MACRO _pair(_first, _second) AS TABLE
    WITH _sizes(_id, _n, _t) AS (SELECT image_id, n_patterns, n_texture FROM images)
    SELECT _x._n AS _n_x, _y._n AS _n_y, _x._t AS _t_x, _y._t AS _t_y
    FROM _sizes AS _x, _sizes AS _y
    WHERE _x._id = _first AND _y._id = _second;

CREATE OR REPLACE MACRO fcd(a, b) AS (SELECT fcd_from_counts(shared_patterns(a, b), _n_x) FROM _pair(a, b));

CREATE OR REPLACE MACRO ndd(a, b) AS (
    SELECT ndd_from_counts(shared_patterns(a, b), _n_x, _n_y) FROM _pair(a, b)
);

CREATE OR REPLACE MACRO blend(a, b) AS (
    SELECT blend_from_counts(shared_patterns(a, b), _n_x, _n_y, shared_texture(a, b), _t_x, _t_y)
    FROM _pair(a, b)
);

-- Every other image, with the number of colour patterns that it shares with the query.
CREATE OR REPLACE MACRO _others(_query) AS TABLE
    WITH _sizes(_id, _path, _n, _t) AS (SELECT _i.image_id, _i.path, _i.n_patterns, _i.n_texture FROM images AS _i),
    _counts AS (
        SELECT _id, count(*) AS _shared
        FROM patterns AS _y(_id, _pattern) JOIN patterns AS _x(_a, _pattern) USING (_pattern)
        WHERE _a = _query
        GROUP BY _id
    )
    SELECT _y._id, _y._path, coalesce(_shared, 0) AS _shared,
        _x._n AS _n_x, _y._n AS _n_y, _x._t AS _t_x, _y._t AS _t_y
    FROM _sizes AS _y LEFT JOIN _counts USING (_id), _sizes AS _x
    WHERE _x._id = _query AND _y._id <> _x._id;

CREATE OR REPLACE MACRO nearest(image_id, k := 10) AS TABLE
    SELECT _id AS image_id, _path AS path, fcd_from_counts(_shared, _n_x) AS distance
    FROM _others(image_id)
    ORDER BY 3, 1
    LIMIT k;

CREATE OR REPLACE MACRO nearest_ndd(image_id, k := 10) AS TABLE
    SELECT _id AS image_id, _path AS path, ndd_from_counts(_shared, _n_x, _n_y) AS distance
    FROM _others(image_id)
    ORDER BY 3, 1
    LIMIT k;

CREATE OR REPLACE MACRO nearest_blend(image_id, k := 10) AS TABLE
    WITH _counts AS (
        SELECT _id, count(*) AS _texture
        FROM texture_patterns AS _y(_id, _pattern) JOIN texture_patterns AS _x(_a, _pattern) USING (_pattern)
        WHERE _a = image_id
        GROUP BY _id
    )
    SELECT _id AS image_id, _path AS path,
        blend_from_counts(_shared, _n_x, _n_y, coalesce(_texture, 0), _t_x, _t_y) AS distance
    FROM _others(image_id) LEFT JOIN _counts USING (_id)
    ORDER BY 3, 1
    LIMIT k;
