"""Finds the database that `report` and `web` read."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from routecast.errors import ConfigError

if TYPE_CHECKING:
    from sqlalchemy import Engine


@contextmanager
def open_database(url: str | None, data_dir: Path) -> Iterator["Engine"]:
    """The given database, or else the local one that `routecast run` filled."""
    from routecast.database.connection import connect, migrate

    with ExitStack() as stack:
        local = not url
        if not url:
            from routecast.local.postgres import local_postgres

            if not (data_dir / "postgres").is_dir():
                raise ConfigError(
                    f"There is no database in {data_dir}. Record one with "
                    "`routecast run`, or pass --database-url or --data-dir."
                )
            url = stack.enter_context(local_postgres(data_dir))
        engine = connect(url)
        stack.callback(engine.dispose)
        if local:  # anyone else's is the recorder's to migrate: we may be a read-only role
            migrate(engine)
        yield engine
