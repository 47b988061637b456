-- Detectors: their health beside a backfill, a former road's segments, and suspect delay.

CREATE OR REPLACE VIEW reporting.health_changes AS
SELECT
    corridor_id, detector_id, as_of, condition, previous, excluded, detail,
    backfilled IS TRUE AS backfilled
FROM routecast.health_changes;

-- What a backfill found at the end of its file says nothing of a corridor that is live.
CREATE OR REPLACE VIEW reporting.detector_health AS
SELECT DISTINCT ON (corridor_id, detector_id)
    corridor_id, detector_id, as_of AS since, condition, excluded, detail
FROM routecast.health_changes
WHERE backfilled IS NOT TRUE OR corridor_id NOT IN (
    SELECT corridor_id FROM routecast.latest_forecasts WHERE backfilled IS NOT TRUE)
ORDER BY corridor_id, detector_id, as_of DESC;

CREATE OR REPLACE VIEW reporting.segment_speeds AS
SELECT
    p.corridor_id,
    g.detector_id,
    g.position,
    CASE WHEN NOT EXISTS (SELECT FROM routecast.route_eras) THEN g.route_ids ELSE ARRAY(
        SELECT coalesce(e.former_id, listed.route_id)
        FROM unnest(g.route_ids) WITH ORDINALITY AS listed (route_id, place)
        LEFT JOIN routecast.route_eras e
            ON e.route_id = listed.route_id AND p.as_of >= e.since AND p.as_of < e.until
        ORDER BY place
    ) END AS route_ids,
    p.as_of,
    (p.as_of - p.period_minutes * interval '1 minute') AT TIME ZONE c.timezone AS local_start,
    p.period_minutes,
    g.length_miles,
    p.speed_mph[g.position] AS speed_mph,
    p.volume[g.position] AS volume
FROM routecast.corridor_periods p
JOIN routecast.corridors c USING (corridor_id)
JOIN routecast.segments g USING (layout_id);

CREATE VIEW reporting.detector_doubts AS
SELECT corridor_id, detector_id, condition, as_of AS since, until
FROM (
    SELECT *, lead(as_of) OVER (PARTITION BY corridor_id, detector_id ORDER BY as_of) AS until
    FROM routecast.health_changes
) changes
WHERE detector_id IS NOT NULL AND condition NOT IN ('ok', 'silent') AND NOT excluded;
COMMENT ON VIEW reporting.detector_doubts IS
    'One row per stretch in which a detector was suspect and yet used. until is null while it lasts.';

CREATE FUNCTION reporting.delay_by_segment(
    route text DEFAULT NULL, first_day date DEFAULT NULL, last_day date DEFAULT NULL,
    weekdays integer[] DEFAULT NULL, hours integer[] DEFAULT NULL, holidays boolean DEFAULT NULL
) RETURNS TABLE (
    corridor_id text, detector_id text, periods bigint, free_flow_mph float8,
    mean_delay_minutes float8, delay_share float8, vehicle_hours float8,
    measured_share float8, suspect_share float8
) LANGUAGE sql STABLE PARALLEL SAFE AS $$
    WITH recorded AS MATERIALIZED (  -- narrow: a sort would otherwise carry each period's arrays
        SELECT
            corridor_id, detector_id, as_of, length_miles, speed_mph, volume,
            reporting.in_hours(local_start, weekdays, hours) AND (holidays IS NULL OR holidays = (
                (corridor_id, local_start::date) IN (TABLE reporting.holidays))) AS chosen
        FROM reporting.segment_periods(route, first_day, last_day)
    ), free_flow AS (
        SELECT
            corridor_id, detector_id,
            percentile_cont(0.95) WITHIN GROUP (ORDER BY speed_mph) AS mph
        FROM recorded
        GROUP BY 1, 2
    ), doubts AS (
        SELECT corridor_id, detector_id, range_agg(tstzrange(since, until)) AS times
        FROM reporting.detector_doubts
        GROUP BY 1, 2
    ), delays AS (
        SELECT
            corridor_id, detector_id, mph, volume, (times @> as_of) IS TRUE AS suspect,
            length_miles * (1 / speed_mph - 1 / greatest(mph, speed_mph)) AS lost_hours
        FROM (SELECT * FROM recorded WHERE chosen) AS kept
        -- A full join is never a nested loop, which the planner chooses for a month just written.
        FULL JOIN (free_flow FULL JOIN doubts USING (corridor_id, detector_id)) AS detectors
            USING (corridor_id, detector_id)
    )
    SELECT
        corridor_id, detector_id, count(lost_hours), mph, 60 * avg(lost_hours),
        avg(lost_hours) / nullif(sum(avg(lost_hours)) OVER (PARTITION BY corridor_id), 0),
        sum(volume * lost_hours),
        count(lost_hours)::float8 / count(*),
        count(lost_hours) FILTER (WHERE suspect)::float8 / count(lost_hours)
    FROM delays
    GROUP BY corridor_id, detector_id, mph
    HAVING count(lost_hours) > 0
$$;
COMMENT ON FUNCTION reporting.delay_by_segment IS
    'As segment_delay, in chosen hours; free flow is still that of all hours. measured_share is of '
    'the recorded periods, and suspect_share of the measured ones: see detector_doubts.';
