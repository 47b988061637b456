"""One update of the network: draw a batch from memory, take its gradient, descend."""

import math

import numpy as np

from routecast.model.adaptive.memory import DECODED, FREE_BYTE, SPEED, USUAL
from routecast.model.adaptive.network import BATCH, OUTPUTS, Network, Work, forward
from routecast.model.adaptive.products import multiply
from routecast.model.adaptive.sizes import LEADS
from routecast.model.arrays import Singles
from routecast.model.compiled import helper, kernel

RECENT_ROWS = 24  # a quarter of each batch comes from these
JAM_PREFERENCE = 4.0  # how much likelier a jammed zone is drawn than a free one, at most
HUBER = 0.03
TAIL = 0.15  # the share of changes beyond each of the two outer outputs
RATE = 0.001
EARLY_RATE = 0.004
EARLY_UPDATES = 500.0
DECAY = 0.02  # towards the first weights, so that they stay bounded and dead units revive
AVERAGING = 0.002  # of the weights that forecast
EARLY_AVERAGING = 6  # at first, the average is over about the last sixth of the updates
POWER_AVERAGING = 0.002
MAX_STEP = 3.0  # times the usual: an input that wakes after a quiet spell takes no huge one
DRAWS = 16  # tries to find a zone that is preferred
MULTIPLIER, INCREMENT = 6364136223846793005, 1442695040888963407  # Knuth's 64-bit generator


@helper
def train(network: Network, work: Work, updates: int) -> None:
    for _ in range(updates):
        sample(network, work)
        forward(network.memory, network.weights, work, BATCH)
        backward(network.weights, work)
        descend(network, work.gradient)


@kernel
def practise(network: Network, work: Work, updates: int) -> None:
    """The same, for Python to call."""
    train(network, work, updates)


@helper
def sample(network: Network, work: Work) -> None:
    """Draw zones of past rows, in proportion to the minutes that they take or are about to."""
    rows, newest, leads = network.memory.rows, network.memory.newest, network.memory.leads
    by_length, counts, picks, targets = network.by_length, network.counts, work.picks, work.targets
    size, reach = len(rows), leads[-1]
    held = min(newest[0] - reach - 1, size - 2 * reach - 2)
    for n in range(BATCH):
        span = RECENT_ROWS if n % 4 == 0 and held > RECENT_ROWS else max(held, 1)
        age = row = zone = 0
        # Each example has a stream of its own, so that one byte changes no other example.
        counts[1] = counts[1] * MULTIPLIER + INCREMENT
        random = counts[1] ^ (counts[1] >> 29)
        for _ in range(DRAWS):
            random = random * MULTIPLIER + INCREMENT
            age = 1 + (((random >> 40) & 0xFFFFFF) * span >> 24)
            row, zone = (newest[0] - age) % size, by_length[(random >> 32) & 255]
            soon = row + leads[1] - size * (row + leads[1] >= size)
            speed = min(rows[row, SPEED, zone], rows[soon, USUAL, zone])
            if speed > 0 and ((random >> 24) & 255) * speed < 256 * FREE_BYTE / JAM_PREFERENCE:
                break
        picks[n, 0], picks[n, 1] = row, zone
        for lead in range(LEADS):
            later = row + leads[lead] - size * (row + leads[lead] >= size)
            known = rows[later, SPEED, zone] if leads[lead] <= age else 0
            targets[n, lead] = DECODED[0, known] - DECODED[0, rows[row, SPEED, zone]]


@helper
def backward(weights: Singles, work: Work) -> None:
    """The gradient: Huber's loss for medians, pinball for tails. Unknown targets are NaN."""
    width, top, zero = work.inputs.shape[1], len(weights) - OUTPUTS, np.float32(0)
    units, outputs, gradient = weights.shape[1], work.outputs, work.gradient
    for n in range(BATCH):
        for lead in range(LEADS):
            error = outputs[n, lead] - work.targets[n, lead]
            rise, fall = outputs[n, LEADS + lead], outputs[n, 2 * LEADS + lead]
            slopes = error / max(abs(error), HUBER), TAIL - (-error > rise), TAIL - (error > fall)
            for kind, slope in enumerate(slopes):
                work.slopes[n, kind * LEADS + lead] = slope if error == error else 0.0
    multiply(work.slopes.T, work.hidden[:BATCH], gradient[top:])
    multiply(work.slopes, weights[top:], work.back)
    for row in range(width, top):
        for c in range(units):
            gradient[row, c] = zero
    for n in range(BATCH):
        back, hidden, bias = work.back[n], work.hidden[n], gradient[width + work.picks[n, 1]]
        for c in range(units):
            back[c] = back[c] if hidden[c] != 0 else zero
            bias[c] += back[c]
    multiply(work.inputs[:BATCH].T, work.back, gradient[:width])


@helper
def descend(network: Network, gradient: Singles) -> None:
    """One step of RMSprop with a scale for each row."""
    first, weights, average, power = network.first, network.weights, network.average, network.power
    network.counts[0] += 1
    updates, units = network.counts[0], weights.shape[1]
    rate = RATE + EARLY_RATE / (1 + updates / EARLY_UPDATES)
    decay = np.float32(rate * DECAY)
    averaging = np.float32(max(AVERAGING, EARLY_AVERAGING / (updates + EARLY_AVERAGING - 1)))
    for i in range(len(weights)):
        row = gradient[i]
        p = q = r = s = np.float32(0)  # four sums, so that none waits for its last term
        for c in range(units // 4):
            p, q = p + row[4 * c] * row[4 * c], q + row[4 * c + 1] * row[4 * c + 1]
            r, s = r + row[4 * c + 2] * row[4 * c + 2], s + row[4 * c + 3] * row[4 * c + 3]
        square = (p + q + r + s) / units
        power[i] += max(1 / updates, POWER_AVERAGING) * (square - power[i])
        step = np.float32(rate / (math.sqrt(max(power[i], square / MAX_STEP**2)) + 1e-4))
        for c in range(units):
            weights[i, c] -= step * row[c] + decay * (weights[i, c] - first[i, c])
            average[i, c] += averaging * (weights[i, c] - average[i, c])
