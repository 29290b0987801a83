-- The matched files that the allow list licenses: by their own URL, by the URL that an archive
-- recorded for them, or by both joined. Cutting each name to the lengths that prefixes have makes
-- this an equality join, however long the list.
CREATE VIEW internal.licensed_files AS
WITH names AS (
    SELECT query_uri, query_member, unnest(list_append(
        string_split(query_member, '!/'), concat_ws('!/', query_uri, query_member)
    )) AS name
    FROM stored.matches
)
SELECT DISTINCT query_uri, query_member
FROM names, (SELECT DISTINCT length(prefix) AS letters FROM internal.licensed)
WHERE left(name, letters) IN (SELECT prefix FROM internal.licensed);

-- A row per play, with its track's metadata and what the allow list says of it. An explained play
-- becomes primary only when an analyst confirms it, so that no dismissal sends an unheard notice.
CREATE VIEW matches AS
WITH marked AS (
    SELECT m.*, CASE
        WHEN m.match_id IN (SELECT match_id FROM internal.dismissed) THEN 'dismissed'
        WHEN l.query_uri IS NOT NULL THEN 'licensed'
        -- A play's edges are not exact, and 2 s is too little to have matched by itself.
        WHEN EXISTS (
            FROM internal.passages p
            WHERE p.track_id = m.track_id
                AND m.ref_start >= p.starts - 2 AND m.ref_end <= p.ends + 2
                AND (m.ref_start + m.ref_end) / 2 BETWEEN p.starts AND p.ends
        ) THEN 'not_exclusive'
    END AS allowed_as,
    m.match_id IN (SELECT match_id FROM internal.confirmed) AS confirmed
    FROM stored.matches m
    LEFT JOIN internal.licensed_files l
        ON l.query_uri = m.query_uri AND l.query_member IS NOT DISTINCT FROM m.query_member
)
SELECT
    m.* EXCLUDE (allowed_as, report, stream, explained_by, tie_id, confirmed),
    m.query_end - m.query_start AS seconds,
    t.title, t.artist, t.isrc, t.owner, t.policy,
    m.allowed_as IS NOT NULL AS allowed,
    m.allowed_as,
    m.report,
    coalesce(m.stream, 0) AS stream,
    m.explained_by IS NULL OR m.confirmed AS is_primary,
    CASE WHEN NOT m.confirmed THEN m.explained_by END AS explained_by,
    m.tie_id IS NOT NULL AS is_tied,
    m.tie_id,
    m.confirmed
FROM marked m
LEFT JOIN tracks t ON t.track_id = m.track_id AND t.report = m.report;
