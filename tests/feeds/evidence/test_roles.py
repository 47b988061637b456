"""A column gets a role only if its values fit it, and one that could matter is used or named."""

import re
import shlex

import pytest
from pytest import approx

from routecast.errors import InputError
from routecast.feeds.options import conditions
from routecast.readings import iso
from tests.feeds import samples
from tests.feeds.samples import corridor, read, saved


def table(header, *rows, steps=2):
    """Each row at each step of five minutes. A row may be a function of the step."""
    lines = (
        f"2024-05-14T{7 + t // 12:02}:{5 * (t % 12):02}Z,{row(t) if callable(row) else row}\n"
        for t in range(steps)
        for row in rows
    )
    return f"time,{header}\n{''.join(lines)}"


def speeds(result):
    return [(reading.detector_id, reading.speed_mph) for reading in result.readings]


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("site,direction,speed_mph", ("S,NB,20", "S,SB,70")),
        ("site,way,lane,speed_mph", ("S,Northbound,1,20", "S,Southbound,2,70")),
        ("site,Fahrtrichtung,lane,speed_mph", ("S,Ulm,1,20", "S,Bonn,2,70")),
        ("site,lane type,lane,speed_mph", ("S,HOV,1,70", "S,GP,2,20")),
        ("site,is_hov,lane,speed_mph", ("S,1,1,70", "S,0,2,20")),
        ("site,voertuig,speed_mph", ("S,auto,20", "S,bus,70")),
    ],
)
def test_two_roads_under_one_id_stop_with_a_flag_that_works(parse, header, rows):
    with pytest.raises(InputError, match="--where") as stop:
        parse(table(header, *rows))
    flag = shlex.split(re.search(r'--where ("[^"]*")', str(stop.value))[1])
    assert speeds(parse(table(header, *rows), where=conditions(flag))) == [("S", 20)] * 2


def test_the_other_direction_may_come_in_another_file(tmp_path):
    for way, lane in (("N", 1), ("S", 2)):
        saved(tmp_path, table("site,dir,lane,speed_mph", f"A,{way},{lane},50"), way)
    with pytest.raises(InputError, match='both "N" and "S"'):
        read(tmp_path)
    assert len(read(tmp_path, where=conditions(["dir=s"])).readings) == 2


def test_rows_that_clash_only_far_into_a_file_stop_too(parse):
    rows = (f"{1_715_688_000 + 60 * t},S,{p},{p}\n" for p in (20, 70) for t in range(80_000))
    with pytest.raises(InputError, match=r'80,000 rows differ.*"part".*--where'):
        parse("time,site,speed_mph,part\n" + "".join(rows))


def test_directions_that_keep_to_their_ids_and_the_winds_stop_nothing(parse):
    rows = (lambda t: f"A,NB,E,{'NS'[t]},50", lambda t: f"B,SB,E,{'NS'[t]},60")
    result = parse(table("site,direction,street heading,wind direction,speed_mph", *rows))
    assert speeds(result) == [("A", 50), ("B", 60)] * 2


def test_where_joins_values_of_one_column_and_says_what_there_is(parse):
    content = table("site,road,speed_mph", "A,05,50", "B,7,60", "C,9,70", steps=1)
    assert speeds(parse(content, where=conditions(["road=5", "Road=9"]))) == [("A", 50), ("C", 70)]
    assert speeds(parse(content, where=conditions(["road!=5", "site!=c"]))) == [("B", 60)]
    with pytest.raises(InputError, match='"road" has "05", "7", "9"'):
        parse(content, where=conditions(["road=8"]))
    with pytest.raises(InputError, match='no column "rode" for --where'):
        parse(content, where=conditions(["rode=5"]))


@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("valid", "Y", "N"),
        ("Error", "0", "1"),
        ("status", "OK", "Failed"),
        ("imputed", "no", "yes"),
    ],
)
def test_a_lane_that_is_flagged_does_not_count(parse, column, good, bad):
    result = parse(
        table(f"site,lane,speed_mph,volume,{column}", f"D,1,60,5,{good}", f"D,2,10,5,{bad}")
    )
    assert speeds(result) == [("D", 60)] * 2
    assert re.search(f'"{column}" .* left blank.*: 2', result.notes)


def test_codes_that_are_not_understood_are_named(parse):
    notes = parse(table("site,speed_mph,quality_code", "D,60,3", "E,10,7")).notes
    assert 'whatever their "quality_code" (--where)' in notes


def test_a_row_number_is_no_id_and_no_count(parse):
    content = table("id,count,speed_mph", lambda t: f"{t + 1},{t + 1},{50 + t}", steps=5)
    result = parse(content, "oak.csv")
    assert {(r.detector_id, r.volume) for r in result.readings} == {("oak", None)}


def test_ids_of_a_snapshot_need_not_repeat(parse):
    assert len(parse(table("id,speed_mph", "1,50", "2,60", "3,70", steps=1)).readings) == 3


def test_a_detector_number_that_comes_at_every_station_is_a_lane(parse):
    rows = ("A,1,70,3", "A,2,50,1", "B,1,30,1", "B,2,30,1")
    assert speeds(parse(table("station,detector,speed_mph,count", *rows, steps=1))) == [
        ("A", 65),
        ("B", 30),
    ]


def test_an_id_may_be_made_of_several_columns(parse):
    content = table("from_node,to_node,speed_mph", "a,b,50", "a,c,60", steps=1)
    result = parse(content, columns={"detector": "from_node+to_node"})
    assert speeds(result) == [("a-b", 50), ("a-c", 60)]


def test_a_speed_that_never_changes_does_not_win_over_one_that_does(parse):
    content = table("site,speed_mph,avg speed", lambda t: f"A,65,{40 + t}", steps=5)
    with pytest.raises(InputError, match="never changes, like a limit"):
        parse(content)


