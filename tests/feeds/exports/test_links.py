"""Travel times by link: in tables, RITIS and NPMRDS exports, and DATEX II."""

import json

import pytest
from pytest import approx

from routecast.errors import InputError
from routecast.readings import iso
from tests.feeds import samples
from tests.feeds.evidence.test_roles import table
from tests.feeds.exports.samples import links
from tests.feeds.samples import corridor, datex, datex_site, flow, saved, speed
from tests.feeds.test_tables import zipped

NPMRDS = "tmc_code,measurement_tstamp,travel_time_seconds\n" + "".join(
    f"900+0000{n},2024-05-14 07:{minute:02}:00,{seconds}\n"
    for n in (1, 2)
    for minute, seconds in ((0, 45), (15, 90))
)
INRIX = (
    "tmc_code,measurement_tstamp,speed,average_speed,reference_speed,confidence_score\n"
    "900+00001,2024-05-14 07:00:00,31,52,64,30\n900+00001,2024-05-14 07:05:00,52,52,64,20\n"
)


def times(result):
    return [reading.travel_time_seconds for reading in result.readings]


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("link,travel_time_seconds", "L,90", {}),
        ("link,Avg Journey Time (min)", "L,1.5", {}),
        ("link,Travel Times", "L,1.5", {"unit": "min"}),
        ("link,stt", "L,90", {"unit": "s", "columns": {"travel_time": "stt"}}),
        ("link,speed_mph,travel_time_seconds", "L,,90", {}),
        ("L", "90", {"unit": "s"}),
    ],
)
def test_tables_of_travel_times(parse, header, row, options):
    reading = parse(table(header, row, steps=1), **options).of("L")
    assert (reading.speed_mph, reading.travel_time_seconds) == (None, 90)


def test_travel_times_need_a_unit_and_are_never_speeds(parse):
    content = table("link,travel_time", "L,90")
    with pytest.raises(InputError, match="--unit s or --unit min"):
        parse(content)
    with pytest.raises(InputError, match="holds travel times, not speeds"):
        parse(content, columns={"speed": "travel_time"}, unit="mph")


def test_a_speed_wins_over_a_time_in_a_plain_table(parse):
    reading = parse(table("link,speed_mph,travel_time_seconds", "L,40,900", steps=1)).of("L")
    assert (reading.speed_mph, reading.travel_time_seconds) == (40, None)


@pytest.mark.parametrize("count", ["volume", "matches", "sample_size"])
def test_a_time_that_repeats_without_matches_is_no_measurement(parse, count):
    cells = ("90,4", "90,0", "0,2", "-1,", "75,1")
    result = parse(table(f"link,tt_sec,{count}", lambda t: f"L,{cells[t]}", steps=5))
    assert (times(result), result.rejects) == ([90, None, None, None, 75], [])


def test_an_export_as_downloaded_has_its_zone_in_the_list_of_links(parse):
    files = {"Contents.txt": "Made up.", "may.csv": NPMRDS, "TMC_Identification.csv": links(1, 2)}
    reading = parse(zipped(**files)).of("900+00002", "2024-05-14T13:15:00Z")
    assert (reading.travel_time_seconds, reading.interval_seconds) == (90, 900)


def test_only_the_corridors_links_are_read_and_others_faults_do_not_matter(parse):
    result = parse(NPMRDS + "900+00003,never,1\n", config=corridor("900+00002"))
    assert ([r.position for r in result.readings], result.rejects) == ([4, 5], [])


def test_convert_shows_the_speed_over_the_corridors_length(cli, tmp_path):
    config = saved(tmp_path, samples.corridor_text("900+00001", minutes=15), "c.toml")
    lines = cli("convert", saved(tmp_path, NPMRDS), "-c", config).stdout.splitlines()
    assert [json.loads(line)["speed_mph"] for line in lines] == [80, None, 40, None]


def test_averages_are_no_measurements_and_fill_ins_are_counted(parse):
    kept, strict = (parse(INRIX, timezone="UTC", validated_only=flag) for flag in (False, True))
    assert [reading.speed_mph for reading in kept.readings] == [31, 52]
    assert [reading.speed_mph for reading in strict.readings] == [31, None]
    assert "(--validated-only blanks them): 1" in kept.notes
    with pytest.raises(InputError, match="no speed column"):
        parse(INRIX.replace(",speed,", ",other,"), timezone="UTC")


def travel_time(seconds, attributes=""):
    duration = (
        f"<roa:travelTime{attributes}><roa:duration>{seconds}</roa:duration></roa:travelTime>"
    )
    return "TravelTimeData", duration


@pytest.mark.parametrize("version", [2, 3])
def test_datex_travel_times_without_their_reference_values(parse, version):
    reference = f"<roa:extension><roa:data>{travel_time(50)[1]}</roa:data></roa:extension>"
    values = {
        "a": ("TravelTimeData", travel_time(88.5)[1] + reference),
        "b": travel_time(-1),
        "c": travel_time(70, ' numberOfInputValuesUsed="0"'),
    }
    sites = "".join(datex_site(name, [value], version=version) for name, value in values.items())
    assert times(parse(datex(sites, version))) == [88.5, None, None]


