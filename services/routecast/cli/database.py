"""Finds the database of `report`, `web` and `backfill`."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from routecast.errors import ConfigError

if TYPE_CHECKING:
    from sqlalchemy import Engine


@contextmanager
def find_database(url: str | None, data_dir: Path, create: bool = False) -> Iterator[str]:
    """The given URL, or else that of the local database that `routecast run` filled."""
    if url:
        yield url
        return
    from routecast.local.postgres import local_postgres

    if create:
        data_dir.mkdir(parents=True, exist_ok=True)
    elif not (data_dir / "postgres").is_dir():
        raise ConfigError(
            f"There is no database in {data_dir}. Record one with "
            "`routecast run`, or pass --database-url or --data-dir."
        )
    with local_postgres(data_dir) as local:
        yield local


@contextmanager
def open_database(url: str | None, data_dir: Path) -> Iterator["Engine"]:
    """For reading."""
    from routecast.database.connection import connect, migrate

    with find_database(url, data_dir) as found, ExitStack() as stack:
        engine = connect(found)
        stack.callback(engine.dispose)
        if not url:  # anyone else's is the recorder's to migrate: we may be a read-only role
            migrate(engine)
        yield engine
