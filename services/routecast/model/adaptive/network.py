"""A small neural network that forecasts each zone's change in log pace from the road around it.

All zones share it, apart from a bias each, so every step teaches it K times how queues grow,
travel and clear. It starts from seeded noise, and learns by replaying the corridor's memory.

    hidden = relu(bias[zone] + inputs W),    outputs = V hidden

The outputs are the median change at each lead, then how far the change may rise above that, then
how far it may fall. The rows of `weights` are W, the biases and V. Forecasts use their average.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from routecast.model.adaptive import memory
from routecast.model.adaptive.memory import Memory
from routecast.model.adaptive.products import TILE_COLUMNS, multiply
from routecast.model.adaptive.sizes import LEADS, Sizes
from routecast.model.arrays import Arrays, Floats, Integers, Singles
from routecast.model.compiled import helper

OUTPUTS = 3 * LEADS
BATCH = 32
LINEAR = 8  # hidden units without a threshold
BATCH_SECONDS = 300  # a step trains one batch for each that it lasts
MAX_BATCHES = 8
KNEE = 0.05  # inputs beyond it are compressed to their square root
INPUT_GAIN = 1.5
SEED = 0
FIRST_SPREAD, FIRST_OUTPUT_SPREAD = 0.5, 0.02


class Network(NamedTuple):
    memory: Memory
    first: Singles  # the weights that it started from
    weights: Singles
    average: Singles
    power: Floats  # each row's mean squared gradient
    counts: Integers  # updates, and the random generator
    batches: int  # a step
    by_length: Integers  # (256,), the zone at each such part of the road

    @classmethod
    def new(cls, miles: Floats, sizes: Sizes, step_seconds: int) -> "Network":
        if sizes.hidden < TILE_COLUMNS or sizes.hidden % 4:
            raise ValueError(f"a network cannot have {sizes.hidden} units")
        remembered = Memory.new(len(miles), sizes.lead_steps, sizes.memory_rows)
        first = _first_weights(len(remembered.gains) + len(miles), sizes.hidden)
        return cls(
            memory=remembered,
            first=first,
            weights=first.copy(),
            average=first.copy(),
            power=np.zeros(len(first)),
            counts=np.array([0, SEED], np.int64),
            batches=min(MAX_BATCHES, max(1, round(step_seconds / BATCH_SECONDS))),
            by_length=np.searchsorted(np.cumsum(miles), np.arange(0.5, 256) / 256 * miles.sum()),
        )

    @property
    def state(self) -> Arrays:
        return {name: getattr(self, name) for name in ("weights", "average", "power", "counts")}


class Work(NamedTuple):
    """Room for a batch of n examples on its way through a network. It outlives no step."""

    picks: Integers  # (n, 2): row of memory, and zone
    inputs: Singles  # (n, F)
    hidden: Singles  # (n, units)
    across: Singles  # V transposed, padded with zeros to a whole tile
    outputs: Singles  # (n, OUTPUTS), and that padding
    targets: Singles  # (BATCH, LEADS)
    slopes: Singles  # (BATCH, OUTPUTS), of the loss
    back: Singles  # (BATCH, units), the loss's slopes at the hidden units
    gradient: Singles

    @classmethod
    def new(cls, zones: int, width: int, units: int) -> "Work":
        most, padded = max(BATCH, zones), max(OUTPUTS, TILE_COLUMNS)
        shapes = (most, width), (most, units), (units, padded), (most, padded), (BATCH, LEADS)
        more = (BATCH, OUTPUTS), (BATCH, units), (width + zones + OUTPUTS, units)
        singles = [np.zeros(shape, np.float32) for shape in (*shapes, *more)]
        return cls(np.zeros((most, 2), np.int64), *singles)


_shared_work = cache(Work.new)


def work_for(network: Network) -> Work:
    """Corridors share it, which keeps it in the cache. They take turns: a kernel holds the GIL."""
    zones, width, _ = network.memory.cells.shape
    return _shared_work(zones, width, network.weights.shape[1])


@cache
def _first_weights(width: int, hidden: int) -> Singles:
    """Shared between corridors, and never written to."""
    # Unlike a Generator's, this stream is the same in every version of NumPy.
    first = np.random.RandomState(SEED).standard_normal((width + OUTPUTS, hidden))
    first[:width] *= FIRST_SPREAD / math.sqrt(width)
    first[width:] *= FIRST_OUTPUT_SPREAD
    return first.astype(np.float32)


@helper
def forward(remembered: Memory, weights: Singles, work: Work, count: int) -> None:
    """From the first `count` picks to their outputs."""
    width, units, top = len(remembered.gains), weights.shape[1], len(weights) - OUTPUTS
    zero, knee, gain = np.float32(0), np.float32(KNEE), np.float32(INPUT_GAIN)
    for n in range(count):
        inputs = work.inputs[n]
        memory.read(remembered, work.picks[n, 0], work.picks[n, 1], inputs)
        for i in range(width):
            value = inputs[i] if inputs[i] == inputs[i] else zero
            inputs[i] = gain * value / (np.sqrt(abs(value) + knee) + np.sqrt(knee))
    multiply(work.inputs[:count], weights[:width], work.hidden[:count])
    for n in range(count):
        hidden, bias = work.hidden[n], weights[width + work.picks[n, 1]]
        for c in range(units):
            value = hidden[c] + bias[c]
            hidden[c] = value if value > 0 or c < LINEAR else zero
    for o in range(OUTPUTS):
        for c in range(units):
            work.across[c, o] = weights[top + o, c]
    multiply(work.hidden[:count], work.across, work.outputs[:count])
