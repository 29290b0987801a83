-- The plays that fit on the page, from the files with the strictest verdicts and longest matches.
-- Within a file, the play that decides its verdict comes first. There is always room for the
-- plays under review, and for the rest of their files before any other.
WITH asked_for AS (SELECT unnest(getvariable('first')::VARCHAR[]) AS match_id),
wanted AS (FROM asked_for UNION SELECT unnest(getvariable('reviewed')::VARCHAR[])),
wanted_files AS (
    SELECT query_uri AS uri, query_member AS member, bool_or(match_id IN (FROM asked_for)) AS asked
    FROM stored.matches SEMI JOIN wanted USING (match_id)
    GROUP BY query_uri, query_member
),
first_files AS (
    SELECT f.*, a.uri IS NOT NULL AS is_wanted, row_number() OVER (
        ORDER BY a.asked IS NOT true, f.allowed, f.rank, f.seconds DESC, f.uri, f.member
    ) AS place
    FROM internal.matched_files f
    LEFT JOIN wanted_files a ON a.uri = f.uri AND a.member IS NOT DISTINCT FROM f.member
    QUALIFY is_wanted OR place <= getvariable('max_plays')
)
SELECT
    v.place,
    row_number() OVER (
        PARTITION BY v.place
        ORDER BY m.match_id NOT IN (FROM asked_for), NOT m.is_primary, m.allowed,
            internal.verdict_rank(internal.policy_verdict(m.policy)), m.seconds DESC, m.match_id
    ) - 1 AS nth,
    m.match_id IN (FROM wanted) AS is_wanted,
    {
        uri: v.uri, member: v.member, kind: v.kind,
        verdict: CASE WHEN v.allowed THEN 'allowed' ELSE internal.verdict_order()[v.rank] END,
        seconds: round(v.seconds, 2), duration: round(f.duration, 2),
        playCount: v.plays,
        explainedCount: nullif(count(m.explained_by) OVER (PARTITION BY v.place), 0),
        damage: CASE WHEN f.status <> 'ok' THEN f.detail END,
        sha256: f.sha256, scanned: strftime(f.scanned_at, '%Y-%m-%d %H:%M'),
        tags: nullif(concat_ws(' · ', f.tag_title, f.tag_artist), '')
    } AS file,
    {
        id: m.track_id, title: m.title, artist: m.artist, isrc: m.isrc, owner: m.owner,
        verdict: internal.policy_verdict(m.policy), duration: t.duration,
        uri: concat_ws('!/', m.ref_uri, t.member)
    } AS track,
    {
        id: m.match_id, start: round(m.query_start, 2), 'end': round(m.query_end, 2),
        refStart: round(m.ref_start, 2), refEnd: round(m.ref_end, 2),
        tempo: round(m.tempo, 3), pitch: round(m.pitch, 3),
        tempoAltered: is_altered(m.tempo), pitchAltered: is_altered(m.pitch),
        ber: round(m.ber, 3), score: round(m.score, 1), allowedAs: m.allowed_as,
        stream: nullif(m.stream, 0), explainedBy: m.explained_by, tie: m.tie_id,
        confirmed: m.confirmed
    } AS play
FROM first_files v
JOIN matches m ON m.query_uri = v.uri AND m.query_member IS NOT DISTINCT FROM v.member
LEFT JOIN files f ON f.uri = v.uri AND f.member IS NOT DISTINCT FROM v.member
LEFT JOIN tracks t ON t.track_id = m.track_id
ORDER BY
    -- However many identical files have a wanted play, each such play needs one row.
    NOT (m.match_id IN (FROM wanted) AND v.place = min(v.place) OVER (PARTITION BY m.match_id)),
    NOT v.is_wanted, v.place, nth
LIMIT getvariable('max_plays');
