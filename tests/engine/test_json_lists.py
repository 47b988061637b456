"""The compiled JSON writer against Python's own numbers and dates."""

import json
from datetime import UTC, datetime

import numpy as np
from pytest import approx

from routecast.engine.publishing.json_lists import NUMBER, PLAIN_NUMBER, TIME, JsonLists


def written(kind, values):
    table, one = np.array(values, float)[:, None], np.zeros(1, np.int64)
    (text,) = JsonLists.of({"x": kind}).write(table, one, one + len(values))
    return [item["x"] for item in json.loads(bytes(text))]


def test_any_number_is_kept_to_fifteen_digits():
    random = np.random.default_rng(0)
    values = random.normal(size=20_000) * 10.0 ** random.integers(-280, 300, 20_000)
    edges = 10.0 ** np.arange(-20, 20)
    values = np.r_[values, edges, np.nextafter(edges, 0), np.nextafter(edges, np.inf), 1.7e308]
    np.testing.assert_allclose(written(NUMBER, values), values, rtol=6e-15)


def test_a_short_decimal_is_kept_exactly():
    random = np.random.default_rng(0)
    values = np.rint(1e8 * random.lognormal(1, 2.5, 20_000)) / 1e8
    assert written(NUMBER, values) == values.tolist()


def test_what_json_cannot_hold_is_null_and_a_whole_number_may_lose_its_fraction():
    assert written(NUMBER, [np.nan, np.inf, -np.inf, 1e-300]) == [None, None, None, approx(0)]
    assert [*map(repr, written(PLAIN_NUMBER, [5, 0.5, 120, 0]))] == ["5", "0.5", "120", "0"]
    assert [*map(repr, written(NUMBER, [5, 0]))] == ["5.0", "0.0"]


def test_every_day_for_a_century_and_a_half_has_its_date():
    seconds = 86_400 * np.arange(55_000) + np.random.default_rng(0).integers(86_400, size=55_000)
    expected = [f"{datetime.fromtimestamp(at, UTC):%Y-%m-%dT%H:%M:%SZ}" for at in seconds.tolist()]
    assert written(TIME, seconds) == expected
