"""The evidence kept on each detector, and the verdict that follows from it.

Evidence is counted in seconds of periods that were seen, so a gap in the feed adds none.
A fault is sure only when other measurements contradict the detector for a long time.
"""

import numpy as np

from routecast.model.arrays import Flags, Floats
from routecast.model.compiled import helper, kernel
from routecast.readings import shows_standstill

# The columns of the evidence, one row a detector. A stored format: only append.
(
    CONDITION,
    EXCLUDED,
    UNMEASURED,  # seconds without a speed
    LAST_SPEED,
    LAST_VOLUME,
    RUN,  # periods for which the speed has repeated
    LIVELINESS,  # share of the periods before that run in which the speed changed
    REPEATED,  # seconds of the run that nothing explains
    BELIED,  # seconds of the run that the neighbours contradict
    RECOUNTED,  # seconds for which a busy volume has repeated along with the speed
    IMPOSSIBLE,  # seconds of impossible readings, less those of possible ones
    CONTRADICTED,  # seconds of impossible readings far from both neighbours' speeds
    ODDNESS,  # recent share of time away from two neighbours that agree
    RESTING_SPEED,  # that of the last long and harmless run: a default, or a cap
    LINK,  # 1 once it has given a travel time
) = range(15)
COLUMNS = 15
OK, SILENT, STUCK, IMPLAUSIBLE, AT_ODDS = range(5)

HOUR = 3600.0
CRAWL_MPH = 10.0
QUEUE_MPH = 30.0
FLOWING_MPH = 45.0
FAR_MPH = 20.0
BUSY_PER_HOUR = 300.0
MAX_VEHICLES_PER_MILE = 2600.0  # ten lanes, bumper to bumper
DOUBTED = 12  # what a queue or a quiet night may explain must last this many times as long
LINK_PATIENCE = 24  # a link may have no match for a whole night
LIVELINESS_DECAY = 0.98
ODDNESS_MEMORY_SECONDS = 12 * HOUR
FROZEN_FEED_DETECTORS = 3
UNIFORM_FEED_PATIENCE = 24  # times as long


@kernel
def assess_until_a_change(
    evidence: Floats,
    frozen_seconds: Floats,
    feed: int,
    seconds: float,
    exclude: bool,
    measured: tuple[Floats, Floats, Floats, Flags],
    first: int,
    left_out: Flags,
    previous: Floats,
) -> tuple[int, int]:
    """Add periods from `first` on, until a detector's verdict or the `feed`'s condition changes.

    `measured` is speed, volume, occupancy and which are links, each (T, m) like `left_out`, which
    receives the sure faults. Returns that period, or else T, and the feed's condition.
    """
    speed, volume, occupancy, link = measured
    for t in range(first, len(speed)):
        for j in range(len(evidence)):
            evidence[j, LINK] = 1.0 if link[t, j] else evidence[j, LINK]
            left_out[t, j] = evidence[j, EXCLUDED] > 0
        changed, count = _assess(
            evidence, speed[t], volume[t], occupancy[t], seconds, exclude, left_out[t], previous
        )
        if count > 0:
            frozen_seconds[0] = 0.0
        elif -count >= FROZEN_FEED_DETECTORS:
            # One or two values on every detector may be a cap, or the default for an empty road.
            frozen_seconds[0] += seconds / (1 if _varied(speed[t]) else UNIFORM_FEED_PATIENCE)
        condition = STUCK if frozen_seconds[0] >= _lasting(1, 12, seconds) else OK
        if changed or condition != feed:
            return t, condition
    return len(speed), feed


@helper
def _varied(speed: Floats) -> bool:
    """Whether there are more than two different speeds."""
    one = other = 0.0
    for value in speed:
        if value > 0 and value not in (one, other):
            if other:
                return True
            one, other = value, one
    return False


@helper
def _assess(
    evidence: Floats,
    speed: Floats,
    volume: Floats,
    occupancy: Floats,
    seconds: float,
    exclude: bool,
    left_out: Flags,
    previous: Floats,
) -> tuple[int, int]:
    """Add one period to `evidence` (m, COLUMNS), in place.

    `left_out` (m,) holds the last period's sure faults and receives this one's. `previous` (m,)
    receives the old condition of each detector whose verdict changed, and -1 for the others.
    Returns how many verdicts changed, and how many speeds were measured (negated if none of them
    differs from its last).
    """
    count = len(speed)
    measured, moving = 0, False
    for j in range(count):
        if speed[j] > 0:
            measured += 1
            moving = moving or speed[j] != evidence[j, LAST_SPEED]

    changed = 0
    for j in range(count):
        row = evidence[j]
        slower, faster, passing = _neighbours(j, speed, volume, left_out)
        busy = passing * HOUR / seconds >= BUSY_PER_HOUR
        if row[LINK]:
            _weigh_link(row, speed[j], moving, seconds)
        elif speed[j] > 0:
            row[UNMEASURED] = 0.0
            if speed[j] != row[LAST_SPEED]:
                _end_run(row, speed[j], seconds)
            elif moving:
                row[RUN] += 1
                _weigh_repeat(row, volume[j], slower, faster, busy, seconds)
            elif speed[j] == slower >= FLOWING_MPH:
                row[RESTING_SPEED] = speed[j]  # the whole corridor rests, at one speed
            row[LAST_VOLUME] = volume[j]
            _weigh_physics(row, speed[j], volume[j], occupancy[j], slower, faster, busy, seconds)
            _weigh_agreement(row, speed[j], slower, faster, seconds)
        else:
            _weigh_silence(row, volume[j], occupancy[j], slower, busy, seconds)

        condition, sure = _verdict(row, seconds)
        sure = sure and exclude
        previous[j] = -1.0
        if condition != row[CONDITION] or sure != (row[EXCLUDED] > 0):
            previous[j] = row[CONDITION]
            changed += 1
        row[CONDITION], row[EXCLUDED] = condition, 1.0 if sure else 0.0
        left_out[j] = sure
    return changed, measured if moving else -measured


