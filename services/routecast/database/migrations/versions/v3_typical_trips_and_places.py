"""Typical trips, queues, and what corridors and detectors are called and where they lie."""

from routecast.database.migrations.scripts import run_scripts

revision = "3"
down_revision = "2"


def upgrade() -> None:
    run_scripts("v3_tables", "v3_views")
