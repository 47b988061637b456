"""However a table was saved, it gives the clean file's readings or names the flag."""

import bz2
import io
import json
import lzma
import random
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest
import xlsxwriter

from routecast.errors import InputError
from tests.feeds.samples import corridor

ZONE = ZoneInfo("America/Chicago")
IDS = ("0042", "Süd 7", "310")
CONFIG = corridor(*IDS)
NAMES = ("timestamp", "detector_id", "speed_mph", "volume", "occupancy")
ROWS = [
    (datetime(2024, 5, 14, 23, 50) + timedelta(minutes=5 * t), name, 50.5 + t + j, 1200 + t, 0.125)
    for t in range(4)
    for j, name in enumerate(IDS)
]
EXPECTED = sorted(
    (
        {
            "detector_id": name,
            "timestamp": f"{time.replace(tzinfo=ZONE).astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
            "speed_mph": mph,
            "interval_seconds": 300,
            "volume": volume,
            "occupancy": occupancy,
        }
        for time, name, mph, volume, occupancy in ROWS
    ),
    key=lambda message: (message["timestamp"], message["detector_id"]),
)
SPEEDS_ONLY = [{k: v for k, v in m.items() if k not in NAMES[3:]} for m in EXPECTED]


def table(names=NAMES, row=lambda *cells: cells, rows=ROWS, separator=","):
    return "".join(separator.join(map(str, r)) + "\n" for r in [names, *(row(*r) for r in rows)])


def timed(spell, *names):
    return table((*(names or NAMES[:1]), *NAMES[1:]), lambda t, *rest: (spell(t), *rest))


def epoch(time):
    return int(time.replace(tzinfo=ZONE).timestamp())


def workbook(*sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "d/m/yy h:mm"}) as book:
        for rows in sheets:
            sheet = book.add_worksheet()
            for at, row in enumerate(rows):
                sheet.write_row(at + 1, 1, row)
    return file.getvalue()


def parquet(zoned=False):
    frame, file = pl.DataFrame(ROWS, NAMES, orient="row"), io.BytesIO()
    if zoned:
        frame = frame.with_columns(
            pl.col("timestamp").dt.replace_time_zone(ZONE.key), x=pl.lit([1])
        )
    frame.write_parquet(file)
    return file.getvalue()


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


