SELECT
    coalesce(s.title, parse_filename(coalesce(t.member, t.uri), 'forward_slash'), track_id) AS name,
    s.artist, s.files, s.seconds,
    count(*) OVER () AS tracks,
    count(DISTINCT s.owner) OVER () AS owners
FROM top_tracks s
LEFT JOIN tracks t USING (track_id)
ORDER BY s.files DESC, s.seconds DESC, track_id
LIMIT 5;
