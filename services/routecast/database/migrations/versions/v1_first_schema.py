"""The tables, and the reporting schema over them."""

from routecast.database.migrations.scripts import run_scripts

revision = "1"
down_revision = None


def upgrade() -> None:
    run_scripts("v1_tables", "v1_views")
    run_scripts("v1_reliability", "v1_track_record", "v1_detectors", "v1_whole_history")
