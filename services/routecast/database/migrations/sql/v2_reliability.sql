-- Reliability of trips or snapshots, with estimates. After a route and a range of local days,
-- each function takes the arguments that selected_times describes.

CREATE FUNCTION reporting.in_hours(local_start timestamp, weekdays integer[], hours integer[])
RETURNS boolean LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN (weekdays IS NULL OR date_part('isodow', local_start)::integer = ANY (weekdays))
    AND (hours IS NULL OR date_part('hour', local_start)::integer = ANY (hours));
COMMENT ON FUNCTION reporting.in_hours IS
    'Whether a local time is on one of the weekdays (1 is Monday) and in one of the hours.';

CREATE FUNCTION reporting.usable_minutes(
    observed_minutes float8, estimated_minutes float8, measured_share float8, min_share float8
) RETURNS float8 LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN CASE
    WHEN observed_minutes IS NULL AND measured_share >= min_share AND min_share < 1
    THEN estimated_minutes ELSE observed_minutes
END;
COMMENT ON FUNCTION reporting.usable_minutes IS
    'The observed time, or else the estimate if at least min_share of the route was measured.';

CREATE FUNCTION reporting.selected_times(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL,
    target reporting.target DEFAULT 'snapshot', min_share float8 DEFAULT 0.5,
    weekdays integer[] DEFAULT NULL, hours integer[] DEFAULT NULL, holidays boolean DEFAULT NULL
) RETURNS SETOF reporting.travel_times LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT * FROM reporting.travel_times t
    WHERE t.target = selected_times.target
        AND reporting.usable_minutes(observed_minutes, estimated_minutes, measured_share, min_share)
            IS NOT NULL
        AND (route IS NULL OR route_id = route)
        AND reporting.in_days(as_of, local_start::date, first_day, last_day)
        AND reporting.in_hours(local_start, weekdays, hours)
        AND (holidays IS NULL OR holiday = holidays)
$$;
COMMENT ON FUNCTION reporting.selected_times IS
    'The rows of travel_times of which at least min_share was measured. weekdays (1 is Monday) and '
    'hours list those to keep. holidays keeps only holidays if true, and none if false.';

CREATE TYPE reporting.span AS ENUM ('day', 'week', 'month', 'hour', 'all');
COMMENT ON TYPE reporting.span IS 'How the function reliability_by groups its periods.';

CREATE FUNCTION reporting.reliability_by(
    span reporting.span,
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL,
    target reporting.target DEFAULT 'snapshot', min_share float8 DEFAULT 0.5,
    weekdays integer[] DEFAULT NULL, hours integer[] DEFAULT NULL, holidays boolean DEFAULT NULL
) RETURNS TABLE (
    route_id text, day date, weekday integer, hour integer, periods bigint,
    free_flow_minutes float8, mean_minutes float8, p95_minutes float8,
    observed_travel_time_index float8, observed_planning_time_index float8,
    observed_buffer_index float8, on_time_share float8, measured_share float8
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH grouped AS (
        SELECT
            route_id,
            CASE span
                WHEN 'day' THEN local_start::date
                WHEN 'week' THEN date_trunc('week', local_start)::date
                WHEN 'month' THEN date_trunc('month', local_start)::date
            END AS day,
            CASE span WHEN 'hour' THEN date_part('isodow', local_start)::integer END AS weekday,
            CASE span WHEN 'hour' THEN date_part('hour', local_start)::integer END AS hour,
            count(*) AS periods,
            -- The newest: a learned free flow improves with time.
            (max(ARRAY[date_part('epoch', as_of), free_flow_minutes]))[2] AS free_flow,
            avg(estimated_minutes) AS mean,
            percentile_cont(0.95) WITHIN GROUP (ORDER BY estimated_minutes) AS p95,
            avg((estimated_minutes <= on_time_minutes)::integer::float8) AS on_time_share,
            avg(measured_share) AS measured_share
        FROM reporting.selected_times(
            route, first_day, last_day, target, min_share, weekdays, hours, holidays)
        GROUP BY 1, 2, 3, 4
    )
    SELECT
        route_id, day, weekday, hour, periods, free_flow, mean, p95,
        mean / free_flow, p95 / free_flow, (p95 - mean) / mean, on_time_share, measured_share
    FROM grouped
$$;
COMMENT ON FUNCTION reporting.reliability_by IS
    'The measures of the function reliability, over selected_times. For a week or a month, day is '
    'its first. measured_share is the mean over the row''s periods.';

CREATE FUNCTION reporting.federal_ratios(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL,
    target reporting.target DEFAULT 'snapshot', min_share float8 DEFAULT 1,
    weekdays integer[] DEFAULT NULL, hours integer[] DEFAULT NULL, holidays boolean DEFAULT NULL
) RETURNS TABLE (
    route_id text, "window" text, intervals bigint,
    p50_seconds numeric, p80_seconds numeric, p95_seconds numeric,
    lottr numeric, reliable boolean, tttr numeric, measured_share float8
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH quarter_hours AS (
        -- Binned on absolute time, which keeps apart the hour that repeats in autumn.
        SELECT
            route_id, min(local_start) AS local_start, avg(estimated_minutes) AS minutes,
            avg(measured_share) AS share
        FROM reporting.selected_times(
            route, first_day, last_day, target, min_share, weekdays, hours, holidays)
        GROUP BY route_id, date_bin('15 minutes', period_start, timestamptz '2000-01-01 00:00Z')
    ), ranked AS (
        SELECT
            route_id,
            reporting.federal_window(local_start) AS name,
            count(*) AS intervals,
            percentile_disc(ARRAY[0.5, 0.8, 0.95]) WITHIN GROUP (ORDER BY minutes) AS minutes,
            avg(share) AS share
        FROM quarter_hours
        GROUP BY 1, 2
    )
    SELECT
        route_id, name, intervals, p50, p80, p95,
        CASE WHEN name <> 'overnight' THEN lottr END,
        CASE WHEN name <> 'overnight' THEN lottr < 1.50 END,
        round(p95 / nullif(p50, 0), 2),
        share
    FROM ranked,
        reporting.whole_seconds(minutes[1]) AS p50,
        reporting.whole_seconds(minutes[2]) AS p80,
        reporting.whole_seconds(minutes[3]) AS p95,
        round(p80 / nullif(p50, 0), 2) AS lottr
$$;
COMMENT ON FUNCTION reporting.federal_ratios IS
    'LOTTR and TTTR over selected_times, one row per route and window. The federal method fills '
    'nothing in, so estimates count only if min_share is set below 1.';

CREATE VIEW reporting.reliability_by_day AS
SELECT
    target, route_id, day, periods, free_flow_minutes, mean_minutes, p95_minutes,
    observed_travel_time_index, observed_planning_time_index, observed_buffer_index, on_time_share,
    measured_share
FROM (
    SELECT 'snapshot'::reporting.target AS target, * FROM reporting.reliability_by('day')
    UNION ALL
    SELECT 'trip', * FROM reporting.reliability_by('day', target => 'trip')
) AS both_targets;
COMMENT ON VIEW reporting.reliability_by_day IS
    'One row per target, route and local day, with estimates. See the function reliability_by.';
