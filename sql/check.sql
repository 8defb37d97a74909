-- One row for each kind of damage found. Reading every table also makes DuckDB verify its block checksums.
WITH images AS (  -- without users' columns, whose names could be taken for those below
    SELECT image_id, path, raw_path, x, y, n_patterns, n_texture, n_structure, n_tint, n_landmarks FROM images
),
dictionaries(image_id, view, n, checksum) AS (
    SELECT image_id, 'colour', count(*), bit_xor(pattern) FROM patterns GROUP BY image_id
    UNION ALL
    SELECT image_id, 'texture', count(*), bit_xor(pattern) FROM texture_patterns GROUP BY image_id
    UNION ALL
    SELECT image_id, 'structure', sum(bit_count(bits)), bit_xor(xor(bits, block)) FROM structure_patterns GROUP BY image_id
    UNION ALL
    SELECT image_id, 'tint', sum(bit_count(bits)), bit_xor(xor(bits, block)) FROM tint_patterns GROUP BY image_id
),
found AS (
    SELECT image_id, bit_xor(checksum) AS checksum, [
        coalesce(max(n) FILTER (view = 'colour'), 0),
        coalesce(max(n) FILTER (view = 'texture'), 0),
        coalesce(max(n) FILTER (view = 'structure'), 0),
        coalesce(max(n) FILTER (view = 'tint'), 0)
    ] AS sizes
    FROM dictionaries
    GROUP BY image_id
),
pictures AS (
    SELECT image_id, count(*) FILTER (starts_with(hex(jpeg), 'FFD8')) AS n FROM thumbnails GROUP BY image_id
),
marks AS (
    SELECT image_id, count(*) AS n FROM landmarks GROUP BY image_id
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
    FROM images LEFT JOIN found USING (image_id) LEFT JOIN tracking USING (image_id)
    WHERE coalesce(sizes, [0, 0, 0, 0]) <> [n_patterns, n_texture, n_structure, n_tint]
        OR coalesce(checksum, 0) IS DISTINCT FROM fingerprint
    UNION ALL
    SELECT 'have missing or surplus landmarks', image_id FROM images LEFT JOIN marks USING (image_id)
    WHERE coalesce(n, 0) <> coalesce(n_landmarks, 0)
    UNION ALL
    SELECT 'have no thumbnail', image_id FROM images LEFT JOIN pictures USING (image_id)
    WHERE n IS DISTINCT FROM 1
    UNION ALL
    SELECT 'are gone from `images` but left rows behind', image_id
    FROM (
        SELECT image_id FROM found UNION SELECT image_id FROM pictures
        UNION SELECT image_id FROM marks UNION SELECT image_id FROM tracking
    )
    ANTI JOIN images USING (image_id)
)
SELECT problem, count(*) AS images, min(image_id) AS example FROM problems GROUP BY problem ORDER BY problem;
