"""Day or month first, and both clock changes."""

import random
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from routecast.config import parse_config
from routecast.errors import InputError
from routecast.feeds.values.stamps import parse_stamp
from tests.feeds.samples import corridor_text

HEADER = "timestamp,detector_id,speed_mph\n"
AUTUMN = {
    "America/Chicago": datetime(2024, 11, 3, 5, tzinfo=UTC),
    "Europe/Oslo": datetime(2024, 10, 26, 23, tzinfo=UTC),
}


def dated(*stamps):
    return HEADER + "".join(f"{stamp},a,50\n" for stamp in stamps)


def night(zone, minutes=15, start=None):
    """Eight hours around the change, as (instant, detector, speed)."""
    times = [(start or AUTUMN[zone]) + timedelta(minutes=m) for m in range(0, 480, minutes)]
    return [
        (t, name, 20 + at + j / 4) for at, t in enumerate(times) for j, name in enumerate("abc")
    ]


def local(rows, zone):
    lines = (f"{t.astimezone(ZoneInfo(zone)):%F %R},{name},{mph}\n" for t, name, mph in rows)
    return HEADER + "".join(lines)


def found(result):
    return sorted(
        (datetime.fromtimestamp(r.start, UTC), r.detector_id, r.speed_mph) for r in result.readings
    )


@given(
    st.datetimes(datetime(1980, 1, 1), datetime(2068, 12, 31)),
    st.sampled_from(
        ["%F", "%Y/%m/%d", "%d/%m/%Y", "%d.%m.%y", "%d %B %Y", "%b %d, %Y", "%a %d-%b-%y"]
    ),
    st.sampled_from([" %T", "T%T", " %I:%M:%S %p", " %T.%f", " %T %z", " %T GMT%z"]),
    st.integers(-48, 56),
)
def test_reads_back_what_strftime_writes(moment, date, time, quarters):
    offset = timedelta(minutes=15 * quarters) * ("%z" in time)
    moment = moment.replace(
        microsecond=moment.microsecond * ("%f" in time), tzinfo=timezone(offset)
    )
    stamp = parse_stamp(moment.strftime(date + time), day_first=True)
    assert stamp == (pytest.approx(moment.timestamp(), abs=1e-6, rel=0), "%z" not in time)


@pytest.mark.parametrize(
    "text", ["10:30", "May 2024", "2024-05-14 13:00 PM", "2024-05-14 07:00 XYZ", "12", "5/14"]
)
def test_what_is_no_whole_time_is_refused(text):
    with pytest.raises(ValueError, match="not a date and time"):
        parse_stamp(text)


@pytest.mark.parametrize(("day_first", "day"), [(True, "2025-04-03"), (False, "2025-03-04")])
def test_day_or_month_first_is_never_guessed(parse, day_first, day):
    content = dated("03/03/2025 07:00", "03/04/2025 07:00")
    with pytest.raises(
        InputError, match=r'row 3: "03/04/2025 07:00" could.*--day-first or --month'
    ):
        parse(content, timezone="UTC")
    assert parse(content, timezone="UTC", day_first=day_first).messages[1]["timestamp"][:10] == day


def test_one_date_far_down_the_file_settles_the_order(parse):
    content = dated(*["03/04/2025 07:00"] * 60_000, "13/04/2025 07:00")
    assert parse(content, timezone="UTC").messages[0]["timestamp"][:10] == "2025-04-03"


def test_both_orders_in_one_file_are_refused(parse):
    with pytest.raises(
        InputError, match='row 3: "04/14/2025 07:00" has the month first, unlike row 2'
    ):
        parse(dated("13/04/2025 07:00", "04/14/2025 07:00"), timezone="UTC")