def test_counts_are_no_speeds_whatever_their_name(parse):
    with pytest.raises(InputError, match="above 150 mph"):
        parse(table("site,speed_mph", lambda t: f"A,{100 + 17 * t}", steps=12))


def test_kilometres_taken_for_miles_are_doubted(parse):
    assert "--unit km/h" in parse(table("site,speed_mph", "A,112", steps=12)).notes


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Lane 1 Flow,Lane 2 Flow,# Lane Points", "61,44,2"),
        ("0 - 10 mph,11 - 15 mph,16 - 20 mph", "9,14,30"),
        ("Fahrzeuge,Tempo,Abstand", "420,88,3"),
        ("401,402,403", "350,410,520"),
        ("cars,trucks,volume", "60,40,100"),
    ],
)
def test_a_table_of_other_numbers_is_not_a_column_for_each_detector(parse, header, row):
    with pytest.raises(InputError, match="--column speed=NAME"):
        parse(table(header, row), unit="mph")


def test_other_quantities_beside_detectors_are_left_out(parse):
    result = parse(table("401,402,403,Temp (F)", "50,60,70,55", steps=1), unit="mph")
    assert speeds(result) == [("401", 50), ("402", 60), ("403", 70)]
    assert 'left out the columns "Temp (F)"' in result.notes


def test_a_file_of_one_site_goes_by_the_flag_the_config_or_its_name(parse):
    content = table("Lane 1 Speed (mph),Lane 1 Flow,Lane 2 Speed (mph),Lane 2 Flow", "70,3,50,1")
    assert speeds(parse(content, detector="X")) == [("X", 65)] * 2
    assert parse(content, "vds_17.csv", config=corridor("17")).readings[0].detector_id == "17"
    assert parse(content, "vds_17.csv.gz").readings[0].detector_id == "vds_17"


def test_a_column_that_might_say_where_forbids_going_by_the_files_name(parse):
    content = table("ort,speed_mph", lambda t: f"{'ab'[t % 2]},50", steps=6)
    with pytest.raises(InputError, match="--column detector=NAME, or pass --detector ID"):
        parse(content)


def test_newer_names_and_marks_for_no_data(parse):
    time = "2024-05-14 07:10:18.0"
    content = f"SEGMENTID, CURRENT_SPEED, LAST_UPDATED\n7,31,{time}\n8,-1,{time}\n"
    result = parse(content, unit="km/h", timezone="America/Chicago")
    assert (speeds(result), result.rejects) == ([("7", approx(19.2625)), ("8", None)], [])
    assert iso(result.readings[0].start) == "2024-05-14T12:10:18Z"


@pytest.mark.parametrize(
    "wrapper",
    [
        '{"RESPONSE": {"RESULT": [{"Flow": [ROW]}]}}',
        '{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": ROW}]}',
    ],
)
def test_json_in_wrappers(parse, wrapper):
    row = '{"site": "A", "time": "2024-05-14T07:00Z", "speed_mph": 50}'
    assert speeds(parse(wrapper.replace("ROW", row))) == [("A", 50)]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table("site,speed_mph", "A,50"), {"timezone": "Asia/Tokyo"}),
        (table("site,speed_mph", "A,50"), {"day_first": True}),
        (table("site,speed_mph", "A,50"), {"detector": "B"}),
        (table("site,speed_mph", "A,50"), {"occupancy": "percent"}),
        (table("site,speed_mph", "A,50"), {"flow": "hourly"}),
        (table("site,speed_mph", "A,50"), {"keep_imputed": True}),
        (table("site,speed_mph", "A,50"), {"sheet": "May"}),
        (table("site,speed_mph", "A,50"), {"date": "2024-05-14"}),
        (table("site,speed_mph", "A,50"), {"unit": "s"}),
        (samples.iris({"S1": ""}), {"unit": "km/h"}),
        (samples.iris({"S1": ""}), {"stamps": "start"}),
        (samples.iris({"S1": ""}), {"interval_seconds": 60}),
        (samples.iris({"S1": ""}), {"where": conditions(["a=b"])}),
        (samples.iris({"S1": ""}), {"wall_clock": True}),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_flag_without_effect_says_so(parse, content, options):
    plain, flagged = parse(content), parse(content, **options)
    assert flagged.messages == plain.messages
    assert re.search(f"--{next(iter(options)).replace('_', '-')} .*had no effect", flagged.notes)


def test_flags_with_an_effect_say_nothing(parse):
    content = "when;v;q;occ;dir\n03/04/2025 07:05Z;80;600;0,5;N\n"
    options = {
        **{"timezone": "Asia/Tokyo", "unit": "km/h", "day_first": True, "stamps": "end"},
        **{"columns": {"time": "when", "volume": "q"}, "interval_seconds": 60, "detector": "A"},
        **{"where": conditions(["dir=N"]), "occupancy": "percent", "flow": "hourly"},
        **{"wall_clock": True, "decimal": "comma", "encoding": "cp1250"},
    }
    result = parse(content, **options)
    reading = result.of("A", "2025-04-02T22:04:00Z")
    assert (reading.volume, reading.occupancy) == (10, 0.005)
    assert "no effect" not in result.notes


def test_detectors_that_never_report_are_named(cli, tmp_path):
    saved(
        tmp_path, samples.corridor_text("A", "B", "C", more='model.forecaster = "gamma"'), "c.toml"
    )
    done = cli("forecast", saved(tmp_path, table("site,speed_mph", "A,50", "B,0")), "-c", "c.toml")
    assert 'Detectors with no reading in feed: "C".' in done.stderr
    assert 'never a speed in feed: "B".' in done.stderr
