"""Known readings, written in many layouts among decoys, are read exactly or refused."""

import random
from collections import Counter
from datetime import UTC, datetime, timedelta

from pytest import approx

from routecast.errors import InputError
from routecast.feeds.files import grid
from routecast.feeds.options import conditions
from tests.feeds.samples import corridor, read, saved

SEEDS = 400
START = datetime(2024, 5, 14, 6, tzinfo=UTC)
SPEEDS = {
    **dict.fromkeys(("speed_mph", "Speed", "Avg Speed (mph)", "CURRENT_SPEED", "tempo"), 1),
    **dict.fromkeys(("speed_kmh", "v", "Geschwindigkeit"), 1.609344),
}
IDS = ("detector_id", "Station", "site", "link_id", "id", "where")
DECOYS = {
    **dict.fromkeys(("id", "row", "count", ""), lambda at, chance: at),
    **dict.fromkeys(("speed_limit", "Limit (mph)", "reference_speed"), lambda at, chance: 65),
    **dict.fromkeys(
        ("free_flow_speed", "max_speed", "historical_average_speed", "85th percentile speed"),
        lambda at, chance: chance.randint(60, 75),
    ),
    **dict.fromkeys(
        ("Lane 1 Flow", "Flow 5.2m", "temperature", "samples"),
        lambda at, chance: chance.randint(20, 90),
    ),
    "travel_time": lambda at, chance: chance.randint(40, 90),
    "status": lambda at, chance: "OK",
}
TIMES = (
    lambda time: {"timestamp": time.isoformat()},
    lambda time: {"epoch": int(time.timestamp())},
    lambda time: {"Date": f"{time:%d/%m/%Y}", "Time": f"{time:%H:%M}"},
    lambda time: {"day": f"{time:%F}", "time": f"{time:%H%M}"},
    lambda time: {"LAST_UPDATED": f"{time:%F %T}"},
    lambda time: {"period_end": f"{time + timedelta(minutes=5):%F %T}"},
)


def written(chance):
    """A table's text, the flags that a user would know to pass, its true readings and shape,
    and whether it may be refused.
    """
    shape = chance.choice(("long", "long", "lanes", "side by side", "wide", "one site"))
    sites = ["401"] if shape == "one site" else ["401", "402", "403"][: chance.randint(2, 3)]
    steps = [START + timedelta(minutes=5 * t) for t in range(chance.randint(4, 14))]
    truth = {
        (t, s): (chance.randint(20, 70), 4 * chance.randint(20, 99)) for t in steps for s in sites
    }
    speed, id_name, spell = chance.choice(list(SPEEDS)), chance.choice(IDS), chance.choice(TIMES)
    flow, per_hour = chance.choice((("volume", 1), ("Total Flow", 1), ("flow_vph", 12)))
    unit, rows = SPEEDS[speed], []

    def measured(mph, count, prefix=""):
        return {prefix + speed: mph * unit, prefix + flow: count * per_hour}

    def cells(time, site, mph, count):
        keys = spell(time) | ({} if shape == "one site" else {id_name: site})
        lanes = ((1, mph + 3, count // 4), (2, mph - 1, 3 * count // 4))
        if shape == "lanes":
            return [keys | {"lane": n} | measured(*values) for n, *values in lanes]
        if shape == "side by side":
            return [keys | measured(*lanes[0][1:], "L1 ") | measured(*lanes[1][1:], "L2 ")]
        return [keys | measured(mph, count)]

    way = (
        chance.choice((None, None, "direction", "carriageway", "kant")) if shape != "wide" else None
    )
    names = ("NB", "SB") if chance.random() < 0.5 else ("a", "b")
    if shape == "wide":
        rows = [spell(t) | {site: truth[t, site][0] * unit for site in sites} for t in steps]
    for (time, site), (mph, count) in truth.items() if shape != "wide" else ():
        rows += [row | ({way: names[0]} if way else {}) for row in cells(time, site, mph, count)]
        rows += [row | {way: names[1]} for row in cells(time, site, mph + 9, count) if way]
    if chance.random() < 0.3:
        rows.sort(key=lambda row: (row.get(way, ""), row.get(id_name, "")))
    decoys = [
        name for name in chance.sample(list(DECOYS), chance.randint(0, 4)) if name not in rows[0]
    ]
    rows = [
        row | {name: DECOYS[name](at, chance) for name in decoys} for at, row in enumerate(rows)
    ]
    header, separator = chance.sample(list(rows[0]), len(rows[0])), chance.choice(",;\t")
    lines = [header, *([row[name] for name in header] for row in rows)]
    options = {"timezone": "UTC", "unit": "mph" if unit == 1 else "km/h"}
    if way and chance.random() < 0.6:
        options["where"] = conditions([f"{way}={names[0]}"])
    if chance.random() < 0.3:
        options["config"] = corridor(*sites)
    text = "".join(separator.join(map(str, line)) + "\n" for line in lines)
    # What leaves a fair doubt: a name that nobody knows, or columns that only a person can weigh.
    doubts = (
        shape != "wide" and (speed == "tempo" or (id_name == "where" and shape != "one site")),
        way and "where" not in options,
        shape == "side by side" and "Lane 1 Flow" in decoys,
        shape == "one site" and (way or "status" in decoys),
        shape == "wide" and len(decoys) > len(sites),
    )
    return text, options, truth, shape, any(doubts)


def test_each_layout_is_read_exactly_or_refused(tmp_path, monkeypatch):
    shapes = Counter()
    for seed in range(SEEDS):
        monkeypatch.setattr(
            grid, "FEW_CELLS", 10_000 * (seed % 2)
        )  # as a large file is read, in turn
        text, options, truth, shape, doubtful = written(random.Random(seed))
        try:
            result = read(saved(tmp_path, text, "401.csv"), **options)
        except InputError as error:
            assert doubtful and "--" in str(error), (seed, str(error))
            continue
        found = [
            ((datetime.fromtimestamp(r.start, UTC), r.detector_id), r.speed_mph, r.volume)
            for r in result.readings
        ]
        expected = [
            (key, approx(mph), None if shape == "wide" else count)
            for key, (mph, count) in truth.items()
        ]
        assert (sorted(found), result.rejects) == (expected, []), (seed, text)
        shapes[shape] += 1
    assert len(shapes) == 5 and min(shapes.values()) >= 10
