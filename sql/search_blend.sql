-- As search_fcd.sql, with one join-count for each of the four dictionaries.
-- Structure and tint hold 64 patterns to a row, so there the count is of the bits in common.
WITH colour AS (
    SELECT image_id, count(*) AS shared
    FROM patterns SEMI JOIN query_colour USING (pattern)
    GROUP BY image_id
),
texture AS (
    SELECT image_id, count(*) AS shared
    FROM texture_patterns SEMI JOIN query_texture USING (pattern)
    GROUP BY image_id
),
structure AS (
    SELECT image_id, sum(bit_count(y.bits & x.bits)) AS shared
    FROM structure_patterns AS y JOIN query_structure AS x USING (block)
    GROUP BY image_id
),
tint AS (
    SELECT image_id, sum(bit_count(y.bits & x.bits)) AS shared
    FROM tint_patterns AS y JOIN query_tint AS x USING (block)
    GROUP BY image_id
)
SELECT image_id, _blend(
    _cosine(colour.shared, $n_colour, n_patterns),
    _cosine(texture.shared, $n_texture, n_texture),
    _cosine(structure.shared, $n_structure, n_structure),
    _cosine(tint.shared, $n_tint, n_tint)
) AS distance
FROM candidates
LEFT JOIN colour USING (image_id)
LEFT JOIN texture USING (image_id)
LEFT JOIN structure USING (image_id)
LEFT JOIN tint USING (image_id)
ORDER BY distance, image_id
LIMIT $k;
