-- As search_fcd.sql, with one join-count for each dictionary.
WITH colour AS (
    SELECT image_id, count(*) AS shared
    FROM patterns JOIN query_colour USING (pattern)
    GROUP BY image_id
),
texture AS (
    SELECT image_id, count(*) AS shared
    FROM texture_patterns JOIN query_texture USING (pattern)
    GROUP BY image_id
)
SELECT image_id, blend_from_counts(
    coalesce(colour.shared, 0), $n_colour, n_patterns,
    coalesce(texture.shared, 0), $n_texture, n_texture
) AS distance
FROM candidates LEFT JOIN colour USING (image_id) LEFT JOIN texture USING (image_id)
ORDER BY distance, image_id
LIMIT $k;