@helper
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


@helper
def _weigh_silence(
    row: Floats, volume: float, occupancy: float, slower: float, busy: bool, seconds: float
) -> None:
    """A loop measures no speed on an empty road, nor under traffic that stands still."""
    if volume == 0 and not busy:
        return
    crawling = slower <= CRAWL_MPH or 0 < row[LAST_SPEED] <= CRAWL_MPH
    queued = crawling or shows_standstill(0.0, volume, occupancy)
    row[UNMEASURED] += seconds / DOUBTED if queued else seconds


@helper
def _weigh_link(row: Floats, speed: float, moving: bool, seconds: float) -> None:
    """A link's volume is its matches, and it may well be slower than its neighbours.

    On a quiet road it has no matches, or repeats a reference time. So it is never left out.
    """
    row[BELIED] = row[RECOUNTED] = row[IMPOSSIBLE] = row[CONTRADICTED] = row[ODDNESS] = 0.0
    row[UNMEASURED] = 0.0 if speed > 0 else row[UNMEASURED] + seconds / LINK_PATIENCE
    if speed > 0 and speed != row[LAST_SPEED]:
        _end_run(row, speed, seconds)
    elif speed > 0 and moving:
        row[RUN] += 1
        row[REPEATED] += seconds / DOUBTED


@helper
def _end_run(row: Floats, speed: float, seconds: float) -> None:
    harmless = row[LAST_SPEED] >= FLOWING_MPH and not _surely_stuck(row, seconds)
    if harmless and row[RUN] * seconds >= _long_run(seconds):
        row[RESTING_SPEED] = row[LAST_SPEED]
    kept = LIVELINESS_DECAY ** (row[RUN] + 1) if row[RUN] else LIVELINESS_DECAY
    row[LIVELINESS] = kept * row[LIVELINESS] + 1 - LIVELINESS_DECAY
    row[RUN] = row[REPEATED] = row[BELIED] = row[RECOUNTED] = 0.0
    row[LAST_SPEED] = speed


@helper
def _weigh_repeat(
    row: Floats, volume: float, slower: float, faster: float, busy: bool, seconds: float
) -> None:
    """The speed is the same again, while some other detector's has changed."""
    speed, counting = row[LAST_SPEED], volume * HOUR / seconds >= BUSY_PER_HOUR
    recounted = counting and volume == row[LAST_VOLUME]
    if speed < FLOWING_MPH:
        alone = speed > CRAWL_MPH and slower >= FLOWING_MPH  # no queue on either side
        weight = seconds if alone else seconds / DOUBTED
        row[BELIED] += weight / DOUBTED if alone else weight / 4
    else:
        at_rest = speed == row[RESTING_SPEED]
        empty = volume >= 0 and not (counting or busy)
        belied = faster < min(speed - FAR_MPH, FLOWING_MPH)
        # Steady traffic can round to the same whole number for hours.
        rounded = speed == np.floor(speed) and not (speed < 0.9 * slower or 0.9 * speed > faster)
        weight = seconds
        if slower == faster == speed and not recounted:
            weight = 0.0  # a cap on the whole feed
        elif not (belied or recounted):
            weight /= DOUBTED if at_rest or empty else 4 if rounded else 1
        if belied and not at_rest:
            row[BELIED] += seconds
    row[REPEATED] += weight
    if recounted:
        row[RECOUNTED] += weight


@helper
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


@helper
def _weigh_agreement(
    row: Floats, speed: float, slower: float, faster: float, seconds: float
) -> None:
    if slower >= QUEUE_MPH and slower >= 0.8 * faster:
        odd = 1.0 if speed < 0.8 * slower or 0.8 * speed > faster else 0.0
        row[ODDNESS] += (odd - row[ODDNESS]) * min(seconds / ODDNESS_MEMORY_SECONDS, 0.1)


@helper
def _verdict(row: Floats, seconds: float) -> tuple[int, bool]:
    """The gravest condition that holds, and whether it is sure. Leaving one takes longer."""
    if row[UNMEASURED] >= _lasting(0.5, 3, seconds):
        return SILENT, False
    if row[CONTRADICTED] >= _lasting(6, 6, seconds):
        return IMPLAUSIBLE, True
    if row[REPEATED] >= _long_run(seconds):
        return STUCK, _surely_stuck(row, seconds)
    if row[IMPOSSIBLE] >= (1.0 if row[CONDITION] == IMPLAUSIBLE else _lasting(0.5, 3, seconds)):
        return IMPLAUSIBLE, False
    if row[ODDNESS] >= (0.3 if row[CONDITION] == AT_ODDS else 0.7):
        return AT_ODDS, False
    return OK, False


@helper
def _surely_stuck(row: Floats, seconds: float) -> bool:
    contradicted = row[BELIED] >= _lasting(0.5, 2, seconds) or row[RECOUNTED] >= _long_run(seconds)
    return bool(contradicted and row[LIVELINESS] >= 0.5)


@helper
def _long_run(seconds: float) -> float:
    return _lasting(2, 12, seconds)


@helper
def _lasting(hours: float, periods: int, seconds: float) -> float:
    """A threshold in seconds: this many hours, and no fewer than this many periods."""
    return max(hours * HOUR, periods * seconds)
