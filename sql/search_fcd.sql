-- Equation 2, for the query x against every candidate y:
--
--     FCD(x, y) = (|D(x)| - |D(x) ∩ D(y)|) / |D(x)|
--
-- `query_colour` is D(x), and `candidates` is the rows of `images` that pass the search's condition.
WITH intersection AS (
    SELECT image_id, count(*) AS shared
    FROM patterns SEMI JOIN query_colour USING (pattern)
    GROUP BY image_id
)
SELECT image_id, fcd_from_counts(coalesce(shared, 0), $n_colour) AS distance
FROM candidates LEFT JOIN intersection USING (image_id)
ORDER BY distance, image_id
LIMIT $k;
