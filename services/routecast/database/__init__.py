"""PostgreSQL: the schema, what the recorder writes, and the questions asked of it."""
