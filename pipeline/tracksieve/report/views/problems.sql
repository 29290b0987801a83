-- A row per file that could not be used, or only in part. Names and measurements would make every
-- cause unique, so `wording` is the detail without names, and `pattern` without either.
CREATE VIEW internal.problem_files AS
SELECT
    uri, member, status, detail, size,
    CASE
        WHEN archive AND status = 'partial' THEN regexp_replace(detail, '^.*: ', 'a member: ', 's')
        ELSE replace(coalesce(detail, status), uri, 'the file')
    END AS wording,
    regexp_replace(
        wording,
        '\b\d[\d,]*(\.\d+)?( (s|bytes?|Hz|channels|members|packets?|frames?|places?|of)\b|%)',
        'N\2',
        'g'
    ) AS pattern
FROM files
WHERE status <> 'ok' AND part_of IS NULL;  -- a recording in pieces counts once

CREATE MACRO internal.cause(wording, pattern) AS
    CASE WHEN min(wording) = max(wording) THEN min(wording) ELSE pattern END;

-- A row per cause.
CREATE VIEW problems AS
SELECT
    status,
    internal.cause(wording, pattern) AS cause,
    count(*) AS files,
    sum(size)::BIGINT AS bytes,
    min(concat_ws('!/', uri, member)) AS example
FROM internal.problem_files
GROUP BY status, pattern
ORDER BY files DESC, status, cause;
