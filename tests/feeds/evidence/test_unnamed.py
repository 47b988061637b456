"""Columns whose names say too little, or mislead, and tables without any."""

import pytest

from routecast.errors import InputError
from routecast.feeds.options import conditions
from routecast.readings import iso
from tests.feeds.evidence.test_roles import speeds, table
from tests.feeds.samples import corridor


def timing(result):
    return [(iso(each.start)[11:19], each.interval_seconds) for each in result.readings]


def test_a_trips_duration_is_not_the_interval(parse):
    result = parse(table("link,duration_s,duration_in_traffic_s", "A,936,1200"))
    assert [(r.interval_seconds, r.travel_time_seconds) for r in result.readings] == [
        (300, 1200)
    ] * 2
    result = parse(table("site,duration_s,speed_mph", "A,60,50"))
    assert timing(result) == [("07:00:00", 60), ("07:05:00", 60)]
    assert 'interval from "duration_s"' in result.notes


def test_a_named_column_has_its_unit_in_its_last_word(parse):
    content = table("link,with_traffic_min", "A,2.5", steps=1)
    assert (
        parse(content, columns={"travel_time": "with_traffic_min"}).of("A").travel_time_seconds
        == 150
    )


@pytest.mark.parametrize(
    ("header", "cells", "seconds"),
    [
        ("aufgenommen", "{}07:00Z", None),
        ("created,polled", "{}09:00Z,{}07:00Z", None),
        ("timestamp_local,timestamp_utc", "{}09:00,{}07:00", None),
        ("seen_to,seen_from", "{}07:05Z,{}07:00Z", 300),
        ("updated,window_start,window_end", "{}07:06Z,{}07:00Z,{}07:05Z", 300),
        ("updated,active_from,active_to", "{}07:00Z,{}01:00Z,{}23:00Z", None),
        ("start_time,end_time", "{}07:00Z,{}07:14:59Z", 900),
    ],
)
def test_the_time_is_found_by_its_values(parse, header, cells, seconds):
    content = f"{header},site,speed_mph\n{cells.replace('{}', '2024-05-14T')},A,50\n"
    assert timing(parse(content)) == [("07:00:00", seconds)]


@pytest.mark.parametrize("header", ["seen,polled", "seen_to,installed"])
def test_times_that_nothing_tells_apart_stop(parse, header):
    with pytest.raises(InputError, match="--column time="):
        parse(f"{header},site,speed_mph\n2024-05-14T07:00Z,2024-05-14T07:02Z,A,50\n")


@pytest.mark.parametrize(("end", "seconds"), [("00:30", 30), ("15:00", 300)])
def test_an_end_shortens_the_step_but_does_not_lengthen_it(parse, end, seconds):
    def row(step):
        return f"2024-05-14T07:{int(end[:2]) + 5 * step:02}{end[2:]}Z,A,50"

    assert [each for _, each in timing(parse(table("end,site,speed_mph", row)))] == [seconds] * 2


def test_irregular_polls_last_their_median_step(parse):
    minutes = (0, 1, 10, 21, 33, 46, 54, 59)
    rows = "".join(f"2024-05-14T07:{minute:02}Z,A,50\n" for minute in minutes)
    assert {each for _, each in timing(parse(f"time,site,speed_mph\n{rows}"))} == {540}


def test_minutes_of_a_day_that_the_flag_gives(parse):
    content = "time,site,speed_mph\n" + "".join(f"{n},A,50\n" for n in range(0, 1440, 15))
    with pytest.raises(InputError, match="--date"):
        parse(content, timezone="UTC")
    result = parse(content, timezone="UTC", date="2024-05-14")
    assert timing(result)[5] == ("01:15:00", 900)


def test_the_corridors_ids_show_which_column_has_them(parse):
    content = table("strecke_id,lane_no,state,speed_mph", "1,2,free,50", "2,1,slow,20", steps=1)
    assert speeds(parse(content, config=corridor("1", "2"))) == [("1", 50), ("2", 20)]
    with pytest.raises(InputError, match="--column detector="):
        parse(content)
    with pytest.raises(InputError, match="--column detector="):
        parse(content.replace("strecke_id", "day_type_id"), config=corridor("1", "2"))


@pytest.mark.parametrize("time", ["2024-05-14T07:00Z", "1715670000"])
def test_columns_without_names_go_by_number(parse, time):
    content = f"A,{time},50,30\nB,{time},20,30\n"
    with pytest.raises(InputError, match=r"has no header.*--column speed=3"):
        parse(content, config=corridor("50", "30"))
    columns = {"time": "2", "detector": "1", "speed": "3"}
    assert speeds(parse(content, columns=columns, unit="mph")) == [("A", 50), ("B", 20)]


def test_where_takes_a_value_as_people_type_it(parse):
    content = table("site,way,speed_mph", "A,NB.,50", "B,\uff2e\uff22,60", "C,SB,70", steps=1)
    assert speeds(parse(content, where=conditions(["way=nb"]))) == [("A", 50), ("B", 60)]


def test_a_cell_of_two_lines_in_the_middle_of_its_row(parse):
    result = parse(table("site,note,volume,speed_mph", "A,,5,50", 'B,"two\nlines",5,60', steps=1))
    assert (speeds(result), result.rejects) == ([("A", 50), ("B", 60)], [])
