-- A row per match_id. Identical files share theirs, so several parts may hold it.
CREATE VIEW evidence AS
SELECT * EXCLUDE (report), report
FROM stored.evidence
QUALIFY row_number() OVER (PARTITION BY match_id, report) = 1;
