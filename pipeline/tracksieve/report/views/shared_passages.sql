-- In a report of `catalogue duplicates`, a row per passage that two tracks share. `kind` and the
-- coverages describe the pair, from all of its passages.
CREATE VIEW shared_passages AS
WITH passages AS (
    SELECT
        m.*, f.duration, other.duration AS other_duration,
        own.track_id AS own_id, own.title AS own_title, own.owner AS own_owner, own.isrc AS own_isrc,
        (m.report, m.query_uri, m.query_member, m.track_id) AS pair,
        new_seconds(m.query_start, m.query_end, pair) AS of_own,
        new_seconds(m.ref_start, m.ref_end, pair) AS of_other
    FROM matches m
    JOIN reports r ON r.report = m.report AND r.kind = 'duplicates'
    JOIN files f
        ON f.report = m.report AND f.uri = m.query_uri AND f.member IS NOT DISTINCT FROM m.query_member
    JOIN tracks other ON other.report = m.report AND other.track_id = m.track_id
    -- A report of Tracksieve 0.1 may not know this side's track.
    LEFT JOIN tracks own
        ON own.report = m.report AND own.uri = f.uri AND own.member IS NOT DISTINCT FROM f.member
),
pairs AS (
    SELECT
        *,
        least(1, sum(of_own) OVER whole / duration) AS coverage,
        least(1, sum(of_other) OVER whole / other_duration) AS other_coverage,
        least(sum(of_own) OVER whole, sum(of_other) OVER whole) AS shared_seconds
    FROM passages
    WINDOW whole AS (PARTITION BY pair)
)
SELECT
    CASE
        WHEN least(coverage, other_coverage) >= 0.9 THEN 'duplicate'
        WHEN own_isrc = isrc THEN 'edit'
        -- An edit is mostly the other track, and more than a few of its bars, however often looped.
        WHEN greatest(coverage, other_coverage) >= 2 / 3
            AND (shared_seconds >= 30 OR least(coverage, other_coverage) >= 1 / 3) THEN 'edit'
        ELSE 'sample'
    END AS kind,
    own_id AS track_id, own_title AS title, own_owner AS owner,
    query_start AS start_seconds, query_end AS end_seconds, coverage,
    track_id AS other_track_id, title AS other_title, owner AS other_owner,
    ref_start AS other_start_seconds, ref_end AS other_end_seconds, other_coverage,
    concat_ws('!/', query_uri, query_member) AS uri, ref_uri AS other_uri,
    ber, match_id, report
FROM pairs
ORDER BY report, uri, other_track_id, start_seconds;
