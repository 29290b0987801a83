-- The plays that fit on the page, from the files with the strictest verdicts and longest matches.
-- Within a file, the play that decides its verdict comes first.
WITH asked_for AS (SELECT unnest(getvariable('first')::VARCHAR[]) AS match_id),
asked_files AS (
    SELECT DISTINCT query_uri AS uri, query_member AS member
    FROM stored.matches SEMI JOIN asked_for USING (match_id)
),
first_files AS (
    SELECT f.*, row_number() OVER (
        ORDER BY a.uri IS NULL, f.allowed, f.rank, f.seconds DESC, f.uri, f.member
    ) AS place
    FROM internal.matched_files f
    LEFT JOIN asked_files a ON a.uri = f.uri AND a.member IS NOT DISTINCT FROM f.member
    QUALIFY place <= getvariable('max_plays')
)
SELECT
    v.place,
    row_number() OVER (
        PARTITION BY v.place
        ORDER BY m.match_id NOT IN (FROM asked_for), m.allowed,
            internal.verdict_rank(internal.policy_verdict(m.policy)), m.seconds DESC, m.match_id
    ) - 1 AS nth,
    {
        uri: v.uri, member: v.member, kind: v.kind,
        verdict: CASE WHEN v.allowed THEN 'allowed' ELSE internal.verdict_order()[v.rank] END,
        seconds: round(v.seconds, 2), duration: round(f.duration, 2),
        playCount: v.plays, damage: CASE WHEN f.status <> 'ok' THEN f.detail END,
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
        ber: round(m.ber, 3), score: round(m.score, 1), allowedAs: m.allowed_as
    } AS play
FROM first_files v
JOIN matches m ON m.query_uri = v.uri AND m.query_member IS NOT DISTINCT FROM v.member
LEFT JOIN files f ON f.uri = v.uri AND f.member IS NOT DISTINCT FROM v.member
LEFT JOIN tracks t ON t.track_id = m.track_id
ORDER BY v.place, nth
LIMIT getvariable('max_plays');
