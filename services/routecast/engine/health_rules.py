"""The evidence kept on each detector, and the verdict that follows from it.

Evidence is counted in seconds of periods that were seen, so a gap in the feed adds none.
A fault is sure only when other measurements contradict the detector for a long time.
"""

import numpy as np
from numba import njit

from routecast.model.arrays import Flags, Floats

# The columns of the evidence, one row a detector. A stored format: only append.
(
    CONDITION,
    EXCLUDED,
    UNMEASURED,  # seconds without a speed
    LAST_SPEED,
    LAST_VOLUME,
    RUN,  # periods for which the speed has repeated
    LIVELINESS,  # share of the periods before that run in which the speed changed
    REPEATED,  # seconds of the run that a queue does not explain
    BELIED,  # seconds of the run in which both neighbours were far slower
    RECOUNTED,  # seconds for which a busy volume has repeated along with the speed
    IMPOSSIBLE,  # seconds of impossible readings, less those of possible ones
    CONTRADICTED,  # seconds of impossible readings far from both neighbours' speeds
    ODDNESS,  # recent share of time away from two neighbours that agree
) = range(13)
COLUMNS = 13
OK, SILENT, STUCK, IMPLAUSIBLE, AT_ODDS = range(5)

HOUR = 3600.0
QUEUE_MPH = 30.0
FAR_MPH = 20.0
BUSY_PER_HOUR = 300.0
MAX_VEHICLES_PER_MILE = 2600.0  # ten lanes, bumper to bumper
SLOW_WEIGHT = 0.25  # a slow value may be a queue's, so it must repeat four times as long
LIVELINESS_DECAY = 0.98
ODDNESS_MEMORY_SECONDS = 12 * HOUR

# Called only from compiled code; without wrappers for Python they compile much sooner.
_helper = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)


@njit(cache=True)
def assess(
    evidence: Floats,
    speed: Floats,
    volume: Floats,
    occupancy: Floats,
    seconds: float,
    exclude: bool,
    left_out: Flags,
    previous: Floats,
) -> tuple[int, int, int]:
    """Add one period to `evidence` (m, COLUMNS), in place.

    `left_out` (m,) holds the last period's sure faults and receives this one's. `previous` (m,)
    receives the old condition of each detector whose verdict changed, and -1 for the others.
    Returns how many verdicts changed, detectors are left out, and speeds were measured (negated
    if none of them differs from its last).
    """
    count = len(speed)
    measured, moving = 0, False
    for j in range(count):
        if speed[j] > 0:
            measured += 1
            moving = moving or speed[j] != evidence[j, LAST_SPEED]

    changed = excluded = 0
    for j in range(count):
        row = evidence[j]
        slower, faster, passing = _neighbours(j, speed, volume, left_out)
        busy = passing * HOUR / seconds >= BUSY_PER_HOUR
        if speed[j] > 0:
            row[UNMEASURED] = 0.0
            _weigh_repeat(row, speed[j], volume[j], slower, faster, moving, seconds)
            _weigh_physics(row, speed[j], volume[j], occupancy[j], slower, faster, busy, seconds)
            _weigh_agreement(row, speed[j], slower, faster, seconds)
        elif not (occupancy[j] >= 0.5 or (volume[j] == 0 and not busy)):
            row[UNMEASURED] += seconds  # neither a standstill nor an empty road

        condition, sure = _verdict(row, seconds)
        sure = sure and exclude
        previous[j] = -1.0
        if condition != row[CONDITION] or sure != (row[EXCLUDED] > 0):
            previous[j] = row[CONDITION]
            changed += 1
        row[CONDITION], row[EXCLUDED] = condition, 1.0 if sure else 0.0
        left_out[j] = sure
        excluded += sure
    return changed, excluded, measured if moving else -measured


@_helper
def _neighbours(
    j: int, speed: Floats, volume: Floats, left_out: Flags
) -> tuple[float, float, float]:
    """The lower and higher speed, and the lower volume, of the two nearest usable detectors.

    They are one on each side if possible, at most three places away. NaN unless there are two.
    """
    first = second = -1
    for k in range(j - 1, max(j - 4, -1), -1):
        if speed[k] > 0 and not left_out[k]:
            if first >= 0:
                second = k
                break
            first = k
    for k in range(j + 1, min(j + 4, len(speed))):
        if speed[k] > 0 and not left_out[k]:
            if first >= 0:
                second = k
                break
            first = k
    if second < 0:
        return np.nan, np.nan, np.nan
    one, other = speed[first], speed[second]
    return min(one, other), max(one, other), np.minimum(volume[first], volume[second])


