-- Reliability of observed times. Each function takes a route and a range of local days, both
-- ends included; null means all.

CREATE FUNCTION reporting.measured_times(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL
) RETURNS SETOF reporting.observed_times LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT * FROM reporting.observed_times
    WHERE observed_minutes IS NOT NULL
        AND (route IS NULL OR route_id = route)
        AND reporting.in_days(as_of, local_start::date, first_day, last_day)
$$;
COMMENT ON FUNCTION reporting.measured_times IS
    'One row per route and period in which every segment was measured.';

CREATE TYPE reporting.grain AS ENUM ('day', 'hour', 'all');
COMMENT ON TYPE reporting.grain IS 'How the function reliability groups its periods.';

CREATE FUNCTION reporting.reliability(
    grain reporting.grain,
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL
) RETURNS TABLE (
    route_id text, day date, weekday integer, hour integer, periods bigint,
    free_flow_minutes float8, mean_minutes float8, p95_minutes float8,
    observed_travel_time_index float8, observed_planning_time_index float8,
    observed_buffer_index float8, on_time_share float8
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH grouped AS (
        SELECT
            route_id,
            CASE grain WHEN 'day' THEN local_start::date END AS day,
            CASE grain WHEN 'hour' THEN date_part('isodow', local_start)::integer END AS weekday,
            CASE grain WHEN 'hour' THEN date_part('hour', local_start)::integer END AS hour,
            count(*) AS periods,
            -- The newest: a learned free flow improves with time.
            (max(ARRAY[date_part('epoch', as_of), free_flow_minutes]))[2] AS free_flow,
            avg(observed_minutes) AS mean,
            percentile_cont(0.95) WITHIN GROUP (ORDER BY observed_minutes) AS p95,
            avg((observed_minutes <= on_time_minutes)::integer::float8) AS on_time_share
        FROM reporting.measured_times(route, first_day, last_day)
        GROUP BY 1, 2, 3, 4
    )
    SELECT
        route_id, day, weekday, hour, periods, free_flow, mean, p95,
        mean / free_flow, p95 / free_flow, (p95 - mean) / mean, on_time_share
    FROM grouped
$$;
COMMENT ON FUNCTION reporting.reliability IS
    'FHWA''s measures of observed times. One row per route and, by grain: local day (''day''), '
    'weekday (1 is Monday) and hour (''hour''), or nothing more (''all''). '
    'Travel Time Index: mean over free flow. Planning Time Index: 95th percentile over free flow. '
    'Buffer Index: 95th percentile less the mean, over the mean.';

CREATE FUNCTION reporting.federal_window(local_start timestamp)
RETURNS text LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN local_start::time < '06:00' OR local_start::time >= '20:00' THEN 'overnight'
    WHEN date_part('isodow', local_start) > 5 THEN 'weekend'
    WHEN local_start::time < '10:00' THEN 'weekday_am'
    WHEN local_start::time < '16:00' THEN 'weekday_mid'
    ELSE 'weekday_pm'
END;
COMMENT ON FUNCTION reporting.federal_window IS 'The window of 23 CFR 490 that a local time is in.';

CREATE FUNCTION reporting.whole_seconds(minutes float8)
RETURNS numeric LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN round(round((60 * minutes)::numeric, 3));
COMMENT ON FUNCTION reporting.whole_seconds IS
    'Rounds half up. It rounds to milliseconds first, so that 12.5 s which came back from a speed '
    'as 12.499999 s is still a tie.';

CREATE FUNCTION reporting.federal_percentiles(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL
) RETURNS TABLE (
    route_id text, "window" text, intervals bigint,
    p50_seconds numeric, p80_seconds numeric, p95_seconds numeric
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH quarter_hours AS (
        -- Binned on absolute time, which keeps apart the hour that repeats in autumn.
        SELECT route_id, min(local_start) AS local_start, avg(observed_minutes) AS minutes
        FROM reporting.measured_times(route, first_day, last_day)
        GROUP BY route_id, date_bin('15 minutes', period_start, timestamptz '2000-01-01 00:00Z')
    ), ranked AS (
        SELECT
            route_id,
            reporting.federal_window(local_start) AS name,
            count(*) AS intervals,
            percentile_disc(ARRAY[0.5, 0.8, 0.95]) WITHIN GROUP (ORDER BY minutes) AS minutes
        FROM quarter_hours
        GROUP BY 1, 2
    )
    SELECT
        route_id, name, intervals, reporting.whole_seconds(minutes[1]),
        reporting.whole_seconds(minutes[2]), reporting.whole_seconds(minutes[3])
    FROM ranked
$$;
COMMENT ON FUNCTION reporting.federal_percentiles IS
    'One row per route and window: nearest-rank percentiles of 15-minute average times.';

CREATE FUNCTION reporting.lottr(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL
) RETURNS TABLE (
    route_id text, "window" text, intervals bigint,
    p50_seconds numeric, p80_seconds numeric, lottr numeric, reliable boolean
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT route_id, "window", intervals, p50_seconds, p80_seconds, ratio, ratio < 1.50
    FROM reporting.federal_percentiles(route, first_day, last_day),
        round(p80_seconds / nullif(p50_seconds, 0), 2) AS ratio
    WHERE "window" <> 'overnight'
$$;
COMMENT ON FUNCTION reporting.lottr IS
    'Level of Travel Time Reliability, the 80th over the 50th percentile, by the method of '
    '23 CFR 490.511. One row per route and window. Route-level: not a federal submission.';

CREATE FUNCTION reporting.tttr(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL
) RETURNS TABLE (
    route_id text, "window" text, intervals bigint,
    p50_seconds numeric, p95_seconds numeric, tttr numeric
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT
        route_id, "window", intervals, p50_seconds, p95_seconds,
        round(p95_seconds / nullif(p50_seconds, 0), 2)
    FROM reporting.federal_percentiles(route, first_day, last_day)
$$;
COMMENT ON FUNCTION reporting.tttr IS
    'Truck Travel Time Reliability, the 95th over the 50th percentile, by the method of '
    '23 CFR 490.611 but from the speeds of all vehicles. One row per route and window.';
