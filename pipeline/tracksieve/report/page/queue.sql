-- The plays to review by ear: those that nobody has reviewed, the doubtful ones first. Behind each
-- come the strongest that it explains, which are `waiting` until it is dismissed.
WITH plays AS (
    SELECT DISTINCT ON (match_id)
        match_id, explained_by, score,
        list_contains(getvariable('first')::VARCHAR[], match_id) AS asked_for,
        allowed OR confirmed AS settled,
        internal.policy_verdict(policy) = 'free' AS free,
        explained_by IS NOT NULL AND explained_by IN (FROM internal.dismissed) AS released,
        match_id IN (SELECT match_id FROM conflicts) OR (is_tied AND owner IS NULL) AS contested,
        score / nullif(e.min_score, 0) AS margin
    FROM matches
    LEFT JOIN (SELECT match_id, min_score FROM stored.evidence) e USING (match_id)
    ORDER BY match_id, allowed
),
ranked AS (
    SELECT match_id, row_number() OVER (
        ORDER BY NOT asked_for, settled, free, NOT released, NOT contested, margin, score, match_id
    ) AS place
    FROM plays
    WHERE explained_by IS NULL OR released OR asked_for
),
behind AS (
    SELECT p.match_id, r.place, row_number() OVER (
        PARTITION BY r.place ORDER BY p.score DESC, p.match_id
    ) AS nth
    FROM plays p JOIN ranked r ON r.match_id = p.explained_by
    WHERE NOT (p.released OR p.asked_for OR p.settled)
    QUALIFY nth <= 3
)
SELECT match_id, nth > 0 AS waiting
FROM (SELECT *, 0 AS nth FROM ranked UNION ALL FROM behind)
ORDER BY place, nth
LIMIT getvariable('plays');
