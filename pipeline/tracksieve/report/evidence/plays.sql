-- The plays of an evidence folder: those asked for, or else those on an owner's takedown list.
-- Identical files share a play, so there is a row for each of its addresses.
WITH chosen AS (
    FROM matches
    WHERE CASE WHEN getvariable('owner') IS NULL
        THEN list_contains(getvariable('match_ids')::VARCHAR[], match_id)
        ELSE owner = getvariable('owner') AND is_primary AND NOT allowed
            AND internal.policy_verdict(policy) <> 'free'
    END
    -- Where only some of its addresses are licensed, the claim is about the others.
    QUALIFY allowed = bool_and(allowed) OVER (PARTITION BY match_id)
),
rivals AS (
    SELECT m.match_id, list(DISTINCT {
        track_id: r.track_id, title: r.title, owner: r.owner,
        explains: r.match_id IS NOT DISTINCT FROM m.explained_by
    }) AS rivals
    FROM chosen m
    JOIN matches r ON r.query_uri = m.query_uri AND r.query_member IS NOT DISTINCT FROM m.query_member
    WHERE r.match_id = m.explained_by OR (r.tie_id = m.tie_id AND r.match_id <> m.match_id)
    GROUP BY m.match_id
),
pieces AS (
    SELECT part_of AS whole, list(uri ORDER BY uri) AS pieces
    FROM files WHERE member IS NULL AND part_of IS NOT NULL GROUP BY part_of
)
SELECT
    m.match_id, m.query_start, m.query_end, m.ref_start, m.ref_end, m.tempo, m.pitch, m.ber, m.score,
    m.confirmed, m.allowed_as, list_sort(coalesce(r.rivals, [])) AS rivals,
    {sha256: f.sha256, duration: f.duration, stream: nullif(m.stream, 0)} AS upload,
    {
        uri: m.query_uri, member: m.query_member, fetch_url: input.fetch_url,
        fetched_at: strftime(f.scanned_at, '%Y-%m-%dT%H:%M:%S+00:00'), pieces: coalesce(p.pieces, [])
    } AS address,
    {
        track_id: m.track_id, title: m.title, artist: m.artist, isrc: m.isrc, owner: m.owner,
        uri: m.ref_uri, member: t.member, sha256: t.sha256, duration: t.duration
    } AS recording
FROM chosen m
LEFT JOIN rivals r USING (match_id)
LEFT JOIN files f ON f.uri = m.query_uri AND f.member IS NOT DISTINCT FROM m.query_member
LEFT JOIN files input ON input.uri = m.query_uri AND input.member IS NULL
LEFT JOIN pieces p ON p.whole = m.query_uri
LEFT JOIN tracks t ON t.track_id = m.track_id
ORDER BY m.query_uri, m.query_member NULLS FIRST, m.query_start, m.match_id;
