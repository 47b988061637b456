"""Snapshots and trips from seven loops, against the GPS times of 233 cars on the same road.

Run: python -m benchmarks.measured_trips
"""

import csv
from datetime import datetime

import numpy as np

import routecast
from tests.real_data import real

if __name__ == "__main__":
    folder = real("measured-trips")
    config = routecast.load_config(folder / "corridor.toml")
    messages = list(routecast.forecast_files(folder / "readings.csv.gz", config))
    (corridor,) = config.corridors
    snapshots = {m.as_of.timestamp(): m.observed_minutes for m in messages}
    trips = {t.departure.timestamp(): t.observed_minutes for m in messages for t in m.ended_trips}
    rows = []
    with (folder / "trips.csv").open() as file:
        for car in csv.DictReader(file):
            left = (
                datetime.fromisoformat(car["departure"]).replace(tzinfo=corridor.zone).timestamp()
            )
            start = left - left % corridor.period_seconds
            rows.append(
                (float(car["travel_time_seconds"]) / 60, snapshots.get(start), trips.get(start))
            )
    table = np.array(rows, float)
    driven, *derived = table[np.isfinite(table).all(axis=1)].T
    jam = driven > 1.5 * driven.min()
    print(f"{driven.size} cars; {jam.sum()} took over 1.5 times the fastest")
    for name, minutes in zip(("last closed snapshot", "trip"), derived, strict=True):
        error = minutes / driven - 1
        print(
            f"{name}: off by {abs(error).mean():.1%}; for those slow ones, {error[jam].mean():+.1%}"
        )
