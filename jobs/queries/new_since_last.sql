/* Plays in the latest of several reports, of a track that no earlier one found in that file.
   Give the reports in any order: tracksieve sql MONDAY TUESDAY --file new_since_last.sql */
WITH plays AS (FROM matches JOIN reports USING (report) WHERE is_primary)
SELECT
    query_uri, query_member, title, artist, owner, policy,
    clock(query_start) AS starts,
    clock(query_end) AS ends,
    track_id, match_id
FROM plays now
WHERE latest AND NOT allowed AND NOT EXISTS (
    FROM plays earlier
    WHERE NOT earlier.latest
        AND earlier.track_id = now.track_id
        AND earlier.query_uri = now.query_uri
        AND earlier.query_member IS NOT DISTINCT FROM now.query_member
)
ORDER BY query_uri, query_member NULLS FIRST, query_start;