def test_a_time_that_the_clocks_skipped_is_rejected(parse):
    stamps = (f"2024-03-10 {time}" for time in ("01:50", "01:55", "02:00", "03:00"))
    result = parse(dated(*stamps), timezone="America/Chicago")
    assert [m["timestamp"][11:16] for m in result.messages] == ["07:50", "07:55", "08:00"]
    assert [(r.position, "skipped" in r.detail) for r in result.rejects] == [(4, True)]


ORDERS = {
    "by time": lambda rows: rows,
    "newest first": lambda rows: rows[::-1],
    "by detector": lambda rows: sorted(rows, key=lambda row: row[1]),
    "each row twice": lambda rows: [row for row in rows for _ in range(2)],
    "the whole twice": lambda rows: rows * 2,
}


@pytest.mark.parametrize("zone", AUTUMN)
@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("order", ORDERS)
def test_row_order_settles_the_repeated_hour(parse, zone, minutes, order):
    rows = night(zone, minutes)
    result = parse(local(ORDERS[order](rows), zone), timezone=zone)
    assert (found(result), result.rejects) == (rows, [])
    assert "no sign" not in result.notes


@pytest.mark.parametrize("minutes", [15, 60])
def test_equal_speeds_in_both_passes_are_not_taken_for_repeats(parse, minutes):
    rows = [(time, name, 65) for time, name, _ in night("Europe/Oslo", minutes)]
    assert found(parse(local(rows, "Europe/Oslo"), timezone="Europe/Oslo")) == rows


def test_a_detector_that_missed_the_first_pass_goes_by_its_neighbours(parse):
    zone = "America/Chicago"
    rows = [row for row in night(zone) if (row[1], row[0].hour) != ("a", 6)]
    assert found(parse(local(rows, zone), timezone=zone)) == rows


def test_two_autumns_in_one_file(parse):
    zone = "America/Chicago"
    rows = night(zone, start=datetime(2023, 11, 5, 5, tzinfo=UTC)) + night(zone)
    assert found(parse(local(rows, zone), timezone=zone)) == rows


def test_a_table_sorted_by_its_clock_times_is_read_with_a_warning(parse):
    zone = "America/Chicago"
    rows = sorted(night(zone), key=lambda row: f"{row[0].astimezone(ZoneInfo(zone)):%R}")
    result = parse(local(rows, zone), timezone=zone)
    assert found(result) == night(zone)
    assert "no sign of their pass" in result.notes


def test_an_hour_that_is_there_once_is_the_first_with_a_warning(parse):
    zone = "America/Chicago"
    rows = [row for row in night(zone) if row[0].hour != 7]
    result = parse(local(rows, zone), timezone=zone)
    assert found(result) == rows
    assert "no sign of their pass" in result.notes


@pytest.mark.parametrize("minutes", [15, 60])
def test_shuffled_rows_of_the_repeated_hour_are_rejected(parse, minutes):
    zone = "America/Chicago"
    rows = [row for day in (-1, 0) for row in night(zone, minutes, AUTUMN[zone] + timedelta(day))]
    result = parse(local(random.Random(3).sample(rows, len(rows)), zone), timezone=zone)
    assert found(result) == [row for row in rows if f"{row[0]:%d %H}" not in ("03 06", "03 07")]
    assert len(result.rejects) == 3 * 120 // minutes
    assert "came twice" in result.rejects[0].detail


def test_each_detector_has_its_corridors_zone(parse):
    config = parse_config(corridor_text("a") + corridor_text("b", zone="Asia/Tokyo", name="d"))
    result = parse(HEADER + "2024-05-14 12:00,a,50\n2024-05-14 12:00,b,50\n", config=config)
    assert [m["timestamp"][11:13] for m in result.messages] == ["03", "17"]


@pytest.mark.parametrize("text", ["/Date(1715670000000-0700)/", "\\/Date(1715670000000)\\/"])
def test_a_dot_net_date_is_epoch_time_whatever_its_offset(text):
    assert parse_stamp(text) == (datetime(2024, 5, 14, 7, tzinfo=UTC).timestamp(), False)
