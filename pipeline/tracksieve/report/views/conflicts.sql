-- A row per play that is tied with one of another owner. An allowed play claims nothing, and a
-- track without an owner contradicts nobody.
CREATE VIEW conflicts AS
WITH claims AS (
    SELECT *, list_sort(list(DISTINCT owner) OVER (
        PARTITION BY report, query_uri, query_member, tie_id
    )) AS owners
    FROM matches
    WHERE is_tied AND NOT allowed AND owner IS NOT NULL
)
SELECT
    query_uri, query_member,
    clock(query_start) AS starts,
    clock(query_end) AS ends,
    title, artist, owner,
    list_filter(owners, lambda other: other <> owner) AS other_owners,
    track_id, score, match_id, tie_id, confirmed, report
FROM claims
WHERE len(owners) > 1
ORDER BY report, query_uri, query_member NULLS FIRST, tie_id, owner, match_id;
