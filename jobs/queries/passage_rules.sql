/* `passage` rules to review, from a report of `catalogue duplicates`: one for each side of a sample
   that tracks of different owners share. Versions of one recording get none, since such a rule
   would hide copies of it. With --format csv the answer, heading and all, is an allow list. */
WITH samples AS (FROM shared_passages WHERE kind = 'sample' AND owner <> other_owner),
sides AS (
    SELECT match_id, track_id, start_seconds, end_seconds, other_track_id, other_owner FROM samples
    UNION
    SELECT match_id, other_track_id, other_start_seconds, other_end_seconds, track_id, owner
    FROM samples
)
SELECT
    printf('passage %s %.1f %.1f  # also in ', track_id, start_seconds, end_seconds)
    /* A comma or a quote would make CSV wrap the line in quotes. */
    || regexp_replace(other_track_id || ' of ' || other_owner, '[,"\s]+', ' ', 'g')
    AS "# Keep the rule of each track whose owner has no claim to the passage."
FROM sides
ORDER BY match_id, track_id;
