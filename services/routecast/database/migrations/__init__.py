"""Alembic migrations. Once released, a revision and its SQL files never change."""