CLEAN = table()
OBJECTS = [dict(zip(NAMES, (str(row[0]), *row[1:]), strict=True)) for row in ROWS]
SAME = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(b=table(rows=ROWS[:6]), a=table(rows=ROWS[6:]), readme="Speeds of May."),
    "tabs": table(separator="\t"),
    "bars with spaces": table(separator=" | "),
    "sep line": "sep=;\n" + table(separator=";"),
    "decimal comma": table(separator=";").replace(".", ","),
    "thousands point": table(separator=";").replace(".", ",").replace(";120", ";1.20"),
    "thousands comma": table(row=lambda t, d, s, v, o: (t, d, s, f'"{v:,}"', o)),
    "quotes": table(row=lambda *cells: [f'"{cell}"' for cell in cells]),
    "text formula": table(row=lambda t, d, *rest: (t, f'="{d}"', *rest)),
    "cell of two lines": table((*NAMES, "note"), lambda *cells: (*cells, '"a, b\nc"')),
    "inch mark": table((*NAMES, "note"), lambda *cells: (*cells, '12" loop')),
    "title": "Speeds, May\nDate:,2024-05-14\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,\n\n  \n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "joined files": CLEAN + CLEAN,
    "words": table((" Time Stamp", "STATION ID", "Avg. Speed (MPH) ", "Total Flow", "Occ")),
    "units row": CLEAN.replace("_mph,volume,occupancy\n", ",volume,occupancy\n,,mph,veh,-\n"),
    "columns reversed": table(NAMES[::-1], lambda *cells: cells[::-1]),
    "shuffled": table(rows=random.Random(1).sample(ROWS * 2, 24)),
    "by detector": table(rows=sorted(ROWS, key=lambda row: row[1])),
    "km/h": table(row=lambda t, d, s, *r: (t, d, s * 1.609344, *r)).replace("_mph", "_kmh"),
    "m/s": table(row=lambda t, d, s, *r: (t, d, s * 0.44704, *r)).replace("_mph", " [m/s]"),
    "unit column": table((*NAMES, "unit"), lambda *r: (*r, "mph")).replace("_mph", ""),
    "hourly flow": table(row=lambda *r: (*r[:3], 12 * r[3], r[4])).replace("volume", "flow_vph"),
    "percent": CLEAN.replace("0.125", "12.5"),
    "percent sign": CLEAN.replace("0.125", "12.5%"),
    "zeros lost": CLEAN.replace("0042", "42").replace(",310,", ",310.0,"),
    "epoch": timed(epoch),
    "epoch ms": timed(lambda t: 1000 * epoch(t)),
    "day number": timed(lambda t: round((t - datetime(1899, 12, 30)) / timedelta(1), 8)),
    "offset": timed(lambda t: t.replace(tzinfo=ZONE).isoformat()),
    "utc by name": timed(lambda t: t + timedelta(hours=5), "Time (UTC)"),
    "end by name": timed(lambda t: t + timedelta(minutes=5), "interval_end"),
    "date and time": timed(lambda t: f"{t:%d/%m/%Y,%H:%M}", "Date", "Time"),
    "date and digits": timed(lambda t: f"{t:%Y%m%d},{100 * t.hour + t.minute:04}", "day", "time"),
    "date, hour, minute": timed(lambda t: f"{t:%F},{t.hour},{t.minute}", "date", "hour", "minute"),
    **{
        spelling: timed(lambda t, spelling=spelling: f'"{t:{spelling}}"')
        for spelling in (
            "%m/%d/%Y %I:%M:%S %p",
            "%d.%m.%y %H:%M",
            "%d-%m-%Y %H:%M",
            "%Y/%m/%d %H:%M:%S.000",
            "%d-%b-%y %H:%M",
            "%A, %B %d, %Y %I:%M%p",
            "%a %b %d %H:%M:%S CDT %Y",
            "%Y%m%d%H%M",
            "%Y%m%dT%H%M%S",
        )
    },
    "excel": workbook([["Notes"], ["By loop"]], [["May"], [], NAMES, *ROWS]),
    "excel, a sheet a day": workbook([NAMES, *ROWS[:6]], [NAMES, *ROWS[6:]]),
    "excel, date and time": workbook(
        [("date", "time", *NAMES[1:]), *((t.date(), t.time(), *rest) for t, *rest in ROWS)]
    ),
    "parquet": parquet(),
    "parquet with a zone": parquet(zoned=True),
    "json lines": "".join(json.dumps(each) + "\n" for each in OBJECTS),
    "json array": json.dumps(OBJECTS),
    "json wrapped": json.dumps({"count": 12, "data": OBJECTS}, indent=1),
    "by lane": table(
        (*NAMES, "Lane"),
        rows=[
            (t, d, s + change, v * share, o, lane)
            for lane, change, share in ((1, 3, 0.25), (2, -1, 0.75), (3, -50, 0))
            for t, d, s, v, o in ROWS
        ],
    ),
    "lanes side by side": table(
        ("time", "vds", "Lane 1 Speed (mph)", "Lane 1 Flow", "Lane 1 Occ", "speed_mph_2", "flow_2"),
        lambda t, d, s, v, o: (t, d, s + 3, v / 4, o, s - 1, 3 * v / 4),
    ),
}


@pytest.mark.parametrize("name", SAME)
def test_gives_the_clean_files_readings(parse, name):
    result = parse(SAME[name], config=CONFIG)
    assert (result.messages, result.rejects) == (EXPECTED, [])


