"""Accuracy on the real roads from a cold start, beside the rivals.

Run: python -m benchmarks.accuracy [ROAD ...] [--lightgbm] [--harder] [--parts]
"""

import argparse
from dataclasses import replace

import numpy as np

from routecast.config import Config, Route, load_config
from routecast.evaluation import naive, past_days
from routecast.evaluation.cases import DAY, cases_at, split_days, subsets
from routecast.evaluation.predictions import from_engine
from routecast.evaluation.scores import crps
from routecast.evaluation.walk import only_for, walk
from routecast.feeds.options import FeedOptions
from routecast.feeds.source import read_files
from routecast.readings import Batch
from tests.adaptive import trials
from tests.real_data import CORRIDORS, real

ROADS = {name: ("corridors", name, "corridor.toml") for name in CORRIDORS} | {
    "ring2-north": ("networks", "aarhus", "corridor.toml"),
    "a10-clockwise": ("networks", "amsterdam", "paths.toml"),
}
FIRST_DAYS, WARM_UP = 3, 12
PARTS = (0, 1 / 2), (1 / 2, 1), (1 / 3, 2 / 3), (0, 0.2), (0.6, 0.8)  # of the detectors


def recorded(name):
    """The road's record, and its volumes (T, m)."""
    path = real(*ROADS[name])
    (corridor,) = (each for each in load_config(path).corridors if each.id == name)
    config, counted = Config(corridors=(corridor,)), []
    column = {detector: j for j, detector in enumerate(corridor.detector_ids)}

    def batches():
        for batch in read_files([path.with_name("readings.csv.gz")], FeedOptions(), config=config):
            own = [reading for reading in batch.readings if reading.detector_id in column]
            counted.extend((r.start, column[r.detector_id], r.volume) for r in own if r.volume)
            yield Batch(batch.source, own)

    (record,) = walk(config, batches(), ["adaptive"], (), lambda source, reject: None)
    volumes = np.full(record.segment_minutes.shape, np.nan)
    start, j, volume = np.reshape(counted, (-1, 3)).T
    volumes[np.searchsorted(record.start, start), j.astype(int)] = volume
    return record, volumes


def ratio(quantiles, record, cases):
    yardstick = naive.persistence(record, cases).quantile_minutes
    return crps(quantiles, cases.actual_minutes).sum() / crps(yardstick, cases.actual_minutes).sum()


def figures(quantiles, record, split, cases):
    held = (quantiles[:, 0] <= cases.actual_minutes) & (cases.actual_minutes <= quantiles[:, -1])
    jammed = held[subsets(record, split, cases)["congested"]]
    return ratio(quantiles, record, cases), held.mean(), jammed.mean() if jammed.size else np.nan


def cell(quantiles, record, split, cases):
    return "{:.3f} ({:.1%}, {:.1%})".format(*figures(quantiles, record, split, cases))


def first_days(record, cases):
    """The fitted pairs of the first days, as cases."""
    day = record.local_start // DAY
    end = np.unique(day[np.isfinite(record.minutes)])[FIRST_DAYS]
    early = (day[cases.fitted_target] < end) & (cases.fitted_origin >= WARM_UP)
    origin, actual = cases.fitted_origin[early], cases.fitted_minutes[early]
    target = cases.fitted_target[early]
    return replace(
        cases, origin=origin, target=target, actual_minutes=actual, on_time_minutes=actual
    )


def compare(name, with_lightgbm):
    record, volumes = recorded(name)
    split, corridor, own = split_days(record, None), record.corridor, record.published["adaptive"]
    for trips, times, said in (
        (False, record.minutes, own.quantile_minutes),
        (True, record.trip_minutes, own.trip_quantile_minutes),
    ):
        low, high = np.nanmin(said) / np.nanmin(times), np.nanmax(said) / np.nanmax(times)
        print(
            f"{name}, {'trips' if trips else 'snapshots'}: {low:.2f} x best to {high:.1f} x worst"
        )
        for ahead in corridor.horizon_periods:
            cases, minutes = cases_at(record, split, ahead, trips), ahead * corridor.period_minutes
            methods = {
                "routecast": from_engine(record, "adaptive", cases).quantile_minutes,
                "regression": past_days.regression(record, cases).quantile_minutes,
                "nearest days": past_days.nearest_days(record, cases).quantile_minutes,
            }
            if with_lightgbm and (ahead == 1 or minutes == 30):
                from benchmarks import lightgbm_peer

                methods["LightGBM"] = lightgbm_peer.predict(record, volumes, cases)
            early = first_days(record, cases)
            cold = ratio(from_engine(record, "adaptive", early).quantile_minutes, record, early)
            cells = (f"{method} {cell(q, record, split, cases)}" for method, q in methods.items())
            print(f"  {minutes:3g} min", f"first days {cold:.2f}", *cells, sep="  ", flush=True)


def parts(name):
    """Over the parts: the mean of each figure, and the range of the coverages."""
    path = real(*ROADS[name])
    config = load_config(path)
    (corridor,) = (each for each in config.corridors if each.id == name)
    ids, routes = corridor.detector_ids, []
    for n, ends in enumerate(PARTS):
        first, end = (round(share * len(ids)) for share in ends)
        routes.append(Route(id=str(n), first=ids[first], last=ids[end - 1]))
    chosen = Config(corridors=(corridor.model_copy(update={"routes": tuple(routes)}),))
    batches = read_files([path.with_name("readings.csv.gz")], FeedOptions(), config=config)
    records = [*walk(chosen, only_for(chosen, config, batches), ["adaptive"], (), lambda *_: None)]
    for minutes in (corridor.period_minutes, 30, 60):
        found = []
        for record in records:
            split = split_days(record, None)
            cases = cases_at(record, split, round(minutes / corridor.period_minutes), True)
            quantiles = from_engine(record, "adaptive", cases).quantile_minutes
            found.append(figures(quantiles, record, split, cases))
        mean, low, high = (f(found, axis=0) for f in (np.nanmean, np.nanmin, np.nanmax))
        held = (f"{mean[n]:.0%} ({low[n]:.0%} to {high[n]:.0%})" for n in (1, 2))
        print(f"{name}, parts' trips, {minutes:g} min: {mean[0]:.2f}", *held, sep="  ", flush=True)


def harder_cases(name):
    def show(label, results):
        cells = (f"{r.crps_ratio:.3f} ({r.coverage:.1%})" for r in results.values())
        print(f"{name}, snapshots, {label}:", *cells, sep="  ", flush=True)

    judge, readings = trials.plain_run(name)[0], trials.readings_of(name)
    holed = trials.published(trials.config_for(name), trials.without_a_fifth(readings))
    show("a fifth missing", judge.score_all(holed))
    paper = trials.config_for(name, model='forecaster = "gamma"')
    show("the paper's model", judge.score_all(trials.published(paper, readings)))
    for minutes in (15, 60):
        longer, messages = trials.plain_run(name, minutes)
        show(f"{minutes}-minute periods", longer.score_all(messages))


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("roads", nargs="*", default=[*ROADS])
    parser.add_argument("--lightgbm", action="store_true", help="slow: it retrains every day")
    parser.add_argument("--harder", action="store_true", help="outages, long periods, the paper")
    parser.add_argument("--parts", action="store_true", help="five parts of each road")
    asked = parser.parse_args()
    print("CRPS over persistence's (90% coverage: overall, in congestion)")
    for road in asked.roads:
        compare(road, asked.lightgbm)
        if asked.parts:
            parts(road)
        if asked.harder and road in CORRIDORS:
            harder_cases(road)
