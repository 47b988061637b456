"""The recorder service: published messages into PostgreSQL."""
