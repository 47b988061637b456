-- No stored row is rewritten. New columns admit nulls, which a recorder of an earlier version
-- writes while it is still running.

CREATE TABLE routecast.positions (
    topic text,
    partition integer,
    topic_id text NOT NULL,
    next_offset bigint NOT NULL,
    as_of timestamptz,
    PRIMARY KEY (topic, partition)
) WITH (fillfactor = 50);  -- room to update in place
COMMENT ON TABLE routecast.positions IS
    'One row per partition: all before next_offset is stored. as_of is the last message''s time.';

CREATE TABLE routecast.in_force (
    corridor_id text PRIMARY KEY,
    as_of timestamptz,
    published_at timestamptz NOT NULL,
    alerts jsonb NOT NULL,
    faults jsonb NOT NULL,
    retired boolean NOT NULL
) WITH (fillfactor = 50);
COMMENT ON TABLE routecast.in_force IS
    'One row per corridor: its open alerts and faults, as the forecaster last listed them.';

ALTER TABLE routecast.alerts ADD inferred boolean;
COMMENT ON COLUMN routecast.alerts.inferred IS
    'Its end was worked out from in_force, and gives way to a published one.';

ALTER TABLE routecast.health_changes ADD inferred boolean;
COMMENT ON COLUMN routecast.health_changes.inferred IS
    'It was worked out from in_force, and gives way to a published one.';
