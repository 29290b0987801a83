-- A row per input and archive member, with the manifest's other columns.
CREATE VIEW files AS SELECT * EXCLUDE (report), report FROM stored.files;
