import codecs
from pathlib import Path

import pytest

from routecast import load_config
from routecast.config import parse_config
from routecast.errors import ConfigError
from tests.traffic import config_of, corridor_text

HEAD = '[[corridors]]\nid = "c"\ntimezone = "UTC"\nperiod_minutes = 5\n'


def lengths(detectors):
    return parse_config(f"{HEAD}detectors = [{detectors}]").corridors[0].length_miles


@pytest.mark.parametrize("posts", [(1, 1.5, 3.5), (3.5, 3, 1)])
def test_mileposts_may_rise_or_fall_and_the_last_length_repeats(posts):
    listed = ", ".join(f'{{ id = "{n}", milepost = {post} }}' for n, post in enumerate(posts))
    assert lengths(listed) == (0.5, 2, 2)


def test_a_degree_of_latitude_is_69_miles_and_one_of_longitude_half_that_at_60_north():
    places = [(59, 10), (60, 10), (60, 11)]
    listed = ", ".join(f'{{ id = "{a}{b}", latitude = {a}, longitude = {b} }}' for a, b in places)
    assert lengths(listed) == pytest.approx((69.09, 34.55, 34.55), abs=0.01)


@pytest.mark.parametrize(
    ("period_minutes", "horizons"),
    [(5, (5, 15, 30, 60)), (0.5, (0.5, 5, 15, 30, 60)), (15, (15, 30, 60)), (60, (60, 120, 180))],
)
def test_default_horizons_suit_the_period(period_minutes, horizons):
    corridor = config_of(period_minutes=period_minutes).corridors[0]
    assert tuple(h * period_minutes for h in corridor.horizon_periods) == horizons


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (corridor_text(extra="timezon = 1"), "corridors[0].timezon: unknown key"),
        (corridor_text().replace("UTC", "Chicago"), "corridors[0].timezone"),
        (corridor_text(period_minutes=7), "corridors[0].period_minutes"),
        (corridor_text("aa"), 'detector id "a" is used 2 times'),
        (corridor_text().replace("0.5", "-1", 1), "detectors[0].length_miles"),
        (corridor_text().replace("0.5", "nan", 1), "detectors[0].length_miles"),
        (corridor_text(extra="[corridors.model]\ngamma = 1.0"), "model.gamma"),
        (corridor_text(extra="[corridors.model]\nrates = [1.0]"), "model.rates has 1 values"),
        (corridor_text(extra="[corridors.model]\nhorizons_minutes = [7]"), "horizons_minutes"),
        (corridor_text(extra='routes = [{id="r", first="a", last="z"}]'), "routes[0].last"),
        (corridor_text(extra='routes = [{id="r", first="c", last="a"}]'), "first comes after"),
        (corridor_text() * 2, 'corridor id "main" is used 2 times'),
        (corridor_text(map(str, range(1001))), "at most 1000"),
        (HEAD + 'detectors = [{ id = "a" }, { id = "b" }]', 'detector "a" has no length'),
        (HEAD + 'detectors = [{id="a", milepost=9.1}, {id="b", milepost=952}]', "943 miles apart"),
        ("version = 2\n" + corridor_text(), "needs a newer routecast"),
        ("corridors = [", "not valid TOML"),
        ("", "corridors: this key is required"),
    ],
    ids=lambda value: value[-24:],
)
def test_a_bad_config_names_its_key(text, named):
    with pytest.raises(ConfigError) as caught:
        parse_config(text)
    assert named in str(caught.value)


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16"), (b"", "utf-16-le"), (b"", "cp1252")],
)
def test_a_file_saved_on_windows_loads(tmp_path, mark, encoding):
    text, file = corridor_text(name="Périphérique"), tmp_path / "corridor.toml"
    file.write_bytes(mark + text.replace("\n", "\r\n").encode(encoding))
    assert load_config(file) == parse_config(text)


def test_the_example_files_load():
    examples = list((Path(__file__).parent.parent / "examples").glob("*.toml"))
    assert examples
    assert all(load_config(example).corridors for example in examples)
