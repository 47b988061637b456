"""Accuracy on the real corridors beside LightGBM and the paper's model, and the time each takes.

Run: python -m benchmarks.accuracy
"""

import time

from benchmarks import lightgbm_peer
from routecast import inference
from tests.adaptive import trials
from tests.real_data import CORRIDORS, real

HORIZONS = (5, 15, 30, 60)


def show(label, results):
    cells = (
        f"{r.crps_ratio:.3f} ({r.coverage:.1%}, {r.congested_coverage:.1%})"
        for r in results.values()
    )
    answered = min(result.answered for result in results.values())
    print(f"  {label:30}", *cells, f"answered {answered:.1%}", sep="  ")


def timed(work):
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return result, f"{time.perf_counter() - wall:.1f} s ({time.process_time() - cpu:.1f} s of CPU)"


def fitted(name):
    """The paper's model as `routecast fit` tunes it on the earlier days."""
    path, corridor = (
        real("corridors", name, "readings.csv.gz"),
        trials.config_for(name).corridors[0],
    )
    found = inference.fit(inference.read_observations(path, corridor))
    best, rates = found.multivariate, list(found.rates.values())
    model = f'forecaster = "gamma"\nalpha = {best.alpha}\ngamma = {best.gamma}\nrates = {rates}'
    return trials.config_for(name, model=model)


def compare(name):
    config, readings = trials.config_for(name), trials.readings_of(name)
    judge, _ = trials.plain_run(name)  # also compiles
    messages, ours = timed(lambda: trials.published(config, readings))
    times, corridor = list(judge.minutes), config.corridors[0]
    tables = {h: lightgbm_peer.features(corridor, readings, times, h) for h in HORIZONS}
    peer, theirs = timed(
        lambda: {h: lightgbm_peer.train_and_predict(judge, tables[h], h) for h in HORIZONS}
    )
    print(f"{name}: routecast {ours}; LightGBM, without its features, {theirs}")
    show("adaptive", judge.score_all(messages))
    show("LightGBM", {h: judge.score(peer[h], h) for h in HORIZONS})
    paper = trials.config_for(name, model='forecaster = "gamma"')
    show("paper, alpha 1, gamma 0.7", judge.score_all(trials.published(paper, readings)))
    show("paper, fitted", judge.score_all(trials.published(fitted(name), readings)))
    holed = trials.published(config, trials.without_a_fifth(readings))
    show("adaptive, a fifth missing", judge.score_all(holed))
    for minutes in (15, 60):
        longer, messages = trials.plain_run(name, minutes)
        show(f"adaptive, {minutes}-minute periods", longer.score_all(messages))
    print(
        "  coverage on the fifth day:", *(f"{c:.1%}" for c in trials.after_four_days(name).values())
    )


if __name__ == "__main__":
    print("By horizon: CRPS over persistence's (90% coverage: overall, in congestion)")
    for name in CORRIDORS:
        compare(name)
