"""Puts the past into PostgreSQL, beside a running service.

1. `spool` reads all of the input, so that a fault in it is found before anything is written.
2. `speeds` joins the readings into periods, and merges those with the stored ones.
3. `routes` replays the stored speeds, for each route's times and its missing forecasts.

Each step writes in small transactions, and gives the same rows from the same input. So a backfill
that was stopped is simply run again.
"""
