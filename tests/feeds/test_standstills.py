"""A speed of zero is a standstill where occupancy says so, and otherwise nothing measured."""

import pytest

from tests.feeds import samples

HEADER = "timestamp,detector_id,speed_mph,volume,occupancy_pct"


def by_lane(*lanes):
    rows = (f"2024-05-14T07:00Z,a,{lane},{number}\n" for number, lane in enumerate(lanes))
    return f"{HEADER},lane\n{''.join(rows)}"


def datex(percent):
    share = f"<roa:occupancy><com:percentage>{percent}</com:percentage></roa:occupancy>"
    values = [samples.flow(0), samples.speed(0, inputs=0), ("TrafficConcentration", share)]
    return samples.datex(samples.datex_site("a", values))


FORMATS = {
    "table": lambda percent: f"{HEADER}\n2024-05-14T07:00Z,a,0,0,{percent}\n",
    "crawl": lambda percent: f"{HEADER}\n2024-05-14T07:00Z,a,0.04,1,{percent}\n",
    "lanes": lambda percent: by_lane(f"0,0,{percent - 2}", f"0,1,{percent + 2}"),
    "datex": datex,
    "iris": lambda percent: samples.iris({"7": f"flow='0' speed='0' occ='{percent}'"}),
    "gateway": lambda percent: samples.gateway(samples.gateway_station("a", 0)).replace(
        "12.5", str(percent)
    ),
    "pems": lambda percent: samples.pems_row("05/14/2024 07:00:00", 300001, 0).replace(
        ".0412", str(percent / 100)
    ),
    "pems raw": lambda percent: samples.pems_raw_row(
        "05/14/2024 07:00:21", 300001, *[f"0,{percent / 100},0"] * 2
    ),
    "portal": lambda percent: (
        f"{samples.PORTAL.splitlines()[0]}\n71,2024-05-14 07:00:00-07,0,0,{percent},2,0\n"
    ),
}


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(("percent", "speed"), [(95, 0.0), (50, 0.0), (49, None), (2, None)])
def test_a_zero_in_each_format(parse, name, percent, speed):
    result = parse(FORMATS[name](percent))
    (reading,) = result.readings
    assert (reading.speed_mph, reading.occupancy, result.rejects) == (speed, percent / 100, [])
    assert "Impossible" not in result.notes


def test_lanes_that_move_give_the_stations_speed(parse):
    reading = parse(by_lane("0,2,100", "0,0,100", "12,6,40")).of("a")
    assert (reading.speed_mph, reading.volume, reading.occupancy) == (12, 8, 0.8)


def test_full_loops_are_stuck_beside_an_empty_lane_and_a_standstill_without_one(parse):
    def speed(*lanes):
        row = samples.pems_raw_row("05/14/2024 07:00:21", 300001, *lanes)
        return parse(row).of("300001").speed_mph

    assert speed("0,1,0", "0,1,0", "0,0,0") is None
    assert speed("0,1,0", "0,1,0", "0,.9,0") == 0


def test_zeros_keep_their_place_in_a_wide_table(parse):
    rows = ("07:00Z,61.5,0", "07:05Z,0,0", "07:10Z,60,0")
    result = parse("time,A,B\n" + "".join(f"2024-05-14T{row}\n" for row in rows), unit="mph")
    assert [r.speed_mph for r in result.readings] == [61.5, None, None, None, 60, None]
    assert {reading.interval_seconds for reading in result.readings} == {300}
