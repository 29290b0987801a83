-- A row per matched file and track. `coverage` is the share of the track that the file holds.
CREATE VIEW internal.file_tracks AS
WITH plays AS (
    SELECT
        report, query_uri AS uri, query_member AS member, track_id, tempo, pitch, ber, allowed,
        new_seconds(query_start, query_end, (report, uri, member)) AS of_file,
        new_seconds(query_start, query_end, (report, uri, member, track_id)) AS of_query,
        new_seconds(ref_start, ref_end, (report, uri, member, track_id)) AS of_track
    FROM matches
    WHERE is_primary
)
SELECT
    p.report, p.uri, p.member, p.track_id,
    internal.verdict_rank(internal.policy_verdict(t.policy)) AS rank,
    count(*) AS plays,
    sum(of_file) AS file_seconds,  -- adds up over a file's tracks, counting overlaps once
    sum(of_query) AS seconds,
    sum(of_query * (0.5 - ber)) AS agreement,
    CASE WHEN t.duration > 0 THEN least(1, sum(of_track) / t.duration) END AS coverage,
    coalesce(coverage >= 0.9, false) AS whole,
    bool_or(is_altered(tempo)) AS tempo_altered,
    bool_or(is_altered(pitch)) AS pitch_altered,
    bool_and(allowed) AS allowed
FROM plays p
LEFT JOIN tracks t ON t.track_id = p.track_id AND t.report = p.report
GROUP BY p.report, p.uri, p.member, p.track_id, t.policy, t.duration;

-- A row per matched file. `track_id` is the track that it is most like.
CREATE VIEW internal.matched_files AS
SELECT
    report, uri, member,
    -- An allowed play must not make the verdict on the others stricter.
    coalesce(min(rank) FILTER (NOT allowed), min(rank)) AS rank,
    CASE
        -- A track and its remaster cover the same stretch; in a mix, the others add 3 s or more.
        WHEN sum(file_seconds) - max(seconds) >= 3 THEN 'mix'
        WHEN bool_or(whole) THEN 'full_copy'
        ELSE 'excerpt'
    END AS kind,
    bool_or(tempo_altered) AS tempo_altered,
    bool_or(pitch_altered) AS pitch_altered,
    count(*) AS tracks,
    count(*) FILTER (whole) AS whole_tracks,
    sum(plays)::BIGINT AS plays,
    sum(file_seconds) AS seconds,
    arg_max(track_id, (whole, agreement, track_id)) AS track_id,
    arg_max(coverage, (whole, agreement, track_id)) AS coverage,
    bool_and(allowed) AS allowed
FROM internal.file_tracks
GROUP BY report, uri, member;

-- A row per row of `files`. An archive has the strictest verdict of what it holds.
CREATE VIEW internal.own_verdicts AS
WITH own AS (
    SELECT
        f.report, f.uri, f.member, f.status, f.duration, coalesce(f.archive, false) AS archive,
        f.part_of, m.* EXCLUDE (report, uri, member, rank),
        coalesce(m.rank, internal.verdict_rank(
            CASE WHEN f.status IN ('ok', 'silent') THEN 'no_match' ELSE 'unchecked' END
        )) AS rank
    FROM files f
    LEFT JOIN internal.matched_files m
        ON m.report = f.report AND m.uri = f.uri AND m.member IS NOT DISTINCT FROM f.member
),
contents AS (
    SELECT
        a.report, a.uri, a.member,
        coalesce(min(c.rank) FILTER (NOT c.allowed), min(c.rank)) AS rank,
        bool_and(c.allowed) AS allowed
    FROM own a
    JOIN own c ON c.report = a.report AND c.uri = a.uri
    WHERE a.archive AND c.member IS NOT NULL
        AND (a.member IS NULL OR starts_with(c.member, a.member || '!/'))
        AND c.status <> 'not_audio'  -- an album's cover leaves nothing unchecked
    GROUP BY a.report, a.uri, a.member
)
SELECT
    f.uri, f.member,
    internal.verdict_order()[least(f.rank, c.rank)] AS verdict,
    f.kind,
    greatest(f.tempo_altered, f.pitch_altered) AS altered,  -- unlike OR, passes over a null
    f.tempo_altered, f.pitch_altered,
    coalesce(f.tracks, 0) AS tracks,
    coalesce(f.whole_tracks, 0) AS whole_tracks,
    coalesce(f.plays, 0) AS plays,
    coalesce(f.seconds, 0) AS seconds,
    f.duration, f.status, f.archive,
    coalesce(f.allowed, c.allowed, false) AS allowed,
    f.report, f.part_of
FROM own f
LEFT JOIN contents c
    ON c.report = f.report AND c.uri = f.uri AND c.member IS NOT DISTINCT FROM f.member;

-- A piece of a recording has the verdict of the whole. Its plays are counted in the whole's row.
CREATE VIEW verdicts AS
WITH own AS MATERIALIZED (FROM internal.own_verdicts)
SELECT f.* REPLACE (
    coalesce(whole.verdict, f.verdict) AS verdict,
    coalesce(whole.allowed, f.allowed) AS allowed
)
FROM own f
LEFT JOIN own whole
    ON whole.report = f.report AND concat_ws('!/', whole.uri, whole.member) = f.part_of;
