-- A row per matched track.
CREATE VIEW tracks AS SELECT * EXCLUDE (report), report FROM stored.tracks;