def wide(names, title=""):
    rows = [(ROWS[at][0], *(row[2] for row in ROWS[at : at + 3])) for at in range(0, 12, 3)]
    return title + table(names, rows=rows)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (wide(("time", *IDS)), {"unit": "mph"}),
        (wide(("", *IDS)), {"unit": "MPH"}),
        (wide(("time", *IDS), "Speeds in mph\n"), {}),
        (wide(("time", *(f"{name} (mph)" for name in IDS))), {}),
        (wide(("time", *(f"speed_{name}_mph" for name in IDS))), {}),
    ],
)
@pytest.mark.parametrize("where", [{"config": CONFIG}, {"timezone": ZONE.key}])
def test_a_column_for_each_detector(parse, content, options, where):
    assert parse(content, **options, **where).messages == SPEEDS_ONLY


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        (CLEAN.replace("_mph", ""), '"speed" does not say the unit.*--unit', {"unit": "mph"}),
        (
            CLEAN.replace("timestamp", "when").replace(":", "").replace("-", ""),
            'no time column among "when".*--column time=',
            {"columns": {"time": "When"}},
        ),
        (
            CLEAN.replace("detector_id", "where"),
            "--column detector=",
            {"columns": {"detector": "where"}},
        ),
        (CLEAN.replace("speed_mph", "sm_mph"), "--column speed=", {"columns": {"speed": "sm_mph"}}),
        (
            table((*NAMES, "Speed (mph)"), lambda *cells: (*cells, 65)),
            "could each be the speed",
            {"columns": {"speed": "speed_mph"}},
        ),
        (
            timed(lambda t: f"{t:%F,%T}", "date", "klok"),
            "no time of day",
            {"columns": {"time": "klok"}},
        ),
    ],
)
def test_the_message_names_the_flag_that_mends_it(parse, content, message, options):
    with pytest.raises(InputError, match=message):
        parse(content, config=CONFIG)
    assert parse(content, config=CONFIG, **options).messages == EXPECTED


def test_flags_give_the_end_and_the_length_of_an_interval(parse):
    content = timed(lambda t: t + timedelta(minutes=5))
    assert parse(content, config=CONFIG, stamps="end").messages == EXPECTED
    single = "".join(content.splitlines(keepends=True)[:4])
    with pytest.raises(InputError, match="--interval-seconds"):
        parse(single, config=CONFIG, stamps="end")
    assert parse(single, config=CONFIG, stamps="end", interval_seconds=300).messages == EXPECTED[:3]


def test_local_times_need_a_zone(parse):
    with pytest.raises(InputError, match=r"row 2: the time has no offset. Pass --timezone"):
        parse(CLEAN)


def test_it_says_what_it_assumed(parse):
    notes = parse(SAME["words"].encode("cp1252"), config=CONFIG).notes
    for fact in ("cp1252", 'detector from "STATION ID"', "in mph", ZONE.key, "300 s"):
        assert fact in notes


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва Север", "cp1251"), ("東名高速の上り", "cp932")]
)
def test_other_code_pages_by_flag(parse, name, encoding):
    content = CLEAN.replace("Süd 7", name).encode(encoding)
    assert name in {
        r.detector_id for r in parse(content, timezone="UTC", encoding=encoding).readings
    }
    assert "--encoding" in parse(content, timezone="UTC").notes


def test_ids_that_differ_only_by_zeros_stay_apart(parse):
    result = parse(CLEAN.replace(",310,", ",42,"), config=CONFIG)
    assert {reading.detector_id for reading in result.readings} == {"0042", "42", "Süd 7"}


def test_the_config_chooses_between_detector_and_station(parse):
    content = "time,station,detector,speed_mph,count\n" + "".join(
        f"2024-05-14T07:00Z,S,{lane},{mph},{count}\n"
        for lane, mph, count in ((1, 70, 3), (2, 50, 1))
    )
    assert parse(content, config=corridor("S")).of("S").speed_mph == 65
    assert parse(content, config=corridor("1", "2")).of("2").speed_mph == 50