def test_datex_times_of_single_vehicles_are_averaged(parse):
    sites = "".join(datex_site("a", [travel_time(seconds)]) for seconds in (100, 100, 130))
    assert times(parse(datex(sites))) == [110]


def test_datex_elaborated_travel_times_without_forecasts(parse):
    def record(name, forecast):
        duration = travel_time(240)[1].replace("roa:", "")
        return (
            f"<elaboratedData><forecast>{forecast}</forecast><basicData>"
            "<measurementOrCalculationTime>2024-05-14T07:00:00Z</measurementOrCalculationTime>"
            f'<pertinentLocation><predefinedLocationReference id="{name}"/></pertinentLocation>'
            f"{duration}</basicData></elaboratedData>"
        )

    content = datex(record("a", "false") + record("b", "true"), kind="ElaboratedDataPublication")
    result = parse(content)
    assert (times(result), result.of("a", "2024-05-14T07:00:00Z").speed_mph) == ([240], None)


PERIOD = (
    "<roa:period><com:startOfPeriod>2024-05-14T06:55:00Z</com:startOfPeriod>"
    "<com:endOfPeriod>2024-05-14T07:00:00Z</com:endOfPeriod></roa:period>"
)


@pytest.mark.parametrize(
    ("more", "options", "start", "seconds"),
    [
        (f"<roa:timeMeaning>endTime</roa:timeMeaning>{PERIOD}", {}, "06:55:00", 300),
        (PERIOD, {}, "06:55:00", 300),
        ("<roa:timeMeaning>endTime</roa:timeMeaning>", {}, "06:59:00", 60),
        ("<roa:timeMeaning>middleTime</roa:timeMeaning>", {}, "06:59:30", 60),
        ("", {"stamps": "end", "interval_seconds": 300}, "06:55:00", 300),
    ],
)
def test_datex_says_what_its_time_means(parse, more, options, start, seconds):
    site = datex_site("a", [flow(720), speed(90)], version=3)
    content = datex(site.replace("</roa:timeValue>", f"</roa:timeValue>{more}"), 3)
    reading = parse(content, **options).of("a")
    assert (iso(reading.start)[11:19], reading.interval_seconds) == (start, seconds)
    assert reading.volume == seconds / 5


@pytest.mark.parametrize(("counts", "seconds"), [((50, 80), 360), ((50, 7), 60)])
def test_datex_counts_that_agree_give_the_period(parse, counts, seconds):
    sites = (
        datex_site(str(rate), [flow(rate), speed(90)]).replace(
            "<vehicleFlow>", f'<vehicleFlow numberOfInputValuesUsed="{count}">'
        )
        for rate, count in zip((500, 800), counts, strict=True)
    )
    reading = parse(datex("".join(sites))).of("500")
    assert (reading.interval_seconds, reading.volume) == (seconds, approx(500 * seconds / 3600))


def elaborated(name, value, vehicles=None):
    kind = f"<vehicleType>{vehicles}</vehicleType>" if vehicles else ""
    return (
        "<elaboratedData><basicData>"
        "<measurementOrCalculationTime>2024-05-14T07:00:00Z</measurementOrCalculationTime>"
        f'<pertinentLocation><predefinedLocationReference id="{name}"/></pertinentLocation>'
        f"<forVehiclesWithCharacteristicsOf>{kind}</forVehiclesWithCharacteristicsOf>"
        f"{value[1].replace('roa:', '').replace('com:', '')}</basicData></elaboratedData>"
    )


def test_datex_elaborated_speeds_are_gathered_by_location_and_class_of_vehicle(parse):
    flows = [("classes", 900, "car"), ("classes", 300, "lorry"), ("one class", 60, "car")]
    flows += [("total", 600, "car"), ("total", 720, "anyVehicle"), ("no speed", 60, None)]
    speeds = [("classes", 80, "lorry"), ("classes", 120, "car"), ("one class", 90, None)]
    speeds += [("total", 100, "car"), ("total", 96, "anyVehicle"), ("link", 50, None)]
    records = [elaborated(name, flow(rate), kind) for name, rate, kind in flows]
    records += [elaborated(name, speed(kmh), kind) for name, kmh, kind in speeds]
    records += [elaborated("link", travel_time(240)), elaborated("dead", speed(-1))]
    result = parse(datex("".join(records), kind="ElaboratedDataPublication"))
    found = {r.detector_id: (r.speed_mph, r.volume, r.travel_time_seconds) for r in result.readings}
    assert found == {
        "classes": (approx(110 / 1.609344), 20, None),
        "one class": (approx(90 / 1.609344), None, None),
        "total": (approx(96 / 1.609344), 12, None),
        "link": (None, None, 240),
        "dead": (None, None, None),
    }
    assert "neither a speed nor a travel time left out: 1" in result.notes
