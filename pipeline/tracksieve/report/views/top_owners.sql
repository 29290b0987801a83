-- A row per owner. A stretch that matches two of an owner's tracks counts once.
CREATE VIEW top_owners AS
WITH plays AS (
    SELECT *, new_seconds(query_start, query_end, (query_uri, query_member, owner)) AS seconds
    FROM internal.distinct_plays
)
SELECT
    owner,
    count(DISTINCT track_id) AS tracks,
    count(DISTINCT (query_uri, query_member)) AS files,
    count(*) AS plays,
    sum(seconds) AS seconds,
    count(*) FILTER (allowed) AS allowed_plays
FROM plays
GROUP BY owner
ORDER BY files DESC, seconds DESC, owner;
