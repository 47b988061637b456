-- Views read the tables with their owner's rights. Functions read only views, so a reader needs
-- nothing outside this schema. Every function is one SELECT, which the planner inlines.

CREATE SCHEMA reporting;
COMMENT ON SCHEMA reporting IS
    'Stable views and functions over routecast''s history. Local times are each corridor''s own.';

CREATE FUNCTION reporting.in_days(
    as_of timestamptz, local_day date, first_day date, last_day date
) RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (first_day IS NULL OR (
        local_day >= first_day AND as_of > (first_day - 1)::timestamp AT TIME ZONE 'UTC'))
    AND (last_day IS NULL OR (
        local_day <= last_day AND as_of < (last_day + 3)::timestamp AT TIME ZONE 'UTC'));
COMMENT ON FUNCTION reporting.in_days IS
    'Whether a period lies in a range of local days, both ends included; null leaves an end open. '
    'It also bounds as_of, loosely enough for any zone, so that indexes and partitions are used.';

CREATE VIEW reporting.routes AS
SELECT
    l.route_id,
    coalesce(s.name, l.route_id) AS name,
    l.corridor_id,
    coalesce(c.timezone, 'UTC') AS timezone,
    l.period_minutes,
    s.first_detector_id,
    s.last_detector_id,
    (SELECT sum(g.length_miles) FROM routecast.segments g
     WHERE g.layout_id = s.layout_id AND l.route_id = ANY (g.route_ids)) AS length_miles,
    l.as_of AS latest_as_of,
    l.status = 'stale'
        OR now() > l.as_of + (2 * l.period_minutes + 5) * interval '1 minute' AS stale
FROM routecast.latest_forecasts l
LEFT JOIN routecast.route_spans s USING (route_id)
LEFT JOIN routecast.corridors c USING (corridor_id);
COMMENT ON VIEW reporting.routes IS
    'One row per route that has had a forecast. The zone is UTC until a message names one.';
COMMENT ON COLUMN reporting.routes.stale IS
    'The latest forecast has the status stale, or is older than two periods and five minutes.';

CREATE VIEW reporting.forecast_messages AS SELECT * FROM routecast.forecasts;
COMMENT ON VIEW reporting.forecast_messages IS
    'One row per published message. Arrays hold one value a horizon; quantile_minutes holds 19.';

CREATE VIEW reporting.latest_forecast_messages AS SELECT * FROM routecast.latest_forecasts;
COMMENT ON VIEW reporting.latest_forecast_messages IS
    'One row per route: its newest row of forecast_messages.';

CREATE VIEW reporting.latest_forecasts AS
SELECT
    f.route_id,
    f.as_of,
    f.as_of AT TIME ZONE r.timezone AS local_as_of,
    f.status,
    r.stale,
    f.observed_minutes,
    f.free_flow_minutes,
    f.on_time_minutes,
    ahead.minutes AS horizon_minutes,
    f.target_start[h] AS target_start,
    f.quantile_minutes[19 * h - 18] AS p05_minutes,
    f.quantile_minutes[19 * h - 9] AS p50_minutes,
    f.quantile_minutes[19 * h] AS p95_minutes,
    f.planning_time_index[h] AS forecast_planning_time_index,
    f.buffer_index[h] AS forecast_buffer_index,
    f.on_time_probability[h] AS on_time_probability
FROM routecast.latest_forecasts f
JOIN reporting.routes r USING (route_id)
LEFT JOIN unnest(f.horizon_minutes) WITH ORDINALITY AS ahead (minutes, h) ON true;
COMMENT ON VIEW reporting.latest_forecasts IS
    'One row per route and horizon of its newest forecast; one with a null horizon if it has none.';

CREATE VIEW reporting.observed_times AS
SELECT
    o.route_id,
    o.as_of,
    p.period_start,
    p.period_start AT TIME ZONE r.timezone AS local_start,
    o.period_minutes,
    o.observed_minutes,
    o.free_flow_minutes,
    o.on_time_minutes
FROM routecast.observations o
JOIN reporting.routes r USING (route_id)
CROSS JOIN LATERAL (SELECT o.as_of - o.period_minutes * interval '1 minute' AS period_start) p;
COMMENT ON VIEW reporting.observed_times IS
    'One row per route and closed period. as_of is its end; its day and hour are its start''s.';
COMMENT ON COLUMN reporting.observed_times.observed_minutes IS
    'Null unless every segment was measured. Nothing is filled in.';

CREATE VIEW reporting.forecast_outcomes AS
SELECT
    f.route_id,
    f.as_of,
    (f.as_of - f.period_minutes * interval '1 minute') AT TIME ZONE r.timezone AS local_start,
    f.status,
    f.forecaster,
    ahead.minutes AS horizon_minutes,
    h::integer AS horizon_number,
    f.target_start[h] AS target_start,
    f.target_start[h] AT TIME ZONE r.timezone AS local_target_start,
    f.quantile_minutes[19 * h - 18] AS p05_minutes,
    f.quantile_minutes[19 * h - 9] AS p50_minutes,
    f.quantile_minutes[19 * h] AS p95_minutes,
    f.quantile_minutes[19 * h - 18 : 19 * h] AS quantile_minutes,
    f.on_time_probability[h] AS on_time_probability,
    f.on_time_minutes,
    f.observed_minutes > 1.25 * f.free_flow_minutes AS congested,
    o.observed_minutes AS outcome_minutes,
    o.observed_minutes BETWEEN f.quantile_minutes[19 * h - 18] AND f.quantile_minutes[19 * h]
        AS within_90
FROM routecast.forecasts f
JOIN reporting.routes r USING (route_id)
CROSS JOIN unnest(f.horizon_minutes) WITH ORDINALITY AS ahead (minutes, h)
LEFT JOIN LATERAL (
    SELECT observed_minutes FROM routecast.observations
    WHERE route_id = f.route_id
        AND as_of = f.target_start[h] + f.period_minutes * interval '1 minute'
        AND period_minutes = f.period_minutes
    LIMIT 1  -- keeps it a look-up: a join would read the route's whole history for one week
) o ON true;
COMMENT ON VIEW reporting.forecast_outcomes IS
    'One row per forecast and horizon, beside the time then observed in its target period.';
COMMENT ON COLUMN reporting.forecast_outcomes.local_start IS
    'Start of the period that had just closed when the forecast was made.';
COMMENT ON COLUMN reporting.forecast_outcomes.quantile_minutes IS
    'At the levels 0.05 to 0.95, in steps of 0.05.';
COMMENT ON COLUMN reporting.forecast_outcomes.congested IS
    'The route took over 1.25 times free flow when the forecast was made.';

CREATE VIEW reporting.alerts AS
SELECT
    a.route_id,
    a.corridor_id,
    a.kind,
    a.started_at,
    a.ended_at,
    a.started_at AT TIME ZONE coalesce(c.timezone, 'UTC') AS local_started_at,
    a.ended_at AT TIME ZONE coalesce(c.timezone, 'UTC') AS local_ended_at,
    a.detail,
    a.recorded_at
FROM routecast.alerts a
LEFT JOIN routecast.corridors c USING (corridor_id);
COMMENT ON VIEW reporting.alerts IS 'One row per alert. ended_at is null while it lasts.';
