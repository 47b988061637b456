import json
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from routecast.engine.decoding import Decoder
from routecast.messages import ReadingMessage
from routecast.readings import Reason
from tests.traffic import START, config_of

GOOD = {"detector_id": "a", "timestamp": "2025-03-03T00:00:00Z", "speed_mph": 28.5}


def decode(value):
    raw = value if isinstance(value, bytes | None) else json.dumps(value).encode()
    return Decoder(config_of()).readings([(7, raw)])


@pytest.mark.parametrize(
    ("item", "reason"),
    [
        *((GOOD | {"speed_mph": v}, Reason.BAD_SPEED) for v in (-1, 151, math.nan, math.inf)),
        (GOOD | {"speed_mph": 10**400}, Reason.BAD_SPEED),
        (GOOD | {"speed_mph": "fast"}, Reason.WRONG_SHAPE),
        (GOOD | {"speed_mph": True}, Reason.WRONG_SHAPE),
        (GOOD | {"timestamp": "yesterday"}, Reason.WRONG_SHAPE),
        (GOOD | {"timestamp": "2025-03-03"}, Reason.WRONG_SHAPE),
        (GOOD | {"timestamp": "9999-12-31T23:59:59Z"}, Reason.FUTURE),
        (GOOD | {"occupancy": 21}, Reason.WRONG_SHAPE),
        ({"detector_id": "a", "timestamp": GOOD["timestamp"]}, Reason.WRONG_SHAPE),
        ([GOOD], Reason.WRONG_SHAPE),
        (None, Reason.WRONG_SHAPE),
    ],
)
def test_a_bad_item_disturbs_no_other_in_its_record(item, reason):
    readings, (reject,) = decode([GOOD, item, GOOD | {"detector_id": "b"}])
    assert [(r.detector_id, r.start) for r in readings] == [("a", START), ("b", START)]
    assert (reject.reason, reject.position) == (reason, 7)
    assert reject.content == json.dumps(item).encode()


@pytest.mark.parametrize("raw", [b"", None, b"\xff\xfe\x00", b'{"detector_id": "a"', b"[" * 10**5])
def test_undecodable_bytes_are_kept_whole(raw):
    readings, (reject,) = decode(raw)
    assert (readings, reject.reason, reject.content) == ([], Reason.UNDECODABLE, raw or b"")


@pytest.mark.parametrize(
    "stamp", ["2025-03-02T18:00:00-06:00", "2025-03-03T00:00:00.000Z", "2025-03-03 00:00:00"]
)
def test_spellings_of_one_time_agree(stamp):
    (reading,), _ = decode(GOOD | {"timestamp": stamp})
    assert reading.start == START


NUMBERS = st.none() | st.floats(-1, 200) | st.sampled_from([0, 1, 150, 86_401, 1e8, math.nan])
FIELDS = ("speed_mph", "interval_seconds", "volume", "occupancy")


@given(st.dictionaries(st.sampled_from(FIELDS), NUMBERS))
def test_the_decoder_accepts_what_the_published_schema_does(changes):
    readings, rejects = decode(GOOD | changes)
    try:
        message = ReadingMessage.model_validate(GOOD | changes)
    except ValidationError:
        assert (len(readings), len(rejects)) == (0, 1)
    else:
        assert [getattr(readings[0], f) for f in FIELDS] == [getattr(message, f) for f in FIELDS]


@given(st.integers(0, 80), st.binary(max_size=3), st.integers(0, 3))
def test_any_damage_gives_a_reading_or_a_reject(at, inserted, removed):
    raw = json.dumps(GOOD).encode()
    readings, rejects = decode(raw[:at] + inserted + raw[at + removed :])
    assert len(readings) + len(rejects) == 1
