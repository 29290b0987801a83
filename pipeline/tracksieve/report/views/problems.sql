-- A row per file that could not be used, or only in part. `cause` is its detail without the
-- file's own name and measurements, which would make every cause unique.
CREATE VIEW internal.problem_files AS
SELECT
    uri, member, status, detail, size,
    regexp_replace(
        replace(coalesce(detail, status), uri, 'the file'),
        '\b\d[\d,]*(\.\d+)?( ?(s|seconds?|bytes?|[kMG]i?B|packets?|members?|times)\b| of |%)',
        'N\2',
        'g'
    ) AS cause
FROM files
WHERE status <> 'ok';

-- A row per cause.
CREATE VIEW problems AS
SELECT
    status, cause,
    count(*) AS files,
    sum(size)::BIGINT AS bytes,
    min(concat_ws('!/', uri, member)) AS example
FROM internal.problem_files
GROUP BY status, cause
ORDER BY files DESC, status, cause;
