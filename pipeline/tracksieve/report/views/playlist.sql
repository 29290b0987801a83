-- Each file's primary plays in order. `gap` is the seconds since the earlier plays ended: null for
-- the first, negative in a crossfade.
CREATE VIEW playlist AS
SELECT
    query_uri, query_member,
    row_number() OVER earlier AS position,
    clock(query_start) AS starts,
    clock(query_end) AS ends,
    query_start - max(query_end) OVER earlier AS gap,
    title, artist, isrc, owner, policy, track_id,
    seconds, query_start, query_end, ref_start, ref_end, tempo, pitch, score,
    match_id, allowed, allowed_as, report, is_tied
FROM matches
WHERE is_primary
WINDOW earlier AS (
    PARTITION BY report, query_uri, query_member
    ORDER BY query_start, query_end, match_id
    ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
)
ORDER BY report, query_uri, query_member NULLS FIRST, position;
