-- A row per full copy: what the catalogue calls it, beside what its tags say.
CREATE VIEW library AS
SELECT
    f.uri, f.member, t.title, t.artist, f.tag_title, f.tag_artist,
    -- Of the two, only what the catalogue knows is compared.
    CASE WHEN t.title IS NOT NULL OR t.artist IS NOT NULL THEN coalesce(
        (t.title IS NULL OR lower(trim(t.title)) = lower(trim(f.tag_title)))
        AND (t.artist IS NULL OR lower(trim(t.artist)) = lower(trim(f.tag_artist))),
        false
    ) END AS tags_agree,
    t.isrc, t.track_id, t.uri AS ref_uri, m.coverage,
    CASE WHEN f.duration > 0 THEN least(1, m.seconds / f.duration) END AS share_of_file,
    m.allowed, f.report
FROM internal.matched_files m
JOIN files f ON f.report = m.report AND f.uri = m.uri AND f.member IS NOT DISTINCT FROM m.member
JOIN tracks t ON t.track_id = m.track_id AND t.report = m.report
WHERE m.kind = 'full_copy'
ORDER BY f.report, f.uri, f.member NULLS FIRST;