@_helper
def _weigh_repeat(
    row: Floats,
    speed: float,
    volume: float,
    slower: float,
    faster: float,
    moving: bool,
    seconds: float,
) -> None:
    if speed != row[LAST_SPEED]:
        kept = LIVELINESS_DECAY ** (row[RUN] + 1) if row[RUN] else LIVELINESS_DECAY
        row[LIVELINESS] = kept * row[LIVELINESS] + 1 - LIVELINESS_DECAY
        row[RUN] = row[REPEATED] = row[BELIED] = row[RECOUNTED] = 0.0
    else:
        row[RUN] += 1
        if moving and speed >= QUEUE_MPH and not speed < 0.75 * faster:
            row[REPEATED] += seconds
            if faster < speed - FAR_MPH:
                row[BELIED] += seconds
            if volume == row[LAST_VOLUME] and volume * HOUR / seconds >= BUSY_PER_HOUR:
                row[RECOUNTED] += seconds
        elif moving and slower > speed + FAR_MPH:
            row[REPEATED] += SLOW_WEIGHT * seconds
            row[BELIED] += seconds / 48  # a whole day of it makes the half hour that is sure
    row[LAST_SPEED], row[LAST_VOLUME] = speed, volume


@_helper
def _weigh_physics(
    row: Floats,
    speed: float,
    volume: float,
    occupancy: float,
    slower: float,
    faster: float,
    busy: bool,
    seconds: float,
) -> None:
    no_vehicles = volume == 0 and busy and speed >= QUEUE_MPH
    too_dense = volume * HOUR / seconds > MAX_VEHICLES_PER_MILE * speed and slower >= QUEUE_MPH
    too_full = occupancy >= 0.6 and speed >= 50
    if no_vehicles or too_dense or too_full:
        row[IMPOSSIBLE] = min(row[IMPOSSIBLE] + seconds, _lasting(0.5, 3, seconds))
        if speed < slower - FAR_MPH or speed > faster + FAR_MPH:
            row[CONTRADICTED] += seconds
    else:
        row[IMPOSSIBLE] = max(row[IMPOSSIBLE] - seconds, 0.0)
        row[CONTRADICTED] = 0.0


@_helper
def _weigh_agreement(
    row: Floats, speed: float, slower: float, faster: float, seconds: float
) -> None:
    if slower >= QUEUE_MPH and slower >= 0.8 * faster:
        odd = 1.0 if speed < 0.8 * slower or 0.8 * speed > faster else 0.0
        row[ODDNESS] += (odd - row[ODDNESS]) * min(seconds / ODDNESS_MEMORY_SECONDS, 0.1)


@_helper
def _verdict(row: Floats, seconds: float) -> tuple[int, bool]:
    """The gravest condition that holds, and whether it is sure. Leaving one takes longer."""
    if row[UNMEASURED] >= _lasting(0.5, 3, seconds):
        return SILENT, False
    if row[CONTRADICTED] >= _lasting(6, 6, seconds):
        return IMPLAUSIBLE, True
    long_run = _lasting(2, 12, seconds)
    if row[REPEATED] >= long_run:
        contradicted = row[BELIED] >= _lasting(0.5, 2, seconds) or row[RECOUNTED] >= long_run
        return STUCK, contradicted and row[LIVELINESS] >= 0.5
    if row[IMPOSSIBLE] >= (1.0 if row[CONDITION] == IMPLAUSIBLE else _lasting(0.5, 3, seconds)):
        return IMPLAUSIBLE, False
    if row[ODDNESS] >= (0.3 if row[CONDITION] == AT_ODDS else 0.7):
        return AT_ODDS, False
    return OK, False


@_helper
def _lasting(hours: float, periods: int, seconds: float) -> float:
    """A threshold in seconds: this many hours, and no fewer than this many periods."""
    return max(hours * HOUR, periods * seconds)
