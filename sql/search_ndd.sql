-- As search_fcd.sql, divided by the larger of the two dictionaries.
WITH intersection AS (
    SELECT image_id, count(*) AS shared
    FROM patterns SEMI JOIN query_colour USING (pattern)
    GROUP BY image_id
)
SELECT image_id, ndd_from_counts(coalesce(shared, 0), $n_colour, n_patterns) AS distance
FROM candidates LEFT JOIN intersection USING (image_id)
ORDER BY distance, image_id
LIMIT $k;
