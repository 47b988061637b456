-- Storage. These tables may change between versions; the reporting schema is the stable interface.
-- There are no foreign keys, because the four kinds of message arrive in any order.

CREATE TABLE routecast.corridors (
    corridor_id text PRIMARY KEY,
    timezone text NOT NULL,
    as_of timestamptz NOT NULL
);
COMMENT ON TABLE routecast.corridors IS 'The time zone in the newest message that named one.';

CREATE TABLE routecast.route_spans (
    route_id text PRIMARY KEY,
    name text,
    first_detector_id text NOT NULL,
    last_detector_id text NOT NULL,
    layout_id uuid NOT NULL,
    as_of timestamptz NOT NULL
);
COMMENT ON TABLE routecast.route_spans IS 'Each route as its newest corridor period described it.';

CREATE TABLE routecast.segments (
    layout_id uuid,
    position integer,
    corridor_id text NOT NULL,
    detector_id text NOT NULL,
    length_miles float8 NOT NULL CHECK (length_miles > 0),
    route_ids text[] NOT NULL,
    PRIMARY KEY (layout_id, position)
);
COMMENT ON TABLE routecast.segments IS
    'A layout is one arrangement of a corridor''s detectors and routes; its id is a hash of them.';

CREATE TABLE routecast.corridor_periods (
    as_of timestamptz,
    period_minutes float8 NOT NULL CHECK (period_minutes > 0 AND period_minutes <= 1440),
    layout_id uuid NOT NULL,
    corridor_id text,
    speed_mph float8[] NOT NULL CHECK (0 < ALL (speed_mph)),
    volume float8[] NOT NULL,
    PRIMARY KEY (corridor_id, as_of)
) PARTITION BY RANGE (as_of);
COMMENT ON TABLE routecast.corridor_periods IS 'Arrays are indexed by segments.position.';

CREATE TABLE routecast.observations (
    as_of timestamptz,
    period_minutes float8 NOT NULL CHECK (period_minutes > 0 AND period_minutes <= 1440),
    observed_minutes float8 CHECK (observed_minutes > 0),
    free_flow_minutes float8 NOT NULL CHECK (free_flow_minutes > 0),
    on_time_minutes float8 NOT NULL,
    route_id text,
    PRIMARY KEY (route_id, as_of)
) PARTITION BY RANGE (as_of);
COMMENT ON TABLE routecast.observations IS
    'A narrow copy of part of forecasts, so that reliability reports read a tenth of the bytes.';

CREATE TABLE routecast.forecasts (
    as_of timestamptz,
    period_minutes float8 NOT NULL,
    observed_minutes float8,
    free_flow_minutes float8 NOT NULL,
    on_time_minutes float8 NOT NULL,
    alpha_star float8 NOT NULL,
    c float8 NOT NULL,
    a float8 NOT NULL,
    b float8 NOT NULL,
    detectors_reporting integer NOT NULL,
    detectors_total integer NOT NULL,
    route_id text,
    corridor_id text NOT NULL,
    status text NOT NULL,
    forecaster text NOT NULL,
    timezone text,
    horizon_minutes float8[] NOT NULL,
    target_start timestamptz[] NOT NULL,
    quantile_minutes float8[] NOT NULL,
    mean_minutes float8[] NOT NULL,
    planning_time_index float8[] NOT NULL,
    buffer_index float8[] NOT NULL,
    on_time_probability float8[] NOT NULL,
    PRIMARY KEY (route_id, as_of)
) PARTITION BY RANGE (as_of);
COMMENT ON TABLE routecast.forecasts IS
    'One message a row. Arrays hold one value a horizon; quantile_minutes holds 19 a horizon.';

CREATE TABLE routecast.latest_forecasts (LIKE routecast.forecasts, PRIMARY KEY (route_id))
WITH (fillfactor = 50);  -- room to update in place
COMMENT ON TABLE routecast.latest_forecasts IS
    'Each route''s newest row of forecasts, at a cost that does not grow with the history.';

CREATE TABLE routecast.health_changes (
    corridor_id text NOT NULL,
    detector_id text,
    as_of timestamptz NOT NULL,
    condition text NOT NULL,
    previous text NOT NULL,
    excluded boolean NOT NULL,
    detail text NOT NULL,
    UNIQUE NULLS NOT DISTINCT (corridor_id, detector_id, as_of)
);

CREATE TABLE routecast.alerts (
    route_id text,
    kind text,
    started_at timestamptz,
    ended_at timestamptz,
    corridor_id text NOT NULL,
    detail text NOT NULL,
    recorded_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (route_id, kind, started_at)
);
CREATE INDEX alerts_open ON routecast.alerts (route_id) WHERE ended_at IS NULL;
CREATE INDEX alerts_recorded ON routecast.alerts (recorded_at);
