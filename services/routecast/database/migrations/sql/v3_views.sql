-- Released views only gain columns, at their end, so that users' own views on them stand.

CREATE OR REPLACE VIEW reporting.forecast_messages AS
SELECT * FROM routecast.forecasts WHERE backfilled IS NOT TRUE;

CREATE OR REPLACE VIEW reporting.backfilled_forecast_messages AS
SELECT * FROM routecast.forecasts WHERE backfilled;

CREATE OR REPLACE VIEW reporting.latest_forecast_messages AS
SELECT * FROM routecast.latest_forecasts;

CREATE OR REPLACE VIEW reporting.latest_trip_forecasts AS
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
    f.trip_on_time_probability[h] AS on_time_probability,
    f.typical_low_minutes[t] AS typical_low_minutes,
    f.typical_median_minutes[t] AS typical_median_minutes,
    f.typical_high_minutes[t] AS typical_high_minutes,
    coalesce(f.typical_days, 0) AS typical_days,
    f.queue_first,
    f.queue_last
FROM routecast.latest_forecasts f
JOIN reporting.routes r USING (route_id)
LEFT JOIN unnest(f.trip_horizon_minutes) WITH ORDINALITY AS ahead (minutes, h) ON true
CROSS JOIN array_position(f.typical_horizon_minutes, ahead.minutes) AS t;

CREATE VIEW reporting.typical_trips AS
SELECT
    r.route_id,
    f.as_of AS departure,
    f.as_of AT TIME ZONE r.timezone AS local_departure,
    f.typical_low_minutes[1] AS typical_low_minutes,
    f.typical_median_minutes[1] AS typical_median_minutes,
    f.typical_high_minutes[1] AS typical_high_minutes,
    f.typical_days,
    f.trip_quantile_minutes[10] AS expected_minutes,
    f.queue_first,
    f.queue_last,
    f.backfilled IS TRUE AS backfilled
FROM routecast.roads r
JOIN routecast.forecasts f ON f.route_id = r.stored_id AND f.as_of >= r.since AND f.as_of < r.until
WHERE cardinality(f.typical_median_minutes) > 0;
COMMENT ON VIEW reporting.typical_trips IS
    'One row per route and departure: what was typical then, by earlier days, beside the median '
    'that was forecast. departure is the period_start of the trip in travel_times.';
COMMENT ON COLUMN reporting.typical_trips.typical_high_minutes IS
    'About eight like days in ten lie between typical_low_minutes and this.';
COMMENT ON COLUMN reporting.typical_trips.queue_first IS
    'The detector at the back of the queue, where drivers meet it. Null without a queue.';

CREATE VIEW reporting.corridors AS
SELECT
    c.corridor_id,
    coalesce(d.name, c.corridor_id) AS name,
    c.timezone,
    coalesce(d.units, 'imperial') AS units,
    nullif(d.as_of, '-infinity') AS latest_as_of
FROM routecast.corridors c
LEFT JOIN routecast.corridor_details d USING (corridor_id);
COMMENT ON VIEW reporting.corridors IS
    'One row per corridor, as last described. units is how people are shown it; SQL is in miles.';

CREATE VIEW reporting.detectors AS
SELECT
    d.corridor_id,
    g.detector_id,
    g.position,
    d.detector_names[g.position] AS name,
    g.length_miles,
    d.mileposts[g.position] AS milepost,
    d.latitudes[g.position] AS latitude,
    d.longitudes[g.position] AS longitude,
    p.as_of,
    p.speed_mph[g.position] AS speed_mph,
    coalesce(h.condition, 'ok') AS condition,
    h.since,
    h.excluded IS TRUE AS excluded,
    h.detail
FROM routecast.corridor_details d
-- Each LIMIT keeps its subquery a look-up, whatever the length of the history.
LEFT JOIN LATERAL (
    SELECT as_of, speed_mph FROM routecast.corridor_periods
    WHERE corridor_id = d.corridor_id AND as_of = d.as_of AND layout_id = d.layout_id LIMIT 1
) p ON true
JOIN routecast.segments g USING (layout_id)
LEFT JOIN LATERAL (
    SELECT * FROM reporting.detector_health
    WHERE corridor_id = d.corridor_id AND detector_id = g.detector_id LIMIT 1
) h ON true;
COMMENT ON VIEW reporting.detectors IS
    'One row per corridor and detector that it has now: name, place, latest speed and condition.';
