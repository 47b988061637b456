"""One update of the network: draw a batch from memory, take its gradient, descend."""

import math

import numpy as np

from routecast.model.adaptive.memory import DECODED, FREE_BYTE, SPEED, USUAL
from routecast.model.adaptive.sizes import LEADS
from routecast.model.arrays import Bytes, Floats, Integers, Singles
from routecast.model.compiled import kernel

OUTPUTS = 3 * LEADS
BATCH = 32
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


@kernel
def sample(
    rows: Bytes,
    newest: Integers,
    leads: Integers,
    by_length: Integers,
    counts: Integers,
    picks: Integers,
    targets: Singles,
) -> None:
    """Draw zones of past rows, in proportion to the minutes that they take or are about to."""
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


@kernel
def backward(
    weights: Singles,
    picks: Integers,
    inputs: Singles,
    hidden: Singles,
    outputs: Singles,
    targets: Singles,
    back: Singles,
    gradient: Singles,
) -> None:
    """Add the gradient: Huber's loss for medians, pinball for tails. Unknown targets are NaN."""
    width, top, zero = inputs.shape[1], len(weights) - OUTPUTS, np.float32(0)
    units = weights.shape[1]
    for n in range(BATCH):
        for c in range(units):
            back[c] = 0
        for o in range(OUTPUTS):
            error = outputs[o % LEADS, n] - targets[n, o % LEADS]
            if error != error:
                continue
            if o < LEADS:
                slope = np.float32(error / max(abs(error), HUBER))
            else:
                beyond = -error if o < 2 * LEADS else error
                slope = np.float32(TAIL - (beyond > outputs[o, n]))
            for c in range(units):
                gradient[top + o, c] += slope * hidden[n, c]
                back[c] += slope * weights[top + o, c]
        bias = width + picks[n, 1]
        for c in range(units):
            back[c] = back[c] if hidden[n, c] != 0 else zero
            gradient[bias, c] += back[c]
        for i in range(width):
            value = inputs[n, i]
            if value != 0:
                for c in range(units):
                    gradient[i, c] += value * back[c]


@kernel
def descend(
    first: Singles,
    weights: Singles,
    average: Singles,
    gradient: Singles,
    power: Floats,
    counts: Integers,
) -> None:
    """One step of RMSprop with a scale for each row, which also clears the gradient."""
    counts[0] += 1
    updates, units = counts[0], weights.shape[1]
    rate = RATE + EARLY_RATE / (1 + updates / EARLY_UPDATES)
    decay = np.float32(rate * DECAY)
    averaging = np.float32(max(AVERAGING, EARLY_AVERAGING / (updates + EARLY_AVERAGING - 1)))
    for i in range(len(weights)):
        even = odd = np.float32(0)
        for c in range(0, units, 2):
            even += gradient[i, c] * gradient[i, c]
            odd += gradient[i, c + 1] * gradient[i, c + 1]
        square = (even + odd) / units
        power[i] += max(1 / updates, POWER_AVERAGING) * (square - power[i])
        step = np.float32(rate / (math.sqrt(max(power[i], square / MAX_STEP**2)) + 1e-4))
        for c in range(units):
            weights[i, c] -= step * gradient[i, c] + decay * (weights[i, c] - first[i, c])
            average[i, c] += averaging * (weights[i, c] - average[i, c])
            gradient[i, c] = 0
