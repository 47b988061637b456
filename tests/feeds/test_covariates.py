import pytest

from routecast.config import parse_config
from routecast.errors import InputError
from routecast.feeds.covariates import read_covariates
from routecast.feeds.options import FeedOptions
from routecast.readings import iso
from tests.feeds.samples import corridor, corridor_text, saved

CONFIG = parse_config(
    corridor_text("a", name="west", more='covariates = [{name = "rain_mm"}, {name = "crash"}]')
    + corridor_text(
        "b", name="east", zone="America/New_York", more='covariates = [{name = "rain_mm"}]'
    )
)
EXPECTED = [
    ("east", "rain_mm", "11:00", 2.5),
    ("west", "rain_mm", "12:00", 2.5),
    ("west", "crash", "12:30", 1),
]
LONG = "name,timestamp,value\ncrash,2024-05-14 07:30,1\nrain_mm,2024-05-14 07:00,2.5\n"


@pytest.fixture
def values(tmp_path):
    def read(content, config=CONFIG, note=lambda text: None, **options):
        found = read_covariates(
            [saved(tmp_path, content)], FeedOptions(**options), config=config, note=note
        )
        return [(c.corridor_id, c.name, iso(c.start)[11:16], c.value) for c in found]

    return read


@pytest.mark.parametrize(
    "content",
    [
        LONG,
        LONG + LONG,
        "Weather\n\nDate;Time;Rain (mm);Crash;Wind\n"
        "14.05.2024;07:00;2,5;;9\n14.05.2024;07:30;;TRUE;9\n",
        '{"corridor_id": "east", "name": "rain_mm", "time": "2024-05-14T11:00Z", "value": 2.5}\n'
        '{"corridor_id": "west", "name": "rain_mm", "time": "2024-05-14T12:00Z", "value": 2.5}\n'
        '{"name": "crash", "time": "2024-05-14T12:30Z", "value": true}\n',
    ],
)
def test_long_and_wide_tables_agree(values, content):
    assert values(content) == EXPECTED


def test_the_flags_for_readings_do_not_apply(values):
    assert values(LONG, columns={"time": "when"}, stamps="end", sheet="May") == EXPECTED


@pytest.mark.parametrize(
    ("row", "detail"),
    [
        ("snow,2024-05-14 07:00,1", 'no corridor of the config declares "snow"'),
        ("crash,2024-05-14 07:00,bad", 'the value "bad" is not a number'),
        ("crash,2024-05-14 07:00,inf", 'the value "inf" is not a number'),
        ("crash,soon,1", 'the time "soon"'),
    ],
)
def test_a_bad_row_is_reported(values, row, detail):
    notes = []
    assert values(LONG + row, note=notes.append) == EXPECTED
    assert f"rejected: 1. First: feed, row 4: {detail}" in notes[-1]


def test_a_comma_in_doubt_asks_for_the_flag(values):
    content = "time;crash\n2024-05-14 07:00;1,250\n"
    with pytest.raises(InputError, match="--decimal"):
        values(content)
    assert [values(content, decimal=mark)[0][3] for mark in ("comma", "point")] == [1.25, 1250]


def test_the_repeated_hour_goes_by_row_order(values):
    rows = "".join(f"2024-11-03 0{hour}:00,{n}\n" for n, hour in enumerate((0, 1, 1, 2)))
    assert [v[2:] for v in values("time,crash\n" + rows)] == [(f"0{5 + n}:00", n) for n in range(4)]


def test_a_table_of_other_things_says_what_was_expected(values):
    with pytest.raises(InputError, match='nor "crash", "rain_mm"'):
        values("time,snow\n2024-05-14 07:00,1\n")
    with pytest.raises(InputError, match="declares no covariate"):
        values(LONG, config=corridor("a"))
