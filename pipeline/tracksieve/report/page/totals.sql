-- A row per verdict, strictest first. An archive that was read in full is left to its members,
-- and a piece to its whole.
WITH counted AS (
    SELECT *, NOT archive OR status <> 'ok' AS counts FROM verdicts WHERE part_of IS NULL
)
SELECT
    CASE WHEN archive THEN 'unchecked' WHEN allowed THEN 'allowed' ELSE verdict END AS name,
    count(*) FILTER (counts) AS files,
    count(*) FILTER (archive) AS archives,
    sum(duration) FILTER (NOT archive) AS audio_seconds,
    count(*) FILTER (plays > 0) AS matched,
    count(*) FILTER (altered) AS altered,
    sum(plays)::BIGINT AS plays
FROM counted
GROUP BY name
ORDER BY coalesce(internal.verdict_rank(name), internal.verdict_rank('free') + 0.5);
