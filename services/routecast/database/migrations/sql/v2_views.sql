-- The first version's views keep their columns and their meaning: measured snapshots, and
-- published forecasts. They are replaced in place, so that users' own views on them stand.

CREATE OR REPLACE VIEW reporting.routes AS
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
LEFT JOIN routecast.corridors c USING (corridor_id)
UNION ALL (
    SELECT DISTINCT ON (former_id)
        former_id, former_id, corridor_id, timezone, period_minutes, detector_ids[1],
        detector_ids[cardinality(detector_ids)], length_miles, latest_as_of, true
    FROM routecast.route_eras
    WHERE former_id IS NOT NULL
    ORDER BY former_id, since DESC
);
COMMENT ON VIEW reporting.routes IS
    'One row per route that has had a forecast, and per other road that its id once stood for. '
    'The zone is UTC until a message names one.';

CREATE VIEW reporting.holidays AS SELECT corridor_id, day FROM routecast.holidays;
COMMENT ON VIEW reporting.holidays IS
    'One row per corridor and holiday, by its newest corridor file, from 2000 to next year.';

CREATE OR REPLACE VIEW reporting.forecast_messages AS
SELECT * FROM routecast.forecasts WHERE backfilled IS NOT TRUE;

CREATE VIEW reporting.backfilled_forecast_messages AS
SELECT * FROM routecast.forecasts WHERE backfilled;
COMMENT ON VIEW reporting.backfilled_forecast_messages IS
    'As forecast_messages, for the forecasts that backfill made afterwards. None was published.';

CREATE OR REPLACE VIEW reporting.latest_forecast_messages AS
SELECT * FROM routecast.latest_forecasts;
COMMENT ON VIEW reporting.latest_forecast_messages IS
    'One row per route: its newest published forecast or, while it has none, a backfilled one.';

CREATE VIEW reporting.latest_trip_forecasts AS
SELECT
    f.route_id,
    f.as_of,
    f.as_of AT TIME ZONE r.timezone AS local_as_of,
    f.status,
    r.stale,
    f.blocked IS TRUE AS blocked,
    f.free_flow_minutes,
    f.on_time_minutes,
    ahead.minutes AS horizon_minutes,
    f.trip_target_start[h] AS target_start,
    f.trip_quantile_minutes[19 * h - 18] AS p05_minutes,
    f.trip_quantile_minutes[19 * h - 9] AS p50_minutes,
    f.trip_quantile_minutes[19 * h] AS p95_minutes,
    f.trip_planning_time_index[h] AS forecast_planning_time_index,
    f.trip_buffer_index[h] AS forecast_buffer_index,
    f.trip_on_time_probability[h] AS on_time_probability
FROM routecast.latest_forecasts f
JOIN reporting.routes r USING (route_id)
LEFT JOIN unnest(f.trip_horizon_minutes) WITH ORDINALITY AS ahead (minutes, h) ON true;
COMMENT ON VIEW reporting.latest_trip_forecasts IS
    'As latest_forecasts, for the trip that leaves at target_start.';

CREATE OR REPLACE VIEW reporting.observed_times AS
SELECT
    r.route_id,
    o.as_of,
    p.period_start,
    p.period_start AT TIME ZONE r.timezone AS local_start,
    o.period_minutes,
    o.observed_minutes,
    o.free_flow_minutes,
    o.on_time_minutes
FROM routecast.roads r
JOIN routecast.observations o
    ON o.route_id = r.stored_id AND o.as_of >= r.since AND o.as_of < r.until
CROSS JOIN LATERAL (SELECT o.as_of - o.period_minutes * interval '1 minute' AS period_start) p;

CREATE TYPE reporting.target AS ENUM ('snapshot', 'trip');
COMMENT ON TYPE reporting.target IS
    'A snapshot is the sum of one period''s segment times. A trip leaves at the period''s start, '
    'and meets each segment''s speed as it is on arriving there.';

-- Rows of the first version have no estimate, and a share only if it is 1.
CREATE VIEW routecast.times AS
SELECT
    'snapshot'::reporting.target AS target, route_id, as_of, period_minutes, observed_minutes,
    coalesce(observed_minutes, estimated_minutes) AS estimated_minutes,
    CASE WHEN observed_minutes IS NULL THEN measured_share ELSE 1 END AS measured_share,
    free_flow_minutes, on_time_minutes, backfilled IS TRUE AS backfilled
FROM routecast.observations
UNION ALL
SELECT
    'trip', route_id, as_of, period_minutes, observed_minutes, estimated_minutes, measured_share,
    free_flow_minutes, on_time_minutes, backfilled
FROM routecast.trips;

CREATE VIEW reporting.travel_times AS
SELECT
    r.route_id,
    t.target,
    t.as_of,
    p.period_start,
    l.local_start,
    EXISTS (
        SELECT FROM routecast.holidays
        WHERE corridor_id = r.corridor_id AND day = l.local_start::date
    ) AS holiday,
    t.period_minutes,
    t.observed_minutes,
    t.estimated_minutes,
    t.measured_share,
    t.free_flow_minutes,
    t.on_time_minutes,
    t.backfilled
FROM routecast.roads r
JOIN routecast.times t ON t.route_id = r.stored_id AND t.as_of >= r.since AND t.as_of < r.until
CROSS JOIN LATERAL (SELECT t.as_of - t.period_minutes * interval '1 minute' AS period_start) p
CROSS JOIN LATERAL (SELECT p.period_start AT TIME ZONE r.timezone AS local_start) l;
COMMENT ON VIEW reporting.travel_times IS
    'One row per route, target and period: its snapshot, and the trip that left at its start.';
COMMENT ON COLUMN reporting.travel_times.estimated_minutes IS
    'With unmeasured segments filled in; equal to observed_minutes if there is one.';
COMMENT ON COLUMN reporting.travel_times.measured_share IS 'Of the route''s length.';
COMMENT ON COLUMN reporting.travel_times.backfilled IS 'No published message told of it.';

CREATE OR REPLACE VIEW reporting.forecast_outcomes AS
SELECT
    r.route_id,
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
FROM routecast.roads r
JOIN routecast.forecasts f ON f.route_id = r.stored_id AND f.as_of >= r.since AND f.as_of < r.until
CROSS JOIN unnest(f.horizon_minutes) WITH ORDINALITY AS ahead (minutes, h)
LEFT JOIN LATERAL (
    SELECT observed_minutes FROM routecast.observations
    WHERE route_id = f.route_id
        AND as_of = f.target_start[h] + f.period_minutes * interval '1 minute'
        AND as_of < r.until
        AND period_minutes = f.period_minutes
    LIMIT 1  -- keeps it a look-up: a join would read the route's whole history for one week
) o ON true
WHERE f.backfilled IS NOT TRUE;

CREATE OR REPLACE VIEW reporting.alerts AS
SELECT
    coalesce(e.former_id, a.route_id) AS route_id,
    a.corridor_id,
    a.kind,
    a.started_at,
    a.ended_at,
    a.started_at AT TIME ZONE coalesce(e.timezone, c.timezone, 'UTC') AS local_started_at,
    a.ended_at AT TIME ZONE coalesce(e.timezone, c.timezone, 'UTC') AS local_ended_at,
    a.detail,
    a.recorded_at
FROM routecast.alerts a
LEFT JOIN routecast.corridors c USING (corridor_id)
LEFT JOIN routecast.route_eras e
    ON e.route_id = a.route_id AND a.started_at >= e.since AND a.started_at < e.until;
