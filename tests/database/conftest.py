import pytest
from sqlalchemy import text

from routecast.database.connection import connect, migrate
from routecast.database.store import Store


@pytest.fixture
def engine(database_url):
    engine = connect(database_url)
    migrate(engine)
    yield engine
    engine.dispose()


@pytest.fixture
def store(engine):
    return Store(engine)


@pytest.fixture
def sql(engine):
    """Runs a statement, and returns its rows as tuples."""

    def run(statement):
        with engine.begin() as connection:
            result = connection.execute(text(statement))
            return [tuple(row) for row in result] if result.returns_rows else None

    return run
