-- The reports as views over the whole history, for tools that cannot call a function.
-- A condition on route_id or corridor_id is applied before the rows are read.

CREATE VIEW reporting.daily_reliability AS
SELECT
    route_id, day, periods, free_flow_minutes, mean_minutes, p95_minutes,
    observed_travel_time_index, observed_planning_time_index, observed_buffer_index, on_time_share
FROM reporting.reliability('day');
COMMENT ON VIEW reporting.daily_reliability IS
    'One row per route and local day. See the function reliability.';

CREATE VIEW reporting.hourly_reliability AS
SELECT
    route_id, weekday, hour, periods, free_flow_minutes, mean_minutes, p95_minutes,
    observed_travel_time_index, observed_planning_time_index, observed_buffer_index, on_time_share
FROM reporting.reliability('hour');
COMMENT ON VIEW reporting.hourly_reliability IS
    'One row per route, weekday (1 is Monday) and local hour. See the function reliability.';

CREATE VIEW reporting.lottr AS SELECT * FROM reporting.lottr();
COMMENT ON VIEW reporting.lottr IS 'One row per route and window. See the function lottr.';

CREATE VIEW reporting.tttr AS SELECT * FROM reporting.tttr();
COMMENT ON VIEW reporting.tttr IS 'One row per route and window. See the function tttr.';

CREATE VIEW reporting.track_record AS SELECT * FROM reporting.track_record();
COMMENT ON VIEW reporting.track_record IS
    'One row per route, horizon and week. See the function track_record.';

CREATE VIEW reporting.detector_availability AS SELECT * FROM reporting.detector_availability();
COMMENT ON VIEW reporting.detector_availability IS
    'One row per detector. See the function detector_availability.';

CREATE VIEW reporting.segment_delay AS SELECT * FROM reporting.segment_delay();
COMMENT ON VIEW reporting.segment_delay IS 'One row per segment. See the function segment_delay.';
