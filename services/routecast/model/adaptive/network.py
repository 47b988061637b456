"""A small neural network that forecasts each zone's change in log pace from the road around it.

All zones share it, apart from a bias each, so every beat teaches it K times how queues grow,
travel and clear. It starts from seeded noise, and learns by replaying the route's own memory.

    hidden = relu(bias[zone] + inputs W),    change at each lead = V hidden

The rows of `weights` are W, then the biases, then V. Forecasts use their running average.
"""

import math

import numpy as np

from routecast.model.adaptive.memory import DECODED, SPEED, USUAL, Memory
from routecast.model.arrays import Bytes, Floats, Integers, Singles
from routecast.model.compiled import kernel

HIDDEN = 64
LINEAR = 8  # hidden units without a threshold
LEADS = 4
BATCH = 32
BATCHES = 2  # for each five minutes of road time
MAX_BATCHES = 8
RECENT_ROWS = 24  # a quarter of each batch comes from these
RATE = 0.001
EARLY_RATE = 0.004
EARLY_STEPS = 500.0
DECAY = 0.02  # towards the first weights, so that they stay bounded and dead units revive
AVERAGING = 0.001
HUBER = 0.03
KNEE = 0.05  # inputs beyond it are compressed to their square root
SEED = 0
INIT = 0.5
INIT_OUT = 0.02


class Network:
    def __init__(self, miles: Floats, leads: list[int], beat_seconds: int) -> None:
        self.memory = Memory(len(miles), leads)
        count = len(self.memory.gains)
        # Unlike a Generator's, this stream is the same in every version of NumPy.
        first = np.random.RandomState(SEED).standard_normal((count + len(miles) + LEADS, HIDDEN))
        first[:-LEADS] *= INIT / math.sqrt(count + len(miles))
        first[-LEADS:] *= INIT_OUT
        self._first = first.astype(np.float32)
        self._weights, self._average = self._first.copy(), self._first.copy()
        self._gradient = np.zeros_like(self._first)
        self._power = np.zeros(len(first))  # each row's mean squared gradient
        self._counts = np.array([0, SEED], np.int64)  # steps, and the random generator
        self._leads = np.array(leads)
        self._batches = min(MAX_BATCHES, round(BATCHES * max(1, beat_seconds / 300)))
        self._miles = miles
        self._by_length = np.searchsorted(np.cumsum(miles), np.arange(0.5, 256) / 256 * miles.sum())
        size = max(BATCH, len(miles))
        self._picks = np.zeros((size, 2), np.int64)  # row and zone
        self._inputs = np.zeros((size, count), np.float32)
        self._hidden = np.zeros((size, HIDDEN), np.float32)
        self._outputs = np.zeros((size, LEADS), np.float32)
        self._targets = np.zeros((size, LEADS), np.float32)
        self._back = np.zeros(HIDDEN, np.float32)
        self._flat = self.memory.rows.reshape(-1)
        self._now = np.c_[np.zeros(len(miles), np.int64), np.arange(len(miles))]
        self.state = {
            "weights": self._weights,
            "average": self._average,
            "power": self._power,
            "counts": self._counts,
        }

    def learn(self) -> None:
        memory, picks = self.memory, self._picks
        for _ in range(self._batches):
            _sample(
                memory.rows,
                memory.newest[0],
                self._leads,
                self._by_length,
                self._counts,
                picks,
                self._targets,
            )
            self._run(self._weights, picks, BATCH)
            _backward(
                self._weights,
                picks,
                self._inputs,
                self._hidden,
                self._outputs,
                self._targets,
                self._back,
                self._gradient,
            )
            _descend(
                self._first, self._weights, self._average, self._gradient, self._power, self._counts
            )

    def predict(self) -> Singles:
        """Each zone's change (K, LEADS) from the newest row, in its first K rows."""
        self._now[:, 0] = self.memory.newest[0] % len(self.memory.rows)
        self._run(self._average, self._now, len(self._miles))
        return self._outputs

    def _run(self, weights: Singles, picks: Integers, count: int) -> None:
        memory = self.memory
        _forward(
            self._flat,
            memory.cells,
            memory.gains,
            weights,
            picks,
            count,
            self._inputs,
            self._hidden,
            self._outputs,
        )


PICK = 4.0


@kernel
def _sample(
    rows: Bytes,
    newest: int,
    leads: Integers,
    by_length: Integers,
    counts: Integers,
    picks: Integers,
    targets: Singles,
) -> None:
    """Draw zones of past rows, in proportion to the minutes that they take or are about to."""
    size, reach = len(rows), leads[-1]
    held = min(newest - reach - 1, size - 2 * reach - 2)
    for n in range(BATCH):
        span = RECENT_ROWS if n % 4 == 0 and held > RECENT_ROWS else max(held, 1)
        age = row = zone = 0
        for _ in range(16):
            counts[1] = counts[1] * 6364136223846793005 + 1442695040888963407
            age = 1 + (((counts[1] >> 40) & 0xFFFFFF) * span >> 24)
            row, zone = (newest - age) % size, by_length[(counts[1] >> 32) & 255]
            soon = row + leads[1] - size * (row + leads[1] >= size)
            speed = min(rows[row, SPEED, zone], rows[soon, USUAL, zone])
            if speed > 0 and ((counts[1] >> 24) & 255) * speed < 256 * 200 / PICK:
                break
        picks[n, 0], picks[n, 1] = row, zone
        for lead in range(LEADS):
            later = row + leads[lead] - size * (row + leads[lead] >= size)
            known = rows[later, SPEED, zone] if leads[lead] <= age else 0
            targets[n, lead] = DECODED[0, known] - DECODED[0, rows[row, SPEED, zone]]


