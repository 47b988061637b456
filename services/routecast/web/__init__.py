"""The read-only HTTP API and the dashboard. It reads PostgreSQL and nothing else."""
