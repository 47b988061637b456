"""An ATMS's own records, mapped by ROUTECAST_READING_FORMAT."""

import json

import pytest

from routecast.engine.decoding import Decoder
from routecast.errors import ConfigError
from routecast.forecaster.wire.translator import Translator
from routecast.kafka.settings import load_settings
from routecast.readings import Reading
from tests.traffic import START, config_of

OWN = "detector_id=site.id, timestamp=ts, speed=v"


def decoded(form, *records):
    values = [each if isinstance(each, bytes) else json.dumps(each).encode() for each in records]
    translator = Translator(load_settings(reading_format=form))
    translated, rejects = translator.readings(list(enumerate(values)))
    readings, more = Decoder(config_of()).readings(translated)
    return readings, rejects + more


@pytest.mark.parametrize(
    ("form", "stamp"),
    [
        ("time_format=epoch_milliseconds", 1000 * START),
        ("time_format=epoch_nanoseconds", 10**9 * START),
        ("time_format=epoch_seconds", str(START)),
        ("time_format=epoch_seconds", "2025-03-03T00:00:00Z"),
        ("time_format=%d.%m.%Y %H:%M, timezone=Europe/Berlin", "03.03.2025 01:00"),
        ("time_format=%Y%m%d%H%M", 202503030000),
        ("time_marks=end", "2025-03-03T00:01:00Z"),
    ],
)
def test_names_units_and_times_are_mapped(form, stamp):
    form += f", {OWN}, speed_unit=km/h, occupancy=occ, occupancy_unit=percent, interval_seconds=60"
    record = {"site": {"id": "a"}, "ts": stamp, "v": "80.4672", "occ": 12, "volume": 9}
    assert decoded(form, record) == ([Reading("a", START, pytest.approx(50), 60, 9, 0.12)], [])


def test_a_list_inside_a_record_shares_its_time_and_one_bad_item_disturbs_no_other():
    form = '{"records": "data.sites", "detector_id": "id", "speed": "v", "no_data": [-1, 255]}'
    sites = [
        {"id": "a", "v": 50},
        {"id": "b", "v": 255},
        {"id": "c", "w": 9},
        {"id": "d", "v": "x"},
    ]
    readings, rejects = decoded(form, {"timestamp": "2025-03-03T00:00Z", "data": {"sites": sites}})
    assert readings == [Reading("a", START, 50), Reading("b", START, None)]
    assert [reject.detail[:20] for reject in rejects] == [
        'it has no field "v",',
        "\"v\" is 'x', not a nu",
    ]


def test_routecasts_own_messages_still_pass_unconverted():
    own = Reading("a", START, 50, 300, 7, 0.5)
    form = f"{OWN}, speed_unit=m/s, occupancy_unit=percent, time_format=epoch_seconds"
    assert decoded(form, [own.as_message()]) == ([own], [])


@pytest.mark.parametrize("stamp", [None, True, 1000 * START, "yesterday", [], 1e400])
def test_a_time_in_another_format_is_rejected_and_not_misread(stamp):
    record = {"site": {"id": "a"}, "ts": stamp, "v": 50}
    readings, (reject,) = decoded(f"{OWN}, time_format=epoch_seconds", record)
    assert (readings, '"ts" is' in reject.detail) == ([], True)


def test_framed_json_needs_no_registry_and_other_frames_say_that_they_do():
    own = Reading("a", START, 50)
    framed = b"\0\0\0\0\x07" + json.dumps(own.as_message()).encode()
    readings, (reject,) = decoded(None, framed, b"\0\0\0\0\x08\x02a")
    assert readings == [own]
    assert "schema 8. Set ROUTECAST_SCHEMA_REGISTRY_URL" in reject.detail


@pytest.mark.parametrize(
    ("form", "told"),
    [
        ("sped=v", "sped: Extra inputs"),
        ("speed=v, speed_unit=knots", "speed_unit: Input should be"),
        ("speed_unit=km/h", "other than speed_mph"),
        ("time_format=unix", "time_format is one of"),
        ("timezone=Mars/Olympus", "timezone: invalid"),
        ("{speed: v}", "not valid JSON"),
        ("speed", "name=value"),
    ],
)
def test_a_wrong_setting_is_named(form, told):
    with pytest.raises(ConfigError, match=f"ROUTECAST_READING_FORMAT: .*{told}"):
        load_settings(reading_format=form)
