import uuid
from functools import cache

import psycopg
import pytest
from sqlalchemy import text

from routecast.database.connection import connect, migrate
from routecast.database.store import Store


def _created(server_url, template):
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(server_url, autocommit=True) as connection:
        connection.execute(f"create database {name} template {template}")
    return name, connect(server_url.removesuffix("postgres") + name)


@cache
def _migrated_template(server_url):
    name, engine = _created(server_url, "template1")
    migrate(engine)
    engine.dispose()
    return name


@pytest.fixture
def engine(request, postgres_server):
    """Of the test's `database_url`, if it has one. Otherwise of a copy, which is made sooner."""
    if "database_url" in request.fixturenames:
        engine = connect(request.getfixturevalue("database_url"))
        migrate(engine)
    else:
        _, engine = _created(postgres_server.url, _migrated_template(postgres_server.url))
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
