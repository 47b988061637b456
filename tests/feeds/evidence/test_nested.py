"""JSON and XML of no known format, read as the tables that their records make."""

import json

import pytest
from pytest import approx

from routecast.config import parse_config
from routecast.errors import InputError
from routecast.feeds.files import xml_stream
from routecast.readings import iso
from tests.feeds.samples import read, saved

AT, LATER = "2024-05-14T07:00:00Z", "2024-05-14T07:03:11Z"
LANES = [{"id": 1, "speed_mph": 60, "volume": 3}, {"id": 2, "speed_mph": 20, "volume": 1}]
LANES_XML = '<lane id="1" volume="3"><speed_mph>60</speed_mph></lane>'
LANES_XML += '<lane id="2" volume="1"><speed_mph>20</speed_mph></lane>'
SPEEDS = {"A1": 50, "B2": 30}


def each(record):
    return [record(site, speed) for site, speed in SPEEDS.items()]


def xml(record, opening="feed"):
    return f"<{opening}>{''.join(each(record.format))}</feed>"


SAME = {
    "the time above the list": {
        "time": AT,
        "data": each(lambda site, speed: {"id": site, "speed_mph": speed}),
    },
    "the publication's time above each record's": {
        "timestamp": LATER,
        "data": each(lambda site, speed: {"id": site, "last": {"time": AT, "speed_mph": speed}}),
    },
    "objects as values": each(
        lambda site, speed: {"site": {"id": site}, "time": {"value": AT}, "speed_mph": speed}
    ),
    "beside a limit": each(
        lambda site, speed: {
            "site": site,
            "time": AT,
            "limit": {"speed_mph": 70},
            "flow": {"now": {"speed_mph": speed}},
        }
    ),
    "beside forecasts": each(
        lambda site, speed: {
            "site": site,
            "forecasts": [{"time": LATER, "speed_mph": 9}] * 2,
            "readings": [{"time": AT, "speed_mph": speed, "volume": None}] * 2,
        }
    ),
    "keyed by id": {site: {"time": AT, "speed_mph": speed} for site, speed in SPEEDS.items()},
    "elements": xml(f"<r><site>{{}}</site><time>{AT}</time><speed_mph>{{}}</speed_mph></r>"),
    "attributes": xml(
        f'<r site="{{}}" time="{AT}" speed_mph="{{}}"/>', f'feed xmlns="urn:a" timestamp="{LATER}"'
    ),
    "text with attributes": xml('<r id="{}"><speed unit="mph">{}</speed></r>', f'feed time="{AT}"'),
}


def text(content):
    return content if isinstance(content, str) else json.dumps(content)


def found(result):
    return [(each.detector_id, iso(each.start), each.speed_mph) for each in result.readings]


@pytest.mark.parametrize("name", SAME)
def test_is_read(parse, name):
    result = parse(text(SAME[name]))
    assert (found(result), result.rejects) == ([("A1", AT, 50), ("B2", AT, 30)], [])


@pytest.mark.parametrize(
    "content",
    [
        {"time": AT, "stations": [{"id": "A1", "lanes": LANES}, {"id": "B2", "lanes": LANES[:1]}]},
        f'<feed time="{AT}"><station id="A1">{LANES_XML}</station>'
        '<station id="B2"><lane id="1" volume="3" speed_mph="60"/></station></feed>',
    ],
)
def test_lanes_inside_stations_are_weighted(parse, content):
    result = parse(text(content))
    assert [(r.detector_id, r.speed_mph, r.volume) for r in result.readings] == [
        ("A1", 50, 4),
        ("B2", 60, 3),
    ]


def test_the_lanes_of_a_lone_station_are_not_detectors(parse):
    reading = parse(f'<feed time="{AT}"><station id="A1">{LANES_XML}</station></feed>').of("A1")
    assert (reading.speed_mph, reading.volume) == (50, 4)


def test_a_station_with_its_own_speed_is_not_read_once_a_lane(parse):
    content = json.dumps([{"id": "A1", "time": AT, "speed_mph": 44, "volume": 4, "lanes": LANES}])
    assert [(r.speed_mph, r.volume) for r in parse(content).readings] == [(44, 4)]
    assert [(r.speed_mph, r.volume) for r in parse(content, sheet="lanes").readings] == [(50, 4)]


def test_a_bad_line_among_nested_ones_is_named(parse):
    lines = [json.dumps(record) for record in SAME["objects as values"]]
    result = parse("\n".join([*lines, "{oops"]))
    assert (len(result.readings), [reject.position for reject in result.rejects]) == (2, [3])


def test_of_two_such_lists_one_must_be_chosen(parse):
    def records(more):
        return each(lambda site, speed: {"site": site, "time": AT, "speed_mph": speed + more})

    content = json.dumps({"north": records(0), "south": records(5)})
    with pytest.raises(InputError, match=r'"south" too.*--sheet "north"'):
        parse(content)
    assert [r.speed_mph for r in parse(content, sheet="south").readings] == [55, 35]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            [{"site": "A", "time": AT, "wind": {"speed_mph": 9}}],
            'no speed column.*"wind.speed_mph"',
        ),
        (f'<d2LogicalModel><r site="A" time="{AT}" speed_mph="9"/></d2LogicalModel>', "DATEX II"),
    ],
)
def test_what_is_no_measured_speed_is_refused(parse, content, message):
    with pytest.raises(InputError, match=message):
        parse(text(content))


def features(kind, **places):
    return json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {"type": "Feature", "id": name, "properties": {}, "geometry": geometry}
                for name, place in places.items()
                for geometry in [{"type": kind, "coordinates": place}]
            ],
        }
    )


def test_init_takes_places_and_lengths_from_geojson(cli, tmp_path):
    def init(content):
        done = cli("init", saved(tmp_path, content), "--timezone", "UTC", "--direction", "north")
        return parse_config(done.stdout).corridors[0]

    points = init(features("Point", c=[9, 45.02], a=[9, 45], b=[9, 45.01, 120]))
    assert points.detector_ids == ("a", "b", "c")
    bent, straight = [[9, 0], [9.01, 0], [9.01, 0.01]], [[9.01, 0.01], [9.01, 0.02]]
    links = init(features("LineString", b=straight, a=bent))
    hundredth = 0.691  # of a degree, in miles
    lengths = [(d.id, d.length_miles) for d in links.detectors]
    assert lengths == [("a", approx(2 * hundredth, abs=1e-3)), ("b", approx(hundredth, abs=1e-3))]
    with pytest.raises(InputError, match="or coordinates"):
        init(features("Point", a=[500_000, 4_980_000], b=[500_000, 4_981_000]))
    with pytest.raises(InputError, match="no single road"):
        init(features("Point", a=[9, 45], b=[9, 45.1], c=[9, 45.7]))


def test_large_xml_of_another_kind_is_passed_over_in_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(xml_stream, "MAX_WHOLE_XML_VALUES", 100)
    saved(tmp_path, f"<map>{'<node/>' * 300}</map>", "map.xml")
    saved(tmp_path, SAME["elements"], "speeds.xml")
    result = read(tmp_path)
    assert (len(result.readings), "limit of 100 values" in result.notes) == (2, True)
