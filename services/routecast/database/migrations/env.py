"""Alembic's entry point. `connection.migrate` lends it a connection, inside a transaction."""

from alembic import context

if hasattr(context, "config"):  # absent when this file is merely imported
    context.configure(
        connection=context.config.attributes["connection"], version_table_schema="routecast"
    )
    context.run_migrations()
