/* The takedown list: a row per owner, file and track, with what a notice has to state.
   Explained and allowed plays, and tracks whose policy is free, are left out. `is_tied` warns that
   another track fits one of the plays as well. For one owner: --set owner=NAME */
WITH plays AS (
    SELECT *, new_seconds(query_start, query_end, (report, query_uri, query_member, track_id)) AS once
    FROM matches
    WHERE is_primary AND NOT allowed
        AND lower(trim(policy)) IS DISTINCT FROM 'free'
        AND (getvariable('owner') IS NULL OR owner = getvariable('owner'))
),
claims AS (
    SELECT
        owner, query_uri AS uri, query_member AS member, title, artist, isrc, policy,
        string_agg(clock(query_start) || '-' || clock(query_end), ' ' ORDER BY query_start) AS times,
        round(sum(once), 1) AS seconds,
        round(max(score), 1) AS score,
        track_id,
        string_agg(match_id, ' ' ORDER BY query_start) AS match_ids,
        report,
        bool_or(is_tied) AS is_tied
    FROM plays
    GROUP BY ALL
)
SELECT
    c.* EXCLUDE (is_tied),
    /* This leaves sha256, scanned_at and the manifest's own columns, such as a page's URL. */
    f.* EXCLUDE (
        uri, member, status, detail, size, modified, etag, duration, codec, archive,
        tag_title, tag_artist, matched_seconds, report,
        part_of, fetch_url, fetch_status, fetch_content_type
    ),
    f.fetch_url,
    c.is_tied
FROM claims c
JOIN files f ON f.report = c.report AND f.uri = c.uri AND f.member IS NOT DISTINCT FROM c.member
/* Of several reports, the last to find the track in the file speaks. */
QUALIFY row_number() OVER (
    PARTITION BY c.uri, c.member, c.track_id ORDER BY f.scanned_at DESC, c.report DESC
) = 1
ORDER BY c.owner, c.uri, c.member NULLS FIRST, c.track_id;
