"""Trips, estimated times, holidays, backfilled rows, and roads that shared an id."""

from routecast.database.migrations.scripts import run_scripts

revision = "2"
down_revision = "1"


def upgrade() -> None:
    run_scripts("v2_tables", "v2_roads", "v2_views")
    run_scripts("v2_reliability", "v2_track_record", "v2_detectors")
