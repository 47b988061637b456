"""Truncated and altered input gives readings or a clear error, and never a traceback."""

import gzip
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from routecast.errors import InputError, RoutecastError
from routecast.feeds.corridors.selection import Choice, select
from routecast.feeds.covariates import read_covariates
from routecast.feeds.files.documents import documents_in
from routecast.feeds.formats.recognition import read_sites
from routecast.feeds.options import FeedOptions
from routecast.messages import ReadingMessage
from tests.feeds import samples, test_commands, test_covariates, test_datex, test_tables
from tests.feeds.evidence import test_nested
from tests.feeds.samples import read, saved

EXAMPLES = 50
WHOLE_OR_NOTHING = {
    "datex 2": samples.datex(samples.datex_site("a", test_datex.CLASSES)),
    "datex 3": samples.datex(samples.datex_site("a", test_datex.CLASSES, version=3), 3),
    "iris": samples.iris_snapshot(0, {"S1": 50, "12": 61}).strip(),
    "gateway": test_commands.GATEWAY.strip(),
    "nested json": test_nested.text(test_nested.SAME["beside forecasts"]),
    "other xml": test_nested.SAME["text with attributes"],
    "gzip": gzip.compress(test_tables.CLEAN.encode(), mtime=0),
    **{name: test_tables.SAME[name] for name in ("excel", "parquet", "json array", "zip")},
}
READINGS = {
    **WHOLE_OR_NOTHING,
    "pems": samples.pems_row("05/14/2024 07:00:00", 300001, 61) * 2,
    "pems raw": samples.pems_raw_row("05/14/2024 07:00:21", 300001, "4,.02,70", "1,.04,60") * 2,
    "portal": samples.PORTAL,
    "wide": test_tables.wide(("time", *test_tables.IDS), "Speeds in mph\n"),
    **{
        name: test_tables.SAME[name]
        for name in ("clean", "utf-16", "quotes", "json lines", "date and time", "by lane")
    },
}
LISTS = {
    "geojson": test_nested.features("LineString", a=[[9, 1], [9, 1.1]], b=[[9, 1.1], [9, 1.2]]),
    "iris": samples.IRIS_CONFIG,
    "pems": test_commands.PEMS,
    "portal": samples.PORTAL_DETECTORS,
    "gateway": test_commands.GATEWAY,
    "datex": samples.datex_table(samples.datex_site_record("a", [("lane1", "Speed", None)]) * 2),
}
PIECES = [*(bytes([byte]) for byte in b'\0\xff\n\r",;<>&-.09 '), b"", b"1e999", b"nan", b"9" * 30]


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


@st.composite
def damaged(draw, content):
    data, chance = bytearray(as_bytes(content)), draw(st.randoms(use_true_random=True))
    for _ in range(chance.randint(1, 3)):
        at = chance.randrange(len(data) + 1)
        piece = chance.choice([*PIECES, chance.randbytes(2), data[at // 2 : at // 2 + 30]])
        data[at : at + chance.choice([0, 1, 1, 1, 5, 40])] = piece
    return bytes(data[: chance.randrange(len(data) + 1)] if chance.random() < 0.25 else data)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


@pytest.mark.parametrize("name", READINGS)
@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_readings(folder, name, data):
    try:
        result = read(saved(folder, data.draw(damaged(READINGS[name]))), timezone="UTC")
    except InputError as error:
        assert str(error).startswith("feed")
        assert "\n" not in str(error)
    else:
        assert [ReadingMessage.model_validate(message) for message in result.messages]


@pytest.mark.parametrize("name", WHOLE_OR_NOTHING)
def test_a_format_that_marks_its_end_gives_nothing_when_cut(folder, name):
    content = as_bytes(WHOLE_OR_NOTHING[name])
    assert read(saved(folder, content), timezone="UTC").readings
    for end in range(len(content) - 1, 0, -len(content) // 25):
        with pytest.raises(InputError):
            read(saved(folder, content[:end]), timezone="UTC")


@pytest.mark.parametrize("name", LISTS)
@settings(max_examples=EXAMPLES)
@given(data=st.data())
def test_lists_of_detectors(folder, name, data):
    file = saved(folder, data.draw(damaged(LISTS[name])))
    with suppress(RoutecastError):
        sites = read_sites(documents_in(file, "feed")[0], FeedOptions(), {})
        choice = (
            Choice(("50",), "W") if name == "pems" else Choice((), "W" if name == "iris" else None)
        )
        assert select(sites, choice, "feed", lambda text: None)


@settings(max_examples=EXAMPLES)
@given(content=damaged(test_covariates.LONG))
def test_covariate_tables(folder, content):
    with suppress(InputError):
        found = read_covariates(
            [saved(folder, content)], FeedOptions(), config=test_covariates.CONFIG
        )
        assert {covariate.name for covariate in found} <= {"rain_mm", "crash"}
