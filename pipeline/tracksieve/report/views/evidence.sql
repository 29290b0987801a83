-- A row per match_id, which identical files share.
CREATE VIEW evidence AS SELECT * EXCLUDE (report), report FROM stored.evidence;
