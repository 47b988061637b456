"""Agency feeds and tables, recognised by content and turned into readings.

Data flows through a folder for each stage:

1. `files` opens a file, and knows nothing of traffic.
2. `formats` recognises a publisher's format. A new format is a module there.
3. `tables` interprets any other table. Column names are in `tables/names.py`, and the rules that
   weigh a column's values in `tables/evidence.py`.
4. `ordering` checks the rows, sorts them by time and joins lanes.

The ways in are `source` (files), `snapshots` (a polled feed), `records` (a topic) and `covariates`.
`corridors` builds a corridor file from a list of detectors.
"""
