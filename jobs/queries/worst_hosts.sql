/* The hosts with the most files that need a notice. A file in a web archive belongs to the host
   that it was crawled from, an object to its bucket, and a local file to its folder. */
WITH plays AS (
    SELECT
        *,
        new_seconds(query_start, query_end, (query_uri, query_member)) AS once,
        regexp_extract_all(
            concat_ws('!/', query_uri, query_member), '(?:^|!/)\w[\w+.-]*://(?:[^/?#]*@)?([^/?#]+)', 1
        ) AS hosts
    FROM matches
    WHERE is_primary AND NOT allowed AND lower(trim(policy)) IS DISTINCT FROM 'free'
)
SELECT
    coalesce(lower(hosts[-1]), parse_dirpath(query_uri, 'forward_slash')) AS host,
    count(DISTINCT (query_uri, query_member)) AS files,
    count(DISTINCT track_id) AS tracks,
    round(sum(once), 1) AS seconds
FROM plays
GROUP BY host
ORDER BY files DESC, seconds DESC, host;
