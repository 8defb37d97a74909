-- The images that share most landmarks with each query.
--
-- `probes` has a row for each variant of a query's landmark (`spot`): mirrored or not, and with its least
-- certain bits flipped or not. `allowed` is the images that match the user's condition.
WITH pairs AS (
    SELECT DISTINCT query, spot, mirrored, image_id
    FROM landmarks JOIN probes ON landmark >> 40 = key
    WHERE bit_count(xor(landmark, probe)::BIT) <= 14
),
-- A landmark that many images have, such as a letter, says little about any of them.
weighed AS (
    SELECT *, 1 / sqrt(count(*) OVER (PARTITION BY query, spot)) AS weight
    FROM pairs SEMI JOIN allowed USING (image_id)
),
votes AS (
    SELECT query, image_id, round(sum(weight), 6) AS score
    FROM weighed
    GROUP BY query, image_id, mirrored
)
SELECT query, image_id, max(score) AS best
FROM votes
GROUP BY query, image_id
QUALIFY row_number() OVER (PARTITION BY query ORDER BY best DESC, image_id) <= $k;
