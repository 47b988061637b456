-- Detectors and their segments. A route narrows each function to the segments that it runs over.

CREATE VIEW reporting.route_segments AS
SELECT s.route_id, g.corridor_id, g.position, g.detector_id, g.length_miles
FROM routecast.route_spans s
JOIN routecast.segments g ON g.layout_id = s.layout_id AND s.route_id = ANY (g.route_ids);
COMMENT ON VIEW reporting.route_segments IS
    'One row per route and segment, as last described. position rises in travel order.';

CREATE VIEW reporting.segment_speeds AS
SELECT
    p.corridor_id,
    g.detector_id,
    g.position,
    g.route_ids,
    p.as_of,
    (p.as_of - p.period_minutes * interval '1 minute') AT TIME ZONE c.timezone AS local_start,
    p.period_minutes,
    g.length_miles,
    p.speed_mph[g.position] AS speed_mph,
    p.volume[g.position] AS volume
FROM routecast.corridor_periods p
JOIN routecast.corridors c USING (corridor_id)
JOIN routecast.segments g USING (layout_id);
COMMENT ON VIEW reporting.segment_speeds IS
    'One row per detector and closed period, with the position, length and routes it had then.';
COMMENT ON COLUMN reporting.segment_speeds.speed_mph IS
    'Null where nothing was measured, or the detector was left out as faulty.';

CREATE VIEW reporting.health_changes AS
SELECT corridor_id, detector_id, as_of, condition, previous, excluded, detail
FROM routecast.health_changes;
COMMENT ON VIEW reporting.health_changes IS
    'One row per change of a detector''s condition. A null detector_id is the feed as a whole.';

CREATE VIEW reporting.detector_health AS
SELECT DISTINCT ON (corridor_id, detector_id)
    corridor_id, detector_id, as_of AS since, condition, excluded, detail
FROM routecast.health_changes
ORDER BY corridor_id, detector_id, as_of DESC;
COMMENT ON VIEW reporting.detector_health IS
    'The newest change of each detector or feed. One that was always ok has no row.';

CREATE FUNCTION reporting.segment_periods(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL
) RETURNS SETOF reporting.segment_speeds LANGUAGE sql STABLE PARALLEL SAFE AS $$
    SELECT * FROM reporting.segment_speeds
    WHERE reporting.in_days(as_of, local_start::date, first_day, last_day)
        AND (route IS NULL OR (
            route = ANY (route_ids)
            AND corridor_id = (SELECT corridor_id FROM reporting.routes WHERE route_id = route)))
$$;
COMMENT ON FUNCTION reporting.segment_periods IS
    'The rows of segment_speeds for a route and a range of local days.';

CREATE FUNCTION reporting.detector_availability(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL
) RETURNS TABLE (
    corridor_id text, detector_id text, "position" integer, periods bigint, measured_periods bigint,
    measured_share float8, availability float8, condition text, detail text
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH counted AS (
        SELECT
            corridor_id,
            detector_id,
            (max(ARRAY[date_part('epoch', as_of), position]))[2]::integer AS position,
            count(*) AS periods,
            count(speed_mph) AS measured,
            coalesce(sum(period_minutes) FILTER (WHERE speed_mph IS NOT NULL), 0) AS minutes,
            date_part('epoch', max(as_of) - min(as_of - period_minutes * interval '1 minute')) / 60
                AS elapsed_minutes
        FROM reporting.segment_periods(route, first_day, last_day)
        GROUP BY 1, 2
    )
    SELECT
        corridor_id, detector_id, position, periods, measured, measured::float8 / periods,
        least(minutes / elapsed_minutes, 1), coalesce(condition, 'ok'), detail
    FROM counted
    LEFT JOIN reporting.detector_health USING (corridor_id, detector_id)
$$;
COMMENT ON FUNCTION reporting.detector_availability IS
    'One row per detector. measured_share is over the recorded periods; availability is over the '
    'clock from the first to the last of them, so a silent feed lowers it. condition is the newest.';

CREATE FUNCTION reporting.segment_delay(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL
) RETURNS TABLE (
    corridor_id text, detector_id text, periods bigint, free_flow_mph float8,
    mean_delay_minutes float8, delay_share float8, vehicle_hours float8
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH measured AS NOT MATERIALIZED (
        SELECT * FROM reporting.segment_periods(route, first_day, last_day)
        WHERE speed_mph IS NOT NULL
    ), free_flow AS (
        SELECT
            corridor_id, detector_id,
            percentile_cont(0.95) WITHIN GROUP (ORDER BY speed_mph) AS mph
        FROM measured
        GROUP BY 1, 2
    ), delays AS (
        SELECT
            corridor_id, detector_id, mph, volume,
            length_miles * greatest(1 / speed_mph - 1 / mph, 0) AS hours
        FROM measured JOIN free_flow USING (corridor_id, detector_id)
    )
    SELECT
        corridor_id, detector_id, count(*), mph, 60 * avg(hours),
        avg(hours) / nullif(sum(avg(hours)) OVER (PARTITION BY corridor_id), 0),
        sum(volume * hours)
    FROM delays
    GROUP BY corridor_id, detector_id, mph
$$;
COMMENT ON FUNCTION reporting.segment_delay IS
    'One row per segment: time lost against its own 95th-percentile speed in the range. '
    'delay_share is its part of the mean delay of the corridor, or of the route if one is given. '
    'vehicle_hours covers the periods that have a volume.';
