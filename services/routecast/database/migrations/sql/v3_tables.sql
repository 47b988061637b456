-- No stored period or forecast is rewritten. New columns admit nulls, which a recorder of an
-- earlier version writes while it is still running.

ALTER TABLE routecast.forecasts
    ADD typical_horizon_minutes float8[] DEFAULT '{}',
    ADD typical_low_minutes float8[] DEFAULT '{}',
    ADD typical_median_minutes float8[] DEFAULT '{}',
    ADD typical_high_minutes float8[] DEFAULT '{}',
    ADD typical_days integer DEFAULT 0,
    ADD queue_first text,
    ADD queue_last text;

ALTER TABLE routecast.latest_forecasts
    ADD typical_horizon_minutes float8[] DEFAULT '{}',
    ADD typical_low_minutes float8[] DEFAULT '{}',
    ADD typical_median_minutes float8[] DEFAULT '{}',
    ADD typical_high_minutes float8[] DEFAULT '{}',
    ADD typical_days integer DEFAULT 0,
    ADD queue_first text,
    ADD queue_last text;

CREATE TABLE routecast.corridor_details (
    corridor_id text PRIMARY KEY,
    as_of timestamptz NOT NULL,
    layout_id uuid NOT NULL,
    name text,
    units text NOT NULL DEFAULT 'imperial',
    detector_names text[] NOT NULL DEFAULT '{}',
    mileposts float8[] NOT NULL DEFAULT '{}',
    latitudes float8[] NOT NULL DEFAULT '{}',
    longitudes float8[] NOT NULL DEFAULT '{}'
) WITH (fillfactor = 50);  -- room to update in place
COMMENT ON TABLE routecast.corridor_details IS
    'Each corridor as its newest period described it. Arrays are indexed by segments.position.';

INSERT INTO routecast.corridor_details (corridor_id, as_of, layout_id)
SELECT c.corridor_id, p.as_of, p.layout_id
FROM routecast.corridors c, LATERAL (
    SELECT as_of, layout_id FROM routecast.corridor_periods
    WHERE corridor_id = c.corridor_id ORDER BY as_of DESC LIMIT 1
) p;

-- The dashboard asks every second whether a corridor's health has changed.
CREATE INDEX health_changes_recent ON routecast.health_changes (corridor_id, as_of);
