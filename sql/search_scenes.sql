-- Equation 2 against the scenes of videos, as search_fcd.sql has it for pictures.
--
-- `query_colour` is the low 32 bits of D(x), and `allowed` the contents that pass the search's condition.
WITH intersection AS (
    SELECT digest, tick, count(*) AS shared
    FROM video_patterns SEMI JOIN query_colour USING (pattern)
    GROUP BY digest, tick
)
SELECT digest, tick, fcd_from_counts(coalesce(shared, 0), $n_colour) AS distance
FROM video_scenes SEMI JOIN allowed USING (digest) LEFT JOIN intersection USING (digest, tick)
ORDER BY distance, digest, tick
LIMIT $k;
