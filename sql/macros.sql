-- The measures, stored in the index so that any DuckDB client has them.
-- DuckDB pastes a macro's arguments into its body. Columns are therefore renamed with a leading underscore,
-- or `fcd(image_id, 7)` would read the inner table's image_id in place of the caller's.

-- Equation 2.
CREATE OR REPLACE MACRO fcd_from_counts(shared, n_x) AS (greatest(n_x, 1) - shared) / greatest(n_x, 1);

CREATE OR REPLACE MACRO ndd_from_counts(shared, n_x, n_y) AS fcd_from_counts(shared, greatest(n_x, n_y));

CREATE OR REPLACE MACRO _cosine(shared, n_x, n_y) AS
    (coalesce(shared, 0) + 1) / sqrt((n_x::DOUBLE + 1) * (n_y + 1));

-- From the four cosines; docs/method.md explains it.
CREATE OR REPLACE MACRO _blend(colour, texture, structure, tint) AS
    ceil(1e9 - 1e9 / (1 + pow(30 / (4 * colour + 5 * texture + 5 * structure + 6 * tint) - 1.5, 6))) / 1e9;

CREATE OR REPLACE MACRO _images() AS TABLE
    SELECT _i.image_id AS _id, _i.path AS _path,
        _i.n_patterns AS _colour, _i.n_texture AS _texture, _i.n_structure AS _structure, _i.n_tint AS _tint
    FROM images AS _i;

-- |D(a) ∩ D(b)| in one table of patterns.
CREATE OR REPLACE MACRO _shared(_table, _first, _second) AS (
    SELECT count(*)
    FROM query_table(_table) AS _p(_a, _pattern) JOIN query_table(_table) AS _q(_b, _pattern) USING (_pattern)
    WHERE _a = _first AND _b = _second
);

-- The same for every image that shares anything with the query.
CREATE OR REPLACE MACRO _shared_with(_table, _query) AS TABLE
    SELECT _id, count(*) AS _n
    FROM query_table(_table) AS _q(_id, _pattern) JOIN query_table(_table) AS _p(_a, _pattern) USING (_pattern)
    WHERE _a = _query
    GROUP BY _id;

-- Both again, for the tables that hold 64 patterns to a row.
CREATE OR REPLACE MACRO _shared_bits(_table, _first, _second) AS (
    SELECT sum(bit_count(_p._bits & _q._bits))
    FROM query_table(_table) AS _p(_a, _block, _bits) JOIN query_table(_table) AS _q(_b, _block, _bits) USING (_block)
    WHERE _a = _first AND _b = _second
);

CREATE OR REPLACE MACRO _shared_bits_with(_table, _query) AS TABLE
    SELECT _id, sum(bit_count(_p._bits & _q._bits)) AS _n
    FROM query_table(_table) AS _q(_id, _block, _bits) JOIN query_table(_table) AS _p(_a, _block, _bits) USING (_block)
    WHERE _a = _query
    GROUP BY _id;

CREATE OR REPLACE MACRO shared_patterns(a, b) AS _shared('patterns', a, b);

CREATE OR REPLACE MACRO fcd(a, b) AS (
    SELECT fcd_from_counts(shared_patterns(a, b), _x._colour)
    FROM _images() AS _x, _images() AS _y
    WHERE _x._id = a AND _y._id = b
);

CREATE OR REPLACE MACRO ndd(a, b) AS (
    SELECT ndd_from_counts(shared_patterns(a, b), _x._colour, _y._colour)
    FROM _images() AS _x, _images() AS _y
    WHERE _x._id = a AND _y._id = b
);

-- NULL on an index that was built without the texture dictionaries.
CREATE OR REPLACE MACRO blend(a, b) AS (
    SELECT _blend(
        _cosine(_shared('patterns', a, b), _x._colour, _y._colour),
        _cosine(_shared('texture_patterns', a, b), _x._texture, _y._texture),
        _cosine(_shared_bits('structure_patterns', a, b), _x._structure, _y._structure),
        _cosine(_shared_bits('tint_patterns', a, b), _x._tint, _y._tint)
    )
    FROM _images() AS _x, _images() AS _y
    WHERE _x._id = a AND _y._id = b AND _x._tint > 0
);

CREATE OR REPLACE MACRO nearest(image_id, k := 10) AS TABLE
    SELECT _y._id AS image_id, _y._path AS path, fcd_from_counts(coalesce(_n, 0), _x._colour) AS distance
    FROM _images() AS _x, _images() AS _y LEFT JOIN _shared_with('patterns', image_id) USING (_id)
    WHERE _x._id = image_id AND _y._id <> _x._id
    ORDER BY 3, 1
    LIMIT k;

CREATE OR REPLACE MACRO nearest_ndd(image_id, k := 10) AS TABLE
    SELECT _y._id AS image_id, _y._path AS path, ndd_from_counts(coalesce(_n, 0), _x._colour, _y._colour) AS distance
    FROM _images() AS _x, _images() AS _y LEFT JOIN _shared_with('patterns', image_id) USING (_id)
    WHERE _x._id = image_id AND _y._id <> _x._id
    ORDER BY 3, 1
    LIMIT k;

CREATE OR REPLACE MACRO nearest_blend(image_id, k := 10) AS TABLE
    SELECT _y._id AS image_id, _y._path AS path, _blend(
        _cosine(_in_colour._n, _x._colour, _y._colour),
        _cosine(_in_texture._n, _x._texture, _y._texture),
        _cosine(_in_structure._n, _x._structure, _y._structure),
        _cosine(_in_tint._n, _x._tint, _y._tint)
    ) AS distance
    FROM _images() AS _x, _images() AS _y
    LEFT JOIN _shared_with('patterns', image_id) AS _in_colour USING (_id)
    LEFT JOIN _shared_with('texture_patterns', image_id) AS _in_texture USING (_id)
    LEFT JOIN _shared_bits_with('structure_patterns', image_id) AS _in_structure USING (_id)
    LEFT JOIN _shared_bits_with('tint_patterns', image_id) AS _in_tint USING (_id)
    WHERE _x._id = image_id AND _y._id <> _x._id AND _x._tint > 0
    ORDER BY 3, 1
    LIMIT k;
