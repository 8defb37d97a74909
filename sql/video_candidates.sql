-- Votes on the time offset between videos, from one kind of id and one run of its bits.
--
-- `samples` has an id for each tick of every video. `probes` has some ticks of the videos that are asked about, each
-- in eight turns. `video` is a number for a content, and `key` the run of bits.
WITH keyed AS (
    SELECT * FROM samples SEMI JOIN probes USING (key)
),
-- A key that is very common, as on a fixed camera, is kept only where it first shows in each video. Videos that still
-- crowd it meet only those of about their own length, as copies are. That keeps the work linear.
crowded AS (
    SELECT key FROM keyed GROUP BY key HAVING count(*) > $crowd
),
firsts AS (
    SELECT key, video, min(tick) AS tick, arg_min(id, tick) AS id, any_value(length) AS length
    FROM keyed SEMI JOIN crowded USING (key)
    GROUP BY key, video
),
thinned AS (
    SELECT *, if(count(*) OVER (PARTITION BY key) > $crowd, length, NULL) AS only_length
    FROM firsts
    QUALIFY row_number() OVER (PARTITION BY key, length ORDER BY hash(video, key)) <= $crowd
),
stored AS (
    SELECT key, video, tick, id FROM keyed ANTI JOIN crowded USING (key)
    UNION ALL
    SELECT key, video, tick, id FROM thinned WHERE only_length IS NULL
),
pairs AS (
    SELECT probes.*, stored.video AS other, stored.tick AS other_tick, stored.id AS other_id
    FROM probes JOIN stored USING (key)
    UNION ALL
    SELECT probes.*, thinned.video, thinned.tick, thinned.id
    FROM probes JOIN thinned ON probes.key = thinned.key AND probes.length = thinned.only_length
)
SELECT video, other, turn, other_tick - tick AS shift, count(*) AS votes
FROM pairs
WHERE video <> other AND bit_count(xor(id, other_id)::BIT) <= $bits
GROUP BY ALL;
