"""The network: its inputs, outputs, loss and one update."""

import numpy as np

from routecast.model.adaptive import memory, network, training
from routecast.model.adaptive.sizes import LEADS


def encoded(pace, load, usual, free):
    """A row of memory (3, K + 1), from log paces (K + 1,) and loads (K,)."""
    speeds = memory.FREE_BYTE * np.exp(free - np.array([pace, usual]))
    loads = np.clip(memory.MEAN_LOAD_BYTE * load, 1, 255)
    known = ~np.isnan(loads)
    loads = np.r_[loads, loads[known].mean() if known.any() else np.nan]
    return np.nan_to_num(np.floor(np.vstack([np.clip(speeds, 1, 255), loads]) + 0.5))


def value_of(rows, row, zone, cell):
    """Log of free speed over speed, or load less one. NaN if unknown."""
    channel, steps, downstream = cell
    zones = rows.shape[2] - 2
    if downstream == memory.ZERO:
        return 0.0
    column = zones if downstream == memory.WHOLE else np.clip(zone + downstream, 0, zones - 1)
    byte = float(rows[(row + steps) % len(rows), channel, column]) or np.nan
    return (
        byte / memory.MEAN_LOAD_BYTE - 1
        if channel == memory.LOAD
        else np.log(memory.FREE_BYTE / byte)
    )


def inputs(rows, leads, row, zone):
    differences = [
        gain * (value_of(rows, row, zone, one) - value_of(rows, row, zone, other))
        for gain, one, other in memory.inputs(leads)
    ]
    x = np.nan_to_num(differences)
    return network.INPUT_GAIN * np.sign(x) * (np.sqrt(abs(x) + network.KNEE) - network.KNEE**0.5)


def targets(rows, leads, row, zone, age):
    """The changes that followed a row of this age. NaN where they have yet to."""
    later = [value_of(rows, row, zone, (memory.SPEED, lead, 0)) for lead in (0, *leads)]
    return np.where(np.array(leads) <= age, np.subtract(later[1:], later[0]), np.nan)


def outputs(weights, x, zones):
    """Medians, rises and falls, each (n, LEADS), for inputs x (n, F) of these zones (n,)."""
    hidden = x @ weights[: x.shape[1]] + weights[x.shape[1] + zones]
    hidden[:, network.LINEAR :] = np.maximum(hidden[:, network.LINEAR :], 0)
    return np.split(hidden @ weights[-3 * LEADS :].T, 3, axis=1)


def loss(weights, x, zones, changes, centre):
    """Huber's for the medians, and pinball for the tails around `centre`, which is held fixed."""
    medians, rises, falls = outputs(weights, x, zones)
    error, delta = abs(medians - changes), training.HUBER
    total = np.nansum(np.where(error < delta, error**2 / (2 * delta), error - delta / 2))
    for beyond in (changes - centre - rises, centre - changes - falls):
        total += np.nansum(np.maximum((1 - training.TAIL) * beyond, -training.TAIL * beyond))
    return total


def updated(first, weights, average, power, gradient, count):
    """Weights, their average and each row's power after the nth update: RMSprop by row."""
    rate = training.RATE + training.EARLY_RATE / (1 + count / training.EARLY_UPDATES)
    square = (gradient**2).mean(axis=1)
    power = power + max(1 / count, training.POWER_AVERAGING) * (square - power)
    size = np.sqrt(np.maximum(power, square / training.MAX_STEP**2)) + 1e-4
    weights = weights - rate * (gradient / size[:, None] + training.DECAY * (weights - first))
    early = training.EARLY_AVERAGING / (count + training.EARLY_AVERAGING - 1)
    return weights, average + max(training.AVERAGING, early) * (weights - average), power
