-- Each primary play once, however many of the reports hold it, with its track as last described.
CREATE VIEW internal.distinct_plays AS
WITH last_described AS (
    SELECT track_id, title, artist, isrc, owner, policy
    FROM tracks JOIN reports USING (report)
    QUALIFY row_number() OVER (PARTITION BY track_id ORDER BY finished_at DESC, report) = 1
)
FROM (
    SELECT DISTINCT match_id, query_uri, query_member, track_id, query_start, query_end, allowed
    FROM matches
    WHERE is_primary
)
LEFT JOIN last_described USING (track_id);

-- A row per track. Seconds are the crawl's, and count overlapping plays once.
CREATE VIEW top_tracks AS
WITH plays AS (
    SELECT *, new_seconds(query_start, query_end, (query_uri, query_member, track_id)) AS seconds
    FROM internal.distinct_plays
)
SELECT
    track_id, title, artist, isrc, owner, policy,
    count(DISTINCT (query_uri, query_member)) AS files,
    count(*) AS plays,
    sum(seconds) AS seconds,
    count(*) FILTER (allowed) AS allowed_plays
FROM plays
GROUP BY ALL
ORDER BY files DESC, seconds DESC, track_id;
