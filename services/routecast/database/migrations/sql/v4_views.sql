-- Released views only gain columns, at their end, so that users' own views on them stand.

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
    l.status = 'stale' OR r.retired
        OR now() > l.as_of + (2 * l.period_minutes + 5) * interval '1 minute' AS stale,
    r.retired
FROM routecast.latest_forecasts l
LEFT JOIN routecast.route_spans s USING (route_id)
LEFT JOIN routecast.corridors c USING (corridor_id)
LEFT JOIN routecast.corridor_details d USING (corridor_id)
LEFT JOIN routecast.in_force f USING (corridor_id)
CROSS JOIN LATERAL (
    -- The corridor has left the file, or has had a later period that does not list the route.
    SELECT (f.retired OR (d.as_of > l.as_of AND NOT EXISTS (
        SELECT FROM routecast.segments g
        WHERE g.layout_id = d.layout_id AND l.route_id = ANY (g.route_ids)
    ))) IS TRUE AS retired
) r
UNION ALL (
    SELECT DISTINCT ON (former_id)
        former_id, former_id, corridor_id, timezone, period_minutes, detector_ids[1],
        detector_ids[cardinality(detector_ids)], length_miles, latest_as_of, true, true
    FROM routecast.route_eras
    WHERE former_id IS NOT NULL
    ORDER BY former_id, since DESC
);
COMMENT ON COLUMN reporting.routes.retired IS
    'It is no longer in the corridor file. It has its history, and is always stale.';
