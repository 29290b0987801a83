/* Plays that run faster than the recording, fastest first. A copy that is simply played faster
   rises in pitch too; one that was stretched keeps it. */
SELECT
    query_uri, query_member, title, artist, owner,
    round(100 * (tempo - 1))::INTEGER AS percent_faster,
    round(12 * log2(pitch), 1) AS semitones_higher,
    round(seconds, 1) AS seconds,
    match_id
FROM matches
WHERE tempo > 1 AND is_altered(tempo) AND is_primary AND NOT allowed
ORDER BY tempo DESC, query_uri, query_member, query_start;