@pytest.mark.parametrize(
    ("row", "detail"),
    [
        ("2024-05-14 23:45,310,fast,1,0", 'the speed "fast" is not a number'),
        ("2024-05-14 23:45,310,#DIV/0!,1,0", "not a number"),
        ("2024-05-14 23:45,310,-1,1,0", "speed -1 mph is outside"),
        ("2024-05-14 23:45,310,inf,1,0", "speed inf mph is outside"),
        ("2024-05-14 23:45,310,55,5,1,0", "it has 6 cells, not 5. A decimal comma"),
        ("2024-05-14 23:45,310,5", "it has 3 of 5 cells"),
        ('2024-05-14 23:45,"310,55,1,0', "a quote is not closed"),
        ("2024-05-14 23:45,,55,1,0", "a detector id needs"),
        ("2024-02-30 23:45,310,55,1,0", "is not a date and time"),
        ("2024-05-14 25:00,310,55,1,0", "is not a date and time"),
        ("1.71573E+09,310,55,1,0", "rounded by a spreadsheet"),
        ("Total,,630,1,0", 'the time "Total"'),
        (",310,55,1,0", "it has no time"),
    ],
)
def test_a_bad_row_is_rejected_with_its_number_and_disturbs_no_other(parse, row, detail):
    lines = CLEAN.splitlines()
    result = parse("\n".join(["Title", "", *lines[:3], "", row, *lines[3:]]), config=CONFIG)
    (reject,) = result.rejects
    assert (result.messages, reject.position) == (EXPECTED, 7)
    assert detail in reject.detail
    assert reject.content.decode().startswith(row)


@pytest.mark.parametrize("cells", [",1,0", "n/a,1,0", "NaN,1,0", "0,0,0", "0,9,0", "0.05,9,"])
def test_no_speed_means_alive(parse, cells):
    result = parse(f"{CLEAN}2024-05-15 00:10,310,{cells}\n", config=CONFIG)
    assert (result.readings[-1].speed_mph, len(result.readings), result.rejects) == (None, 13, [])


def test_a_bad_volume_costs_only_the_volume(parse):
    result = parse(CLEAN.replace("1200", "-1").replace("1201", "many"), config=CONFIG)
    assert [(r.speed_mph, r.volume) for r in result.readings[:6:3]] == [(50.5, None), (51.5, None)]
    assert "Impossible volume values left blank: 3. First: feed, row 2" in result.notes
    assert "Unreadable volume values left blank: 3. First: feed, row 5" in result.notes


def test_json_keys_may_first_appear_late_and_bad_lines_are_named(parse):
    lines = [json.dumps({name: OBJECTS[0][name] for name in NAMES[:3]})] * 400
    result = parse("\n".join([*lines, "{oops", "7", json.dumps(OBJECTS[1])]), config=CONFIG)
    assert [reading.volume for reading in result.readings] == [None, 1200]
    assert [reject.position for reject in result.rejects] == [401, 402]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (table(rows=[]), "has no readings"),
        (CLEAN.replace("2024-05", "2024-15"), "no usable row. Row 2"),
        (CLEAN + SAME["columns reversed"], "row 14: a second header"),
        ("<!DOCTYPE html><html><p>Log in", "a web page"),
        ("<rss><channel/></rss>", 'starts with "rss"'),
        (b"%PDF-1.7 \xff\xfe", "not in a format"),
        (SAME["excel"][:-40], "cut short"),
        (SAME["parquet"][:-40], "cut short"),
        (SAME["json array"][:-40], "cut short"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_cannot_be_used_says_why(parse, content, message):
    with pytest.raises(InputError, match=message):
        parse(content, config=CONFIG)


def test_a_sheet_by_name(parse):
    content = SAME["excel, a sheet a day"]
    assert parse(content, config=CONFIG, sheet="Sheet2").messages == EXPECTED[6:]
    with pytest.raises(InputError, match='--sheet takes "Sheet1", "Sheet2"'):
        parse(content, config=CONFIG, sheet="May")


@pytest.mark.parametrize(
    ("written", "listed", "read_as"),
    [
        ("288,500", "288500", "288500"),
        ("1.288.500", "1288500", "1288500"),
        ("288 500", "288500", "288500"),
        ("288,500", "288.5", "288.5"),
        ("288.500", None, "288.500"),
    ],
)
def test_the_config_says_whether_an_id_has_thousands_or_decimals(parse, written, listed, read_as):
    text = f'timestamp,detector_id,speed_mph\n2024-05-14T07:00:00Z,"{written}",50\n'
    (reading,) = parse(text, config=listed and corridor(listed)).readings
    assert reading.detector_id == read_as
