"""A small neural network that forecasts each zone's change in log pace from the road around it.

All zones share it, apart from a bias each, so every step teaches it K times how queues grow,
travel and clear. It starts from seeded noise, and learns by replaying the route's own memory.

    hidden = relu(bias[zone] + inputs W),    outputs = V hidden

The outputs are the median change at each lead, then how far the change may rise above that, then
how far it may fall. The rows of `weights` are W, the biases and V. Forecasts use their average.
"""

import math
from functools import cache

import numpy as np

from routecast.model.adaptive import training
from routecast.model.adaptive.memory import DECODED, Memory
from routecast.model.adaptive.sizes import LEADS, Sizes
from routecast.model.adaptive.training import BATCH, OUTPUTS
from routecast.model.arrays import Bytes, Floats, Integers, Singles
from routecast.model.compiled import kernel

LINEAR = 8  # hidden units without a threshold
BATCH_SECONDS = 300  # a step trains one batch for each that it lasts
MAX_BATCHES = 8
KNEE = 0.05  # inputs beyond it are compressed to their square root
INPUT_GAIN = 1.5
SEED = 0
FIRST_SPREAD, FIRST_OUTPUT_SPREAD = 0.5, 0.02


class Network:
    def __init__(self, miles: Floats, sizes: Sizes, step_seconds: int) -> None:
        self.memory = Memory(len(miles), sizes.lead_steps, sizes.memory_rows)
        width, zones, hidden = len(self.memory.gains), len(miles), sizes.hidden
        most = max(BATCH, zones)  # examples at a time
        self.first = _first_weights(width + zones, hidden)
        self._weights, self._average = self.first.copy(), self.first.copy()
        self._gradient = np.zeros_like(self.first)
        self._power = np.zeros(len(self.first))  # each row's mean squared gradient
        self._counts = np.array([0, SEED], np.int64)  # updates, and the random generator
        self._leads = np.array(sizes.lead_steps)
        self._batches = min(MAX_BATCHES, max(1, round(step_seconds / BATCH_SECONDS)))
        self._by_length = np.searchsorted(np.cumsum(miles), np.arange(0.5, 256) / 256 * miles.sum())
        self.picks = np.zeros((BATCH, 2), np.int64)  # row and zone
        self._now = np.c_[np.zeros(zones, np.int64), np.arange(zones)]
        self._inputs = np.zeros((most, width), np.float32)
        self._hidden = np.zeros((most, hidden), np.float32)
        self._across = np.zeros((hidden, most), np.float32)
        self._outputs = np.zeros((OUTPUTS, most), np.float32)
        self._targets = np.zeros((BATCH, LEADS), np.float32)
        self._back = np.zeros(hidden, np.float32)
        self._flat = self.memory.rows.reshape(-1)
        self.state = {
            "weights": self._weights,
            "average": self._average,
            "power": self._power,
            "counts": self._counts,
        }

    def learn(self) -> None:
        for _ in range(self._batches):
            self.gradient_of_a_batch()
            self.descend()

    def gradient_of_a_batch(self) -> Singles:
        """Draws new `picks` from memory."""
        memory, weights, picks = self.memory, self._weights, self.picks
        training.sample(
            memory.rows, memory.newest, self._leads, self._by_length, self._counts,
            picks, self._targets,
        )  # fmt: skip
        self._run(weights, picks)
        training.backward(
            weights, picks, self._inputs, self._hidden, self._outputs, self._targets,
            self._back, self._gradient,
        )  # fmt: skip
        return self._gradient

    def descend(self) -> None:
        training.descend(
            self.first, self._weights, self._average, self._gradient, self._power, self._counts
        )

    def predict(self) -> Singles:
        """The outputs (OUTPUTS, n) for the newest row; the first K columns are the zones."""
        self._now[:, 0] = self.memory.newest[0] % len(self.memory.rows)
        self._run(self._average, self._now)
        return self._outputs

    def _run(self, weights: Singles, picks: Integers) -> None:
        _forward(
            self._flat, self.memory.cells, self.memory.gains, weights, picks,
            self._inputs, self._hidden, self._across, self._outputs,
        )  # fmt: skip


@cache
def _first_weights(width: int, hidden: int) -> Singles:
    """Shared between routes, and never written to."""
    # Unlike a Generator's, this stream is the same in every version of NumPy.
    first = np.random.RandomState(SEED).standard_normal((width + OUTPUTS, hidden))
    first[:width] *= FIRST_SPREAD / math.sqrt(width)
    first[width:] *= FIRST_OUTPUT_SPREAD
    return first.astype(np.float32)


@kernel
def _forward(
    memory: Bytes,
    cells: Integers,
    gains: Singles,
    weights: Singles,
    picks: Integers,
    inputs: Singles,
    hidden: Singles,
    across: Singles,
    outputs: Singles,
) -> None:
    size, width, top = len(memory), len(gains), len(weights) - OUTPUTS
    units, zero, knee = weights.shape[1], np.float32(0), np.float32(KNEE)
    for n in range(len(picks)):
        start, zone = picks[n, 0] * 3 * (len(cells) + 2), picks[n, 1]
        for i in range(width):
            a, b, kind = start + cells[zone, i, 0], start + cells[zone, i, 1], cells[zone, i, 2]
            a, b = a - size * (a >= size), b - size * (b >= size)  # a negative index wraps itself
            inputs[n, i] = DECODED[kind, memory[a]] - DECODED[kind, memory[b]]
        for i in range(width):
            value = gains[i] * inputs[n, i]
            value = value if value == value else zero
            inputs[n, i] = (
                np.float32(INPUT_GAIN) * value / (np.sqrt(abs(value) + knee) + np.sqrt(knee))
            )
        for c in range(units):
            hidden[n, c] = weights[width + zone, c]
        for i in range(0, width - 3, 4):  # four at a time, to save loads and stores
            p, q, r, s = inputs[n, i], inputs[n, i + 1], inputs[n, i + 2], inputs[n, i + 3]
            for c in range(units):
                first = p * weights[i, c] + q * weights[i + 1, c]
                hidden[n, c] += first + (r * weights[i + 2, c] + s * weights[i + 3, c])
        for i in range(width - width % 4, width):
            p = inputs[n, i]
            for c in range(units):
                hidden[n, c] += p * weights[i, c]
        for c in range(LINEAR, units):
            hidden[n, c] = hidden[n, c] if hidden[n, c] > 0 else zero
        for c in range(units):
            across[c, n] = hidden[n, c]
    # Along the batch, so that the processor can vectorise the sums without reordering them.
    for o in range(OUTPUTS):
        for n in range(len(picks)):
            outputs[o, n] = zero
        row = weights[top + o]
        for c in range(0, units, 4):
            p, q, r, s = row[c], row[c + 1], row[c + 2], row[c + 3]
            for n in range(len(picks)):
                first = p * across[c, n] + q * across[c + 1, n]
                outputs[o, n] += first + (r * across[c + 2, n] + s * across[c + 3, n])
