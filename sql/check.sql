-- One row for each kind of damage found. Reading every table also makes DuckDB verify its block checksums.
WITH colour AS (SELECT image_id, count(*) AS n, bit_xor(pattern) AS digest FROM patterns GROUP BY image_id),
texture AS (
    SELECT image_id, count(*) AS n, bit_xor(pattern) AS digest FROM texture_patterns GROUP BY image_id
),
pictures AS (
    SELECT image_id, count(*) FILTER (starts_with(hex(jpeg), 'FFD8')) AS n FROM thumbnails GROUP BY image_id
),
problems(problem, image_id) AS (
    SELECT 'share an id', image_id FROM images GROUP BY image_id HAVING count(*) > 1
    UNION ALL
    SELECT 'are indexed twice', min(image_id) FROM images GROUP BY path, raw_path, x, y HAVING count(*) > 1
    UNION ALL
    SELECT 'have an id that would be given out again', image_id FROM images, meta
    WHERE image_id >= next_image_id
    UNION ALL
    SELECT 'have missing or altered patterns', image_id
    FROM images
    LEFT JOIN colour USING (image_id) LEFT JOIN texture USING (image_id) LEFT JOIN tracking USING (image_id)
    WHERE coalesce(colour.n, 0) <> n_patterns
        OR coalesce(texture.n, 0) <> n_texture
        OR xor(coalesce(colour.digest, 0), coalesce(texture.digest, 0)) IS DISTINCT FROM fingerprint
    UNION ALL
    SELECT 'have no thumbnail', image_id FROM images LEFT JOIN pictures USING (image_id)
    WHERE n IS DISTINCT FROM 1
    UNION ALL
    SELECT 'are gone from `images` but left rows behind', image_id
    FROM (
        SELECT image_id FROM colour UNION SELECT image_id FROM texture
        UNION SELECT image_id FROM pictures UNION SELECT image_id FROM tracking
    ) ANTI JOIN images USING (image_id)
)
SELECT problem, count(*) AS images, min(image_id) AS example FROM problems GROUP BY problem ORDER BY problem;
