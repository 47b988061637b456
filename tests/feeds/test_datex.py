import pytest
from pytest import approx

from routecast.errors import InputError
from tests.feeds.samples import (
    corridor,
    datex,
    datex_site,
    datex_site_record,
    datex_table,
    flow,
    saved,
    speed,
)

pytestmark = pytest.mark.parametrize("version", [2, 3])
KM = 1.609344
NONE = speed(-1, 0)
CLASSES = [flow(600), flow(60), flow(660), speed(102), speed(80), speed(100)]


@pytest.mark.parametrize(
    ("values", "kmh", "per_hour"),
    [
        ([flow(300), speed(120), flow(900), speed(100)], 105, 1200),
        ([speed(120), flow(300), speed(100), flow(900)], 105, 1200),
        ([flow(300), flow(900), speed(120), speed(100)], 105, 1200),
        ([flow(300), flow(300), speed(120), speed(100)], 110, 600),
        ([flow(300), flow(300), flow(600), speed(120), speed(120), speed(80)], 100, 1200),
        ([*CLASSES, flow(0), flow(330), flow(330), NONE, speed(70), speed(70)], 90, 990),
        ([flow(0), speed(0), flow(900), speed(100)], 100, 900),
        ([flow(0), speed(130), flow(900), speed(100)], 100, 900),
        ([flow(60), speed(255), flow(900), speed(100)], 100, 960),
        ([flow(60), flow(900), speed(100)], 100, 960),
        ([flow(60, "true"), speed(80), flow(900), speed(100)], 90, 900),
        ([flow(60), speed(72, 1, error="false")], 72, 60),
        ([speed(90), speed(110)], 100, None),
        ([flow(0), NONE], None, 0),
        ([flow(0), speed(0, 0)], None, 0),
        ([flow(60), speed(88, 0)], None, 60),
        ([flow(300, "true"), speed(72, 5, error="true")], None, None),
        ([flow(-1), speed(72, 5, error=" 1 ")], None, None),
    ],
)
def test_a_site_without_a_table(parse, version, values, kmh, per_hour):
    reading = parse(datex(datex_site("a", values, version=version), version)).of("a")
    assert reading.speed_mph == (kmh and approx(kmh / KM))
    assert reading.volume == (per_hour and approx(per_hour / 60))


@pytest.mark.parametrize(
    ("meanings", "kmh", "per_hour"),
    [
        # Values alone would pass for two classes and their total.
        ([(f"lane{n}", kind, None) for kind in ("Flow", "Speed") for n in (1, 2, 3)], 100, 1320),
        ([("", kind, n) for kind in ("Flow", "Speed") for n in (None, 5, 12)], 102, 600),
        ([("lane1", kind, n) for kind in ("Flow", "Speed") for n in (2, 5, 12)], 100, 1320),
        (
            [
                (lane, kind, None)
                for kind in ("Flow", "Speed")
                for lane in ("lane1", "allLanesCompleteCarriageway", "lane2")
            ],
            80,
            60,
        ),
    ],
)
def test_the_table_says_what_an_index_means(parse, tmp_path, version, meanings, kmh, per_hour):
    table = datex_table(datex_site_record("a", meanings, version, period=300), version)
    content = datex(datex_site("a", CLASSES, version=version), version)
    reading = parse(content, sites=saved(tmp_path, table, "sites.gz")).of("a")
    assert reading.speed_mph == approx(kmh / KM)
    assert (reading.interval_seconds, reading.volume) == (300, per_hour / 12)


def test_a_table_that_does_not_fit_is_not_used(parse, tmp_path, version):
    record = datex_site_record("a", [("", "Flow", None), ("", "Speed", None)], version)
    sites = saved(tmp_path, datex_table(record, version), "sites")
    result = parse(datex(datex_site("a", CLASSES, version=version), version), sites=sites)
    assert result.of("a").speed_mph == approx(100 / KM)
    assert "does not describe" in result.notes


def test_indexes_that_repeat_lose_no_lane(parse, version):
    site = datex_site("a", [flow(300), speed(120), flow(900), speed(100)], version=version)
    site = site.replace('index="3"', 'index="1"').replace('index="4"', 'index="2"')
    assert parse(datex(site, version)).of("a").speed_mph == approx(105 / KM)


def test_several_minutes_come_out_in_order(parse, version):
    times = ("2024-05-14T09:01:00+02:00", "2024-05-14T07:00:00.000000001Z")
    sites = "".join(datex_site("a", [speed(90)], time, version) for time in times)
    stamps = [m["timestamp"] for m in parse(datex(sites, version), "feed.gz").messages]
    assert stamps == ["2024-05-14T07:00:00Z", "2024-05-14T07:01:00Z"]


def test_a_bad_site_is_rejected_alone(parse, version):
    sites = [("a", [speed("fast")]), ("b", [speed(90)]), ("c", [speed(90)], "noon")]
    result = parse(datex("\n".join(datex_site(*s, version=version) for s in sites), version))
    assert [reading.detector_id for reading in result.readings] == ["b"]
    assert [(reject.position, reject.detail) for reject in result.rejects] == [
        (2, 'site a: "fast" is not a number'),
        (4, 'site c: the time "noon" is not a date and time'),
    ]


def test_a_config_picks_its_own_sites_or_learns_that_it_has_none(parse, version):
    content = datex("".join(datex_site(n, [speed(90)], version=version) for n in "abc"), version)
    assert [r.detector_id for r in parse(content, config=corridor("b")).readings] == ["b"]
    with pytest.raises(InputError, match=r'none of its detectors.*"a", "b", "c"'):
        parse(content, config=corridor("x"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_an_editor_may_change_the_encoding_and_leave_the_declaration(parse, version, encoding):
    content = "\r\n" + datex(datex_site("Süd", [speed(90)], version=version), version)
    assert parse(content.encode(encoding)).of("Süd").speed_mph == approx(90 / KM)
