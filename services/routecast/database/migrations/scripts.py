"""Runs the SQL files that revisions are made of."""

from pathlib import Path

from alembic import op


def run_scripts(*names: str) -> None:
    # Without parameters the driver takes several statements at once, and leaves % and : alone.
    connection = op.get_bind().execution_options(no_parameters=True)
    for name in names:
        path = Path(__file__).parent / "sql" / f"{name}.sql"
        connection.exec_driver_sql(path.read_text(encoding="utf-8"))
