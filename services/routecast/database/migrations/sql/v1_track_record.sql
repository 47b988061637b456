-- How the forecasts did. Every published forecast counts, warming up and degraded included.

CREATE FUNCTION reporting.crps(quantile_minutes float8[], outcome_minutes float8)
RETURNS float8 LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
    SELECT 2 * avg((outcome_minutes - q) * (i / 20::float8 - (outcome_minutes < q)::integer))
    FROM unnest(quantile_minutes) WITH ORDINALITY AS quantiles (q, i)
$$;
COMMENT ON FUNCTION reporting.crps IS
    'Continuous ranked probability score, in minutes: twice the mean pinball loss of 19 quantiles.';

CREATE FUNCTION reporting.outcomes(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL
) RETURNS SETOF reporting.forecast_outcomes LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT * FROM reporting.forecast_outcomes
    WHERE (route IS NULL OR route_id = route)
        AND reporting.in_days(as_of, local_start::date, first_day, last_day)
$$;
COMMENT ON FUNCTION reporting.outcomes IS
    'The rows of forecast_outcomes for the forecasts made in a range of local days.';

CREATE FUNCTION reporting.track_record(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL
) RETURNS TABLE (
    route_id text, horizon_minutes float8, week date, forecasts bigint, coverage_90 float8,
    congested_forecasts bigint, congested_coverage_90 float8, crps_minutes float8
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT
        route_id,
        horizon_minutes,
        date_trunc('week', local_start)::date,
        count(*),
        avg(within_90::integer::float8),
        count(*) FILTER (WHERE congested),
        avg(within_90::integer::float8) FILTER (WHERE congested),
        avg(reporting.crps(quantile_minutes, outcome_minutes))
    FROM reporting.outcomes(route, first_day, last_day)
    WHERE outcome_minutes IS NOT NULL
    GROUP BY 1, 2, 3
$$;
COMMENT ON FUNCTION reporting.track_record IS
    'One row per route, horizon and local week (its Monday), over forecasts with an outcome. '
    'coverage_90 is the share of outcomes from the 5th to the 95th percentile.';

CREATE FUNCTION reporting.summary(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL
) RETURNS TABLE (
    route_id text, name text, periods bigint, free_flow_minutes float8, mean_minutes float8,
    p95_minutes float8, on_time_share float8, coverage_90 float8
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH next_period AS (
        SELECT route_id, avg(within_90::integer::float8) AS coverage_90
        FROM reporting.outcomes(route, first_day, last_day)
        WHERE horizon_number = 1
        GROUP BY route_id
    )
    SELECT
        route_id, name, coalesce(periods, 0), free_flow_minutes, mean_minutes, p95_minutes,
        on_time_share, coverage_90
    FROM reporting.routes
    LEFT JOIN reporting.reliability('all', route, first_day, last_day) USING (route_id)
    LEFT JOIN next_period USING (route_id)
    WHERE route IS NULL OR route_id = route
$$;
COMMENT ON FUNCTION reporting.summary IS
    'One row per route: its observed times, and the coverage of its next-period forecasts.';
