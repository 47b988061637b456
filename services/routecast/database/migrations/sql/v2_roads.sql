-- A route's id may have stood for different roads. Rows keep the id that they were published
-- with; the views tell the roads apart by time.

CREATE TABLE routecast.route_eras (
    route_id text,
    since timestamptz,
    until timestamptz NOT NULL,
    former_id text,
    corridor_id text NOT NULL,
    timezone text NOT NULL,
    period_minutes float8 NOT NULL,
    detector_ids text[] NOT NULL,
    length_miles float8 NOT NULL,
    latest_as_of timestamptz NOT NULL,
    PRIMARY KEY (route_id, since)
);
COMMENT ON TABLE routecast.route_eras IS
    'Only for an id that changed roads: one row per stretch of as_of, from since to before until. '
    'former_id names the road, and is null for the one that the id stands for now.';

CREATE VIEW routecast.route_layouts AS
SELECT
    route_id, layout_id, corridor_id, min(timezone) AS timezone,
    array_agg(detector_id ORDER BY position) AS detector_ids,
    array_agg(length_miles ORDER BY position) AS segment_miles,
    sum(length_miles) AS length_miles
FROM routecast.segments, unnest(route_ids) AS route_id
GROUP BY route_id, layout_id, corridor_id;

CREATE FUNCTION routecast.same_road(ids text[], miles float8, other_ids text[], other_miles float8)
RETURNS boolean LANGUAGE sql IMMUTABLE
RETURN 2 * (SELECT count(*) FROM unnest(ids) AS id WHERE id = ANY (other_ids))
        >= greatest(cardinality(ids), cardinality(other_ids))
    AND 2 * least(miles, other_miles) >= greatest(miles, other_miles);
COMMENT ON FUNCTION routecast.same_road IS
    'They share half of their detectors, and neither is over twice as long as the other.';

CREATE FUNCTION routecast.separate_roads(route text) RETURNS void LANGUAGE sql AS $$
    SELECT FROM routecast.route_spans WHERE route_id = route FOR UPDATE;
    DELETE FROM routecast.route_eras WHERE route_id = route;
    WITH layouts AS MATERIALIZED (
        SELECT * FROM routecast.route_layouts WHERE route_id = route
    ), unlike AS MATERIALIZED (
        SELECT a.layout_id, b.layout_id AS other_id
        FROM layouts a, layouts b
        WHERE NOT routecast.same_road(a.detector_ids, a.length_miles, b.detector_ids, b.length_miles)
    ), periods AS (
        SELECT as_of, period_minutes, layout_id, lag(layout_id) OVER (ORDER BY as_of) AS other_id
        FROM routecast.corridor_periods
        WHERE EXISTS (SELECT FROM unlike)  -- otherwise no period is read
            AND corridor_id = ANY (ARRAY(SELECT corridor_id FROM layouts))
            AND layout_id IN (SELECT layout_id FROM layouts)
    ), numbered AS (
        SELECT periods.*, count(unlike.layout_id) OVER (ORDER BY as_of) AS era
        FROM periods LEFT JOIN unlike USING (layout_id, other_id)
    ), eras AS (
        SELECT
            CASE era WHEN 0 THEN '-infinity' ELSE min(as_of) END AS since,
            coalesce(lead(min(as_of)) OVER (ORDER BY era), 'infinity') AS until,
            max(as_of) AS latest_as_of,
            (array_agg(period_minutes ORDER BY as_of DESC))[1] AS period_minutes,
            (array_agg(layout_id ORDER BY as_of DESC))[1] AS layout_id
        FROM numbered
        GROUP BY era
    )
    INSERT INTO routecast.route_eras
    SELECT
        route, since, until,
        CASE WHEN (layout_id, (SELECT layout_id FROM eras WHERE until = 'infinity')) IN (TABLE unlike)
        THEN format(
            '%s (formerly %s to %s)', route, detector_ids[1], detector_ids[cardinality(detector_ids)]
        ) END,
        corridor_id, coalesce(timezone, 'UTC'), period_minutes, detector_ids, length_miles,
        latest_as_of
    FROM eras JOIN layouts USING (layout_id)
    WHERE (SELECT count(*) FROM eras) > 1;
$$;
COMMENT ON FUNCTION routecast.separate_roads IS 'Works out a route''s rows of route_eras afresh.';

SELECT routecast.separate_roads(route_id)
FROM routecast.route_layouts GROUP BY route_id HAVING count(*) > 1;

CREATE VIEW routecast.roads AS
SELECT
    l.route_id, l.route_id AS stored_id, l.corridor_id, coalesce(c.timezone, 'UTC') AS timezone,
    timestamptz '-infinity' AS since, timestamptz 'infinity' AS until
FROM routecast.latest_forecasts l
LEFT JOIN routecast.corridors c USING (corridor_id)
WHERE NOT EXISTS (SELECT FROM routecast.route_eras e WHERE e.route_id = l.route_id)
UNION ALL
SELECT coalesce(former_id, route_id), route_id, corridor_id, timezone, since, until
FROM routecast.route_eras;
COMMENT ON VIEW routecast.roads IS
    'The id under which the views show the rows of stored_id from since to before until.';
