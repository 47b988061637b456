"""Occupancy's scale, hourly flows and times of day, as the values show them."""

import pytest

from routecast.errors import InputError
from routecast.readings import iso
from tests.feeds.evidence.test_roles import table


def column(header, cells, start="A,"):
    return table(f"site,{header}", lambda t: f"{start}{cells[t]}", steps=len(cells))


@pytest.mark.parametrize(
    ("header", "cells", "occupancy"),
    [
        ("speed_mph,volume,occ", ["64,10,0.7", "67,12,0.8", "65,7,0.5"], 0.007),
        ("speed_mph,volume,occupancy", ["64,10,0.7", "67,12,0.8", "65,7,0.5"], 0.007),
        ("speed_mph,volume,occ", ["64,2,0.1", "67,3,0.2"], 0.001),
        ("speed_mph,occ", ["64,0.7", "67,0.8"], 0.007),
        ("speed_mph,volume,occ", ["6,140,0.7", "5,120,0.8"], 0.7),
        ("speed_mph,volume,occ", ["64,100,0.07", "67,120,0.08"], 0.07),
        ("speed_mph,volume,occupancy", ["60,10,0.1", "60,10,0.1"], 0.1),
    ],
)
def test_occupancy_agrees_with_speed_and_flow(parse, header, cells, occupancy):
    assert parse(column(header, cells)).readings[0].occupancy == occupancy


def test_a_flag_sets_the_scale_and_the_note_names_it(parse):
    content = column("speed_mph,volume,occ", ["64,10,0.7", "67,12,0.8"])
    assert "percentage (--occupancy)" in parse(content).notes
    assert parse(content, occupancy="fraction").readings[0].occupancy == 0.7


def test_a_night_at_the_start_of_a_large_file_does_not_set_the_scale(parse):
    rows = (f"{1_715_688_000 + 60 * t},A,30,{0.5 if t < 60_000 else 12}\n" for t in range(90_000))
    readings = parse("time,site,speed_mph,occupancy\n" + "".join(rows)).readings
    assert {reading.occupancy for reading in readings} == {0.005, 0.12}


@pytest.mark.parametrize(
    ("header", "cells", "volume"),
    [
        ("speed_mph,flow", ["60,6000", "60,6301"], 500),
        ("speed_mph,flow", [f"60,{12 * n}" for n in (50, 41, 47, 53, 58, 44, 61, 39)], 50),
        ("speed_mph,flow,occupancy", ["60,1800,0.03", "60,1807,0.03"], 150),
        ("speed_mph,flow,occupancy", ["60,600,0.1", "60,612,0.1"], 600),
        ("speed_mph,flow", ["60,600", "60,612"], 600),
    ],
)
def test_a_count_fits_its_interval(parse, header, cells, volume):
    assert parse(column(header, cells)).readings[0].volume == volume


def test_a_column_named_as_a_count_is_only_doubted(parse):
    content = column("speed_mph,volume", ["60,6000", "60,6300"])
    result = parse(content)
    assert (result.readings[0].volume, "(--flow hourly)" in result.notes) == (6000, True)
    assert parse(content, flow="hourly").readings[0].volume == 500


def by_day(name, cells):
    return f"date,{name},site,speed_mph\n" + "".join(f"2024-05-14,{c},A,50\n" for c in cells)


@pytest.mark.parametrize(
    ("name", "cells", "step"),
    [
        ("time", [100 * (m // 60) + m % 60 for m in range(0, 1440, 15)], 900),
        ("time", range(0, 1440, 5), 300),
        ("time", range(0, 86_400, 300), 300),
        ("time", [10_000 * (m // 60) + 100 * (m % 60) for m in range(0, 1440, 5)], 300),
        ("time", range(24), 3600),
        ("hour", range(1, 25), 3600),
        ("period end", [f"{m // 60}:{m % 60:02}" for m in range(14, 1440, 15)], 900),
        ("period end", [f"{m // 60}:{m % 60:02}:59" for m in range(4, 1440, 5)], 300),
    ],
)
def test_a_whole_day_shows_what_its_times_count(parse, name, cells, step):
    result = parse(by_day(name, cells), timezone="UTC")
    starts = [reading.start - 1_715_644_800 for reading in result.readings]
    assert (starts, result.rejects) == (list(range(0, 86_400, step)), [])


@pytest.mark.parametrize("cells", [range(288), range(1, 97), range(0, 1500, 300)])
def test_numbers_that_could_count_anything_are_refused(parse, cells):
    with pytest.raises(InputError, match="could count"):
        parse(by_day("time", cells), timezone="UTC")


def test_times_of_day_alone_need_a_date(parse):
    content = "time,site,speed_mph\n07:00,A,50\n07:05,A,51\n"
    with pytest.raises(InputError, match="--date"):
        parse(content, timezone="UTC")
    assert parse(content, timezone="UTC", date="2024-05-14").of("A", "2024-05-14T07:05:00Z")


@pytest.mark.parametrize(
    ("stamp", "options", "start"),
    [
        ("Tue May 14 08:00:00 CST 2024", {"timezone": "Asia/Taipei"}, "2024-05-14T00:00:00Z"),
        ("Sun Jan 14 08:00:00 CST 2024", {"timezone": "Europe/Rome"}, "2024-01-14T14:00:00Z"),
        ("14 May 2024 08:00 IST", {"timezone": "Asia/Kolkata"}, "2024-05-14T02:30:00Z"),
        ("14 May 2024 08:00 IST", {"timezone": "Europe/Dublin"}, "2024-05-14T07:00:00Z"),
        ("14 marzo 2024 08:00", {"timezone": "UTC"}, "2024-03-14T08:00:00Z"),
        ("20240514-0800", {"timezone": "UTC"}, "2024-05-14T08:00:00Z"),
        ("2024-05-14T07:00Z", {"timezone": "America/Denver"}, "2024-05-14T07:00:00Z"),
        *(
            (stamp, {"timezone": "America/Denver", "wall_clock": True}, "2024-05-14T13:00:00Z")
            for stamp in ("2024-05-14T07:00Z", "1715670000", "2024-05-14T15:00+02:00")
        ),
    ],
)
def test_stamps(parse, stamp, options, start):
    assert iso(parse(f"time,site,speed_mph\n{stamp},A,50\n", **options).of("A").start) == start


def test_a_month_does_not_go_by_its_first_letters(parse):
    with pytest.raises(InputError, match="marraskuuta"):
        parse("time,site,speed_mph\n14 marraskuuta 2024 08:00,A,50\n", timezone="UTC")
