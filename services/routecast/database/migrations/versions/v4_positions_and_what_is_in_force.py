"""How far the topics have been read, what is in force on each corridor, and retired routes."""

from routecast.database.migrations.scripts import run_scripts

revision = "4"
down_revision = "3"


def upgrade() -> None:
    run_scripts("v4_tables", "v4_views")
