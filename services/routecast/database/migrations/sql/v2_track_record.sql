-- How the forecasts of trips and of snapshots did.

CREATE VIEW routecast.targeted_forecasts AS
SELECT
    'snapshot'::reporting.target AS target, route_id, as_of, period_minutes, status, forecaster,
    observed_minutes, estimated_minutes, measured_share, free_flow_minutes, on_time_minutes,
    backfilled, horizon_minutes, target_start, quantile_minutes, on_time_probability
FROM routecast.forecasts
UNION ALL
SELECT
    'trip', route_id, as_of, period_minutes, status, forecaster,
    observed_minutes, estimated_minutes, measured_share, free_flow_minutes, on_time_minutes,
    backfilled, trip_horizon_minutes, trip_target_start, trip_quantile_minutes,
    trip_on_time_probability
FROM routecast.forecasts;

CREATE VIEW reporting.forecast_results AS
SELECT
    r.route_id,
    f.target,
    f.as_of,
    (f.as_of - f.period_minutes * interval '1 minute') AT TIME ZONE r.timezone AS local_start,
    f.status,
    f.forecaster,
    f.backfilled IS TRUE AS backfilled,
    ahead.minutes AS horizon_minutes,
    h::integer AS horizon_number,
    f.target_start[h] AS target_start,
    f.target_start[h] AT TIME ZONE r.timezone AS local_target_start,
    EXISTS (
        SELECT FROM routecast.holidays
        WHERE corridor_id = r.corridor_id AND day = (f.target_start[h] AT TIME ZONE r.timezone)::date
    ) AS holiday,
    f.quantile_minutes[19 * h - 18] AS p05_minutes,
    f.quantile_minutes[19 * h - 9] AS p50_minutes,
    f.quantile_minutes[19 * h] AS p95_minutes,
    f.quantile_minutes[19 * h - 18 : 19 * h] AS quantile_minutes,
    f.on_time_probability[h] AS on_time_probability,
    f.on_time_minutes,
    f.free_flow_minutes,
    f.observed_minutes AS then_observed_minutes,
    coalesce(f.observed_minutes, f.estimated_minutes) AS then_estimated_minutes,
    f.measured_share AS then_measured_share,
    o.observed_minutes,
    o.estimated_minutes,
    o.measured_share
FROM routecast.roads r
JOIN routecast.targeted_forecasts f
    ON f.route_id = r.stored_id AND f.as_of >= r.since AND f.as_of < r.until
CROSS JOIN unnest(f.horizon_minutes) WITH ORDINALITY AS ahead (minutes, h)
LEFT JOIN LATERAL (
    SELECT * FROM routecast.times
    WHERE target = f.target
        AND route_id = f.route_id
        AND as_of = f.target_start[h] + f.period_minutes * interval '1 minute'
        AND as_of < r.until
        AND period_minutes = f.period_minutes
    LIMIT 1  -- keeps it a look-up: a join would read the route's whole history for one week
) o ON true;
COMMENT ON VIEW reporting.forecast_results IS
    'One row per forecast, target and horizon, backfilled ones included. The last three columns '
    'are its outcome; those that start with then_ are the snapshot when it was made.';