@kernel
def _forward(
    memory: Bytes,
    cells: Integers,
    gains: Singles,
    weights: Singles,
    picks: Integers,
    count: int,
    inputs: Singles,
    hidden: Singles,
    outputs: Singles,
) -> None:
    size, width, top = len(memory), len(gains), len(weights) - LEADS
    zero, knee = np.float32(0), np.float32(KNEE)
    for n in range(count):
        start, zone = picks[n, 0] * 3 * (len(cells) + 2), picks[n, 1]
        for i in range(width):
            a, b, kind = start + cells[zone, i, 0], start + cells[zone, i, 1], cells[zone, i, 2]
            a, b = a - size * (a >= size), b - size * (b >= size)  # a negative index wraps itself
            inputs[n, i] = DECODED[kind, memory[a]] - DECODED[kind, memory[b]]
        for i in range(width):
            value = gains[i] * inputs[n, i]
            value = value if value == value else zero
            inputs[n, i] = np.float32(1.5) * value / (np.sqrt(abs(value) + knee) + np.sqrt(knee))
        for c in range(HIDDEN):
            hidden[n, c] = weights[width + zone, c]
        for i in range(width):
            value = inputs[n, i]
            if value != 0:
                for c in range(HIDDEN):
                    hidden[n, c] += value * weights[i, c]
        for c in range(LINEAR, HIDDEN):
            hidden[n, c] = hidden[n, c] if hidden[n, c] > 0 else zero
        first = second = third = fourth = zero
        for c in range(HIDDEN):
            first += hidden[n, c] * weights[top, c]
            second += hidden[n, c] * weights[top + 1, c]
            third += hidden[n, c] * weights[top + 2, c]
            fourth += hidden[n, c] * weights[top + 3, c]
        outputs[n, 0], outputs[n, 1], outputs[n, 2], outputs[n, 3] = first, second, third, fourth


@kernel
def _backward(
    weights: Singles,
    picks: Integers,
    inputs: Singles,
    hidden: Singles,
    outputs: Singles,
    targets: Singles,
    back: Singles,
    gradient: Singles,
) -> None:
    """Add the gradient of the Huber loss. A target that is not known yet is NaN."""
    width, top, zero = inputs.shape[1], len(weights) - LEADS, np.float32(0)
    for n in range(BATCH):
        for c in range(HIDDEN):
            back[c] = 0
        for lead in range(LEADS):
            error = outputs[n, lead] - targets[n, lead]
            if error == error:
                slope = np.float32(error / max(abs(error), HUBER))
                for c in range(HIDDEN):
                    gradient[top + lead, c] += slope * hidden[n, c]
                    back[c] += slope * weights[top + lead, c]
        bias = width + picks[n, 1]
        for c in range(HIDDEN):
            back[c] = back[c] if hidden[n, c] != 0 else zero
            gradient[bias, c] += back[c]
        for i in range(width):
            value = inputs[n, i]
            if value != 0:
                for c in range(HIDDEN):
                    gradient[i, c] += value * back[c]


@kernel
def _descend(
    first: Singles,
    weights: Singles,
    average: Singles,
    gradient: Singles,
    power: Floats,
    counts: Integers,
) -> None:
    """One step of RMSprop with a scale for each row, which also clears the gradient."""
    counts[0] += 1
    steps = counts[0]
    rate = RATE + EARLY_RATE / (1 + steps / EARLY_STEPS)
    decay, averaging = np.float32(rate * DECAY), np.float32(max(AVERAGING, 6 / (steps + 5)))
    for i in range(len(weights)):
        even = odd = np.float32(0)
        for c in range(0, HIDDEN, 2):
            even += gradient[i, c] * gradient[i, c]
            odd += gradient[i, c + 1] * gradient[i, c + 1]
        square = (even + odd) / HIDDEN
        power[i] += max(1 / steps, 0.002) * (square - power[i])
        # An input that wakes after a quiet spell must not take one huge step.
        step = np.float32(rate / (math.sqrt(max(power[i], square / 9)) + 1e-4))
        for c in range(HIDDEN):
            weights[i, c] -= step * gradient[i, c] + decay * (weights[i, c] - first[i, c])
            average[i, c] += averaging * (weights[i, c] - average[i, c])
            gradient[i, c] = 0
