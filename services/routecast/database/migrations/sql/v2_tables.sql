-- No stored period or forecast is rewritten. New columns admit nulls, which a recorder of the
-- previous version writes while it is still running.

ALTER TABLE routecast.forecasts
    ADD estimated_minutes float8,
    ADD measured_share float8,
    ADD blocked boolean DEFAULT false,
    ADD trip_horizon_minutes float8[] DEFAULT '{}',
    ADD trip_target_start timestamptz[] DEFAULT '{}',
    ADD trip_quantile_minutes float8[] DEFAULT '{}',
    ADD trip_mean_minutes float8[] DEFAULT '{}',
    ADD trip_planning_time_index float8[] DEFAULT '{}',
    ADD trip_buffer_index float8[] DEFAULT '{}',
    ADD trip_on_time_probability float8[] DEFAULT '{}',
    ADD ended_departure timestamptz[] DEFAULT '{}',
    ADD ended_observed_minutes float8[] DEFAULT '{}',
    ADD ended_estimated_minutes float8[] DEFAULT '{}',
    ADD ended_measured_share float8[] DEFAULT '{}',
    ADD backfilled boolean DEFAULT false;

ALTER TABLE routecast.latest_forecasts
    ADD estimated_minutes float8,
    ADD measured_share float8,
    ADD blocked boolean DEFAULT false,
    ADD trip_horizon_minutes float8[] DEFAULT '{}',
    ADD trip_target_start timestamptz[] DEFAULT '{}',
    ADD trip_quantile_minutes float8[] DEFAULT '{}',
    ADD trip_mean_minutes float8[] DEFAULT '{}',
    ADD trip_planning_time_index float8[] DEFAULT '{}',
    ADD trip_buffer_index float8[] DEFAULT '{}',
    ADD trip_on_time_probability float8[] DEFAULT '{}',
    ADD ended_departure timestamptz[] DEFAULT '{}',
    ADD ended_observed_minutes float8[] DEFAULT '{}',
    ADD ended_estimated_minutes float8[] DEFAULT '{}',
    ADD ended_measured_share float8[] DEFAULT '{}',
    ADD backfilled boolean DEFAULT false;

-- A row is now just over 2 kB, at which PostgreSQL would start to move its arrays out of line.
ALTER TABLE routecast.latest_forecasts SET (toast_tuple_target = 8160);

ALTER TABLE routecast.observations
    ADD estimated_minutes float8 CHECK (estimated_minutes > 0),
    ADD measured_share float8,
    ADD backfilled boolean DEFAULT false;
COMMENT ON TABLE routecast.observations IS
    'Each period''s snapshot: copied from its forecast, until a backfill knows more. '
    'backfilled means that no forecast was published for the period.';

CREATE TABLE routecast.trips (
    as_of timestamptz,
    period_minutes float8 NOT NULL CHECK (period_minutes > 0 AND period_minutes <= 1440),
    observed_minutes float8 CHECK (observed_minutes > 0),
    estimated_minutes float8 NOT NULL CHECK (estimated_minutes > 0),
    measured_share float8 NOT NULL,
    free_flow_minutes float8 NOT NULL CHECK (free_flow_minutes > 0),
    on_time_minutes float8 NOT NULL,
    backfilled boolean NOT NULL,
    route_id text,
    PRIMARY KEY (route_id, as_of)
) PARTITION BY RANGE (as_of);
COMMENT ON TABLE routecast.trips IS
    'Trips that have ended. as_of is the end of the period at whose start the trip left.';

ALTER TABLE routecast.health_changes ADD backfilled boolean DEFAULT false;
-- Its key has a nullable column, so it cannot be the identity that logical replication needs.
ALTER TABLE routecast.health_changes REPLICA IDENTITY FULL;

ALTER TABLE routecast.segments ADD timezone text;
UPDATE routecast.segments g SET timezone = c.timezone
FROM routecast.corridors c WHERE c.corridor_id = g.corridor_id;

CREATE TABLE routecast.calendars (
    corridor_id text PRIMARY KEY,
    region text,
    extra date[] NOT NULL,
    last_year integer NOT NULL,
    as_of timestamptz NOT NULL
);
COMMENT ON TABLE routecast.calendars IS 'What each corridor''s rows of holidays were made from.';

CREATE TABLE routecast.holidays (corridor_id text, day date, PRIMARY KEY (corridor_id, day));
