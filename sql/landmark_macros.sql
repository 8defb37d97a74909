-- The images that share landmarks with an indexed one, mirrored or not. These are candidates: `fcdb trace` goes on
-- to confirm them by geometry and on pixels.
CREATE OR REPLACE MACRO landmark_candidates(image_id, k := 10) AS TABLE
    WITH _probes AS (
        SELECT _mark AS _spot, _mirrored, xor(_mark, CASE WHEN _mirrored THEN 3727258068511223233 ELSE 0 END::UBIGINT) AS _probe
        FROM landmarks AS _l(_id, _mark), (VALUES (false), (true)) AS _ways(_mirrored)
        WHERE _id = image_id
    ),
    _votes AS (
        SELECT _id, _mirrored, count(DISTINCT _spot) AS _n
        FROM landmarks AS _l(_id, _mark) JOIN _probes ON _mark >> 40 = _probe >> 40
        WHERE bit_count(xor(_mark, _probe)::BIT) <= 14 AND _id <> image_id
        GROUP BY _id, _mirrored
    )
    SELECT _id AS image_id, _path AS path, max(_n) AS shared, arg_max(_mirrored, 2 * _n - _mirrored::INTEGER) AS mirrored
    FROM _votes JOIN _images() USING (_id)
    GROUP BY _id, _path
    ORDER BY 3 DESC, 1
    LIMIT k;
