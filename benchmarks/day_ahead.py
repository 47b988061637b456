"""How often the 90% interval from like days holds, on real roads, knowing only earlier days."""

from datetime import datetime, timedelta

import numpy as np

from routecast.config import Config, load_config
from routecast.database.history import PastTimes
from routecast.engine.results.times import route_times
from routecast.engine.road import Road
from routecast.feeds.options import FeedOptions
from routecast.feeds.source import read_files
from routecast.offline import measured
from routecast.web.like_days import WEEKS, usual_time
from tests.real_data import REAL_DATA

ROADS = {  # the folder, its corridor file, and the holidays
    "westminster-i405": ("corridors/westminster-i405", "corridor.toml", "US"),
    "a10-clockwise": ("networks/amsterdam", "paths.toml", "NL"),
    "costa-mesa-i405": ("corridors/costa-mesa-i405", "corridor.toml", "US"),
    "utah-i15": ("corridors/utah-i15", "corridor.toml", "US"),
    "ring2-north": ("networks/aarhus", "corridor.toml", "DK"),
}
DAY = 1440
EPOCH = datetime(1970, 1, 1)
PEAK_HOURS = (6, 7, 8, 9, 15, 16, 17, 18)
EVERY_MINUTES = 10


def trips_of(name):
    """The corridor, and its trips' local departures, times, and whether each was observed."""
    folder, file, holidays = ROADS[name]
    corridor = next(c for c in load_config(REAL_DATA / folder / file).corridors if c.id == name)
    corridor = corridor.model_copy(update={"holidays": holidays})
    config = Config(corridors=(corridor,))
    batches = read_files([REAL_DATA / folder / "readings.csv.gz"], FeedOptions(), config=config)
    road, (route,) = Road(corridor), corridor.all_routes
    trips = [
        (
            (trip.departure.astimezone(corridor.zone).replace(tzinfo=None) - EPOCH)
            / timedelta(minutes=1),
            trip.estimated_minutes,
            trip.observed_minutes is not None,
        )
        for speeds, _ in measured(corridor, batches)
        for times in route_times(corridor, route, road.observe(speeds))
        for trip in times.ended_trips
        if trip.measured_share >= 0.5
    ]
    return corridor, *np.array(trips).T


def coverage(name):
    """The departures asked about; and the share held of all, in the peaks, and where it is slow."""
    corridor, local, minutes, observed = trips_of(name)
    days = [(EPOCH + timedelta(days=day)).date() for day in np.unique(local // DAY)]
    holidays = frozenset(filter(corridor.calendar.is_holiday, days))
    scored = []
    for midnight in np.unique(local // DAY) * DAY:
        known = (local + minutes <= midnight) & (local > midnight - 7 * WEEKS * DAY)
        past = PastTimes("trip", corridor.period_minutes, local[known], minutes[known], holidays)
        asked = (local // DAY == midnight // DAY) & (local % EVERY_MINUTES == 0) & (observed > 0)
        for start, took in zip(local[asked], minutes[asked], strict=True):
            departure = EPOCH + timedelta(minutes=start)
            if usual := usual_time(past, departure):
                low, median, high = usual.quantile_minutes[[0, 9, 18]]
                working = departure.weekday() < 5 and departure.date() not in holidays
                scored.append(
                    (low <= took <= high, working and departure.hour in PEAK_HOURS, median)
                )
    held, peak, median = np.array(scored).T
    slow = median > 1.25 * np.quantile(minutes, 0.05)
    return len(held), held.mean(), held[peak > 0].mean(), held[slow].mean()


def main():
    print(f"{'':18}{'departures':>11}{'all':>8}{'peaks':>8}{'slow':>8}")
    for name in ROADS:
        count, *shares = coverage(name)
        print(f"{name:18}{count:11,}" + "".join(f"{share:8.1%}" for share in shares), flush=True)


if __name__ == "__main__":
    main()
