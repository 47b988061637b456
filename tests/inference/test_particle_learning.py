"""Particle learning against the Gibbs sampler, and over a month of real readings."""

import numpy as np
from pytest import approx

from routecast import load_config
from routecast.config import parse_config
from routecast.engine.corridor import CorridorEngine
from routecast.inference import learn_particles, read_observations, sample_posterior
from routecast.readings import Reading
from tests.inference.simulation import simulate, write_files
from tests.real_data import real

RATES = [0.5, 1.4, 0.8, 1.1, 0.7, 1.5]


def assert_agrees_with_gibbs(seen, rates_within):
    trace = learn_particles(seen)
    gibbs = sample_posterior(seen, chains=2, iterations=600, burn_in=200, thin=1)
    for name in ("alpha", "gamma"):
        draws = gibbs.draws[name]
        assert getattr(trace, name)[-1] == approx(draws.mean(), abs=0.75 * draws.std())
        assert getattr(trace, f"{name}_sd")[-1] == approx(draws.std(), rel=0.3)
    rates = trace.rates[-1, [rate is not None for rate in gibbs.rates.values()]]
    assert rates / rates.mean() == approx(gibbs.draws["rates"].mean(axis=(0, 1)), rel=rates_within)
    return trace


def test_it_recovers_known_values_and_agrees_with_gibbs():
    seen, _ = simulate(1, 500, 40.0, 0.6, RATES, missing=0.15, gaps=0.03)
    trace = assert_agrees_with_gibbs(seen, rates_within=0.003)
    assert trace.alpha[-1] == approx(40.0, abs=2 * trace.alpha_sd[-1])
    assert trace.gamma[-1] == approx(0.6, abs=2 * trace.gamma_sd[-1])
    assert trace.rates[-1] == approx(RATES, rel=0.02)


def test_it_does_not_collapse_over_a_month_of_real_readings_with_outages():
    folder = real("corridors", "westminster-i405")
    corridor = load_config(folder / "corridor.toml").corridors[0]
    seen = read_observations(folder / "readings_with_outages.csv.gz", corridor)
    trace = assert_agrees_with_gibbs(seen, rates_within=0.01)
    assert trace.start.size > 8900
    assert (trace.alpha_sd / trace.alpha)[50:].min() > 0.001
    assert trace.gamma_sd[50:].min() > 0.001


def test_an_engine_restarted_in_mid_stream_publishes_the_same_particle_forecasts(tmp_path):
    seen, _ = simulate(2, 60, 40.0, 0.6, RATES)
    text = write_files(tmp_path, seen)[1].read_text() + 'model = { forecaster = "particle" }'
    corridor = parse_config(text).corridors[0]
    readings = [
        Reading(name, float(start), 60 / minutes, 3600.0)
        for start, row in zip(seen.start, seen.minutes.tolist(), strict=True)
        for name, minutes in zip(corridor.detector_ids, row, strict=True)
    ]
    expected = CorridorEngine(corridor).add(readings).forecasts
    first, second = CorridorEngine(corridor), CorridorEngine(corridor)
    found = first.add(readings[:200]).forecasts
    second.restore(first.snapshot())

    assert found + second.add(readings[200:]).forecasts == expected
    assert (expected[-1].forecaster, expected[-1].status) == ("particle", "ok")
    median = expected[-1].forecasts[0].quantile_minutes["0.5"]
    assert median == approx(np.mean(seen.minutes[-3:].sum(axis=1)), rel=0.15)
