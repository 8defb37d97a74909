-- For `fcdb folders`: how many files of each folder have their copies in which folders.
-- The table `system` has one row, with the `separator` of paths.
WITH all_files AS (
    SELECT DISTINCT path, raw_path, file_size, digest FROM images
    UNION ALL
    -- macOS writes a `._` file beside every file on a backup drive. Counted, they would hide the backup.
    SELECT path, raw_path, file_size, digest FROM files, system
    WHERE kind IN ('video', 'other') AND NOT contains(path, separator || '._')
),
placed AS MATERIALIZED (
    SELECT path[:-instr(reverse(path), separator) - 1] AS folder, raw_path, file_size, digest FROM all_files, system
),
-- A content is held by the files that have its bytes, and by those that have the bytes of a keeper of it.
held_by AS (
    SELECT digest, digest AS holding_digest FROM placed WHERE digest IS NOT NULL GROUP BY digest HAVING count(*) > 1
    UNION
    SELECT member.digest, keeper.digest
    FROM copy_groups AS member JOIN copy_groups AS keeper USING (group_id)
    WHERE member.spare AND keeper.relation = 'keep'
    UNION
    SELECT member.digest, keeper.digest
    FROM video_groups AS member JOIN video_groups AS keeper USING (group_id)
    WHERE member.spare AND keeper.relation = 'keep'
),
-- An icon may lie in every folder. A few holders from each end of the alphabet show as well that it is kept.
holders AS (
    SELECT digest, list_sort(list_distinct(min(folder, 16) || max(folder, 16))) AS holders
    FROM (SELECT DISTINCT held_by.digest, folder FROM held_by JOIN placed ON placed.digest = holding_digest)
    GROUP BY digest
)
SELECT folder, any_value(raw_path), holders, count(*), sum(file_size)
FROM placed LEFT JOIN holders USING (digest)
GROUP BY folder, holders
