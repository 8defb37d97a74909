-- The measure `meaning`, from the stored vectors. It needs no model.
-- Across shards an image may join the same vector twice, so both macros aggregate.

CREATE OR REPLACE MACRO _vectors() AS TABLE
    SELECT _i.image_id AS _id, _i.path AS _path, _v.vector::DOUBLE[] AS _vector
    FROM images AS _i JOIN meaning_vectors AS _v USING (digest, x, y);

-- NULL if either image has no vector.
CREATE OR REPLACE MACRO meaning(a, b) AS (
    SELECT min(list_cosine_distance(_x._vector, _y._vector) / 2)
    FROM _vectors() AS _x, _vectors() AS _y
    WHERE _x._id = a AND _y._id = b
);

CREATE OR REPLACE MACRO nearest_meaning(image_id, k := 10) AS TABLE
    SELECT _y._id AS image_id, _y._path AS path, min(list_cosine_distance(_x._vector, _y._vector) / 2) AS distance
    FROM _vectors() AS _x, _vectors() AS _y
    WHERE _x._id = image_id AND _y._id <> _x._id
    GROUP BY 1, 2
    ORDER BY 3, 1
    LIMIT k;