CREATE FUNCTION reporting.scored_forecasts(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL,
    target reporting.target DEFAULT 'snapshot', min_share float8 DEFAULT 0.5,
    weekdays integer[] DEFAULT NULL, hours integer[] DEFAULT NULL, holidays boolean DEFAULT NULL,
    with_backfilled boolean DEFAULT false
) RETURNS TABLE (
    route_id text, as_of timestamptz, local_start timestamp, horizon_minutes float8,
    horizon_number integer, local_target_start timestamp,
    p05_minutes float8, p50_minutes float8, p95_minutes float8, quantile_minutes float8[],
    congested boolean, outcome_minutes float8, within_90 boolean, measured_share float8,
    backfilled boolean
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT
        route_id, as_of, local_start, horizon_minutes, horizon_number, local_target_start,
        p05_minutes, p50_minutes, p95_minutes, quantile_minutes,
        reporting.usable_minutes(
            then_observed_minutes, then_estimated_minutes, then_measured_share, min_share
        ) > 1.25 * free_flow_minutes,
        outcome, outcome BETWEEN p05_minutes AND p95_minutes, measured_share, backfilled
    FROM reporting.forecast_results f
    CROSS JOIN LATERAL (
        SELECT reporting.usable_minutes(
            observed_minutes, estimated_minutes, measured_share, min_share) AS outcome
    ) usable
    WHERE f.target = scored_forecasts.target
        AND (with_backfilled OR NOT backfilled)
        AND (route IS NULL OR route_id = route)
        AND reporting.in_days(as_of, local_start::date, first_day, last_day)
        AND reporting.in_hours(local_target_start, weekdays, hours)
        AND (holidays IS NULL OR holiday = holidays)
$$;
COMMENT ON FUNCTION reporting.scored_forecasts IS
    'One row per forecast made in a range of local days, and horizon. The outcome is null unless '
    'min_share of it was measured. weekdays, hours and holidays are those of the target.';

CREATE FUNCTION reporting.forecast_record(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL,
    target reporting.target DEFAULT 'snapshot', min_share float8 DEFAULT 0.5,
    weekdays integer[] DEFAULT NULL, hours integer[] DEFAULT NULL, holidays boolean DEFAULT NULL,
    with_backfilled boolean DEFAULT false
) RETURNS TABLE (
    route_id text, horizon_minutes float8, week date, forecasts bigint, coverage_90 float8,
    congested_forecasts bigint, congested_coverage_90 float8, crps_minutes float8,
    measured_share float8
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT
        route_id,
        horizon_minutes,
        date_trunc('week', local_start)::date,
        count(*),
        avg(within_90::integer::float8),
        count(*) FILTER (WHERE congested),
        avg(within_90::integer::float8) FILTER (WHERE congested),
        avg(reporting.crps(quantile_minutes, outcome_minutes)),
        avg(measured_share)
    FROM reporting.scored_forecasts(
        route, first_day, last_day, target, min_share, weekdays, hours, holidays, with_backfilled)
    WHERE outcome_minutes IS NOT NULL
    GROUP BY 1, 2, 3
$$;
COMMENT ON FUNCTION reporting.forecast_record IS
    'As track_record, over scored_forecasts. measured_share is the mean over the outcomes.';

CREATE FUNCTION reporting.route_summary(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL,
    target reporting.target DEFAULT 'snapshot', min_share float8 DEFAULT 0.5,
    weekdays integer[] DEFAULT NULL, hours integer[] DEFAULT NULL, holidays boolean DEFAULT NULL,
    with_backfilled boolean DEFAULT false
) RETURNS TABLE (
    route_id text, name text, periods bigint, free_flow_minutes float8, mean_minutes float8,
    p95_minutes float8, on_time_share float8, coverage_90 float8, measured_share float8
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH next_period AS (
        SELECT route_id, avg(within_90::integer::float8) AS coverage_90
        FROM reporting.scored_forecasts(
            route, first_day, last_day, target, min_share, weekdays, hours, holidays,
            with_backfilled)
        WHERE horizon_number = 1
        GROUP BY route_id
    )
    SELECT
        route_id, name, coalesce(periods, 0), free_flow_minutes, mean_minutes, p95_minutes,
        on_time_share, coverage_90, measured_share
    FROM reporting.routes
    LEFT JOIN reporting.reliability_by(
        'all', route, first_day, last_day, target, min_share, weekdays, hours, holidays
    ) USING (route_id)
    LEFT JOIN next_period USING (route_id)
    WHERE route IS NULL OR route_id = route
$$;
COMMENT ON FUNCTION reporting.route_summary IS
    'As summary, over selected_times and scored_forecasts.';
