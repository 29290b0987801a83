SELECT
    status,
    internal.cause(wording, pattern) AS cause,
    count(*) AS files,
    count(*) OVER () AS causes,
    min({name: concat_ws('!/', uri, member), detail: detail}, getvariable('files')) AS examples
FROM internal.problem_files
GROUP BY status, pattern
-- What another run could still hear comes first.
ORDER BY status <> 'failed', files DESC, status, cause
LIMIT getvariable('causes');
