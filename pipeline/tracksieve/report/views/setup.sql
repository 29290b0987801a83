-- What the views build on. database.py fills the tables, and defines stored.* over the parts.
SET GLOBAL TimeZone = 'UTC';
CREATE SCHEMA stored;
CREATE SCHEMA internal;

CREATE TABLE reports (
    report VARCHAR,
    kind VARCHAR,
    finished_at TIMESTAMPTZ,
    catalogue VARCHAR,
    snapshot BIGINT,
    method VARCHAR,
    latest BOOLEAN
);

-- The allow list.
CREATE TABLE internal.licensed (prefix VARCHAR);
CREATE TABLE internal.dismissed (match_id VARCHAR);
CREATE TABLE internal.confirmed (match_id VARCHAR);
CREATE TABLE internal.passages (track_id VARCHAR, starts DOUBLE, ends DOUBLE);

-- 3725.4 gives 1:02:05.
CREATE MACRO clock(seconds) AS printf(
    '%d:%02d:%02d',
    round(seconds)::BIGINT // 3600,
    round(seconds)::BIGINT // 60 % 60,
    round(seconds)::BIGINT % 60
);

-- The seconds of a stretch that no earlier stretch with the same key covers. Their sum over a
-- key counts overlaps once.
CREATE MACRO new_seconds(starts, ends, key) AS greatest(0, ends - greatest(starts, max(ends) OVER (
    PARTITION BY key ORDER BY starts, ends ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
)));

-- Whether a tempo or pitch factor is further from 1 than an untouched copy measures.
CREATE MACRO is_altered(factor) AS abs(factor - 1) >= 0.015;

-- The verdicts, strictest first.
CREATE MACRO internal.verdict_order() AS
    ['forbidden', 'premium', 'matched', 'free', 'unchecked', 'no_match'];
CREATE MACRO internal.verdict_rank(verdict) AS list_position(internal.verdict_order(), verdict);
CREATE MACRO internal.policy_verdict(policy) AS CASE
    WHEN lower(trim(policy)) IN ('forbidden', 'premium', 'free') THEN lower(trim(policy))
    ELSE 'matched'
END;
