"""The corridor's own past errors, which give each scenario its shape in space and time.

A field is what one forecast missed by, in every zone and at every rung of the ladder of leads:

    error = (time / median - 1) / rise     if the zone was slower than its median
    error = (1 - median / time) / fall     if it was faster

The last COUNT fields of a quiet road are kept, and as many of a congested one. Until there are
that many, seeded noise stands in for the rest.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from routecast.model.adaptive.leads import Leads
from routecast.model.adaptive.steps import FALL, NEVER, RISE
from routecast.model.arrays import Arrays, Floats, Integers, Singles
from routecast.model.compiled import helper, inlined
from routecast.model.scenarios import COUNT

QUIET, CONGESTED = range(2)
APART_SECONDS = 600
MEDIAN = 0  # beside RISE and FALL; in minutes
BYTE_SCALE = 16  # an error is kept as a byte b, and is b |b| / BYTE_SCALE^2
# The noise's variance that all of a field shares, that a zone's leads share, and that is left.
NOISE_VARIANCES = (0.25, 0.25, 0.5)
NOISE_FREEDOM = 4  # of Student's t


class Fields(NamedTuple):
    rungs: Integers  # (N,), in periods
    apart: int  # periods from one field to the next
    errors: NDArray[np.int8]  # (2, N, Z, COUNT)
    added: Integers  # (2,)
    # The P forecasts that await their outcomes.
    forecasts: Singles  # (P, N, 3, Z)
    found: NDArray[np.int8]  # (P, N, Z), their errors so far
    made: Integers  # (P,), after which period
    known: Integers  # (P,), how many rungs have had their outcome
    kind: Integers  # (P,)

    @classmethod
    def new(cls, leads: Leads, zones: int, period_seconds: int) -> "Fields":
        rungs, apart = leads.periods[leads.ladder], max(1, round(APART_SECONDS / period_seconds))
        waiting = math.ceil(rungs[-1] / apart)
        return cls(
            rungs=rungs,
            apart=apart,
            errors=_noise(len(rungs), zones).copy(),
            added=np.zeros(2, np.int64),
            forecasts=np.zeros((waiting, len(rungs), 3, zones), np.float32),
            found=np.zeros((waiting, len(rungs), zones), np.int8),
            made=np.full(waiting, NEVER),
            known=np.zeros(waiting, np.int64),
            kind=np.zeros(waiting, np.int64),
        )

    @property
    def state(self) -> Arrays:
        names = "errors", "added", "forecasts", "found", "made", "known", "kind"
        return {name: getattr(self, name) for name in names}


@cache
def _noise(rungs: int, zones: int) -> NDArray[np.int8]:
    # Unlike a Generator's, this stream is the same in every version of NumPy.
    random, shapes = np.random.RandomState(0), ((1, 1), (1, zones), (rungs, zones))
    errors = sum(
        math.sqrt(variance) * random.standard_t(NOISE_FREEDOM, (2, *shape, COUNT // 2))
        for variance, shape in zip(NOISE_VARIANCES, shapes, strict=True)
    )
    sizes = np.minimum(np.rint(BYTE_SCALE * np.sqrt(np.abs(errors))), 127)
    half = (np.sign(errors) * sizes).astype(np.int8)
    return np.stack([half, -half], axis=-1).reshape(2, rungs, zones, COUNT)


@inlined
def decoded(byte: np.int8) -> np.float32:
    value = np.float32(byte)
    return value * abs(value) * np.float32(BYTE_SCALE**-2.0)


@helper
def hold(fields: Fields, index: int, kind: int, ladder: Integers, expected: Floats) -> None:
    """Every so often, keeps the forecast `expected` (L, 3, Z) that was made after this period."""
    if index % fields.apart:
        return
    slot = index // fields.apart % len(fields.made)
    fields.made[slot], fields.known[slot], fields.kind[slot] = index, 0, kind
    for rung, lead in enumerate(ladder):
        for part in (MEDIAN, RISE, FALL):
            for zone in range(expected.shape[2]):
                fields.forecasts[slot, rung, part, zone] = expected[lead, part, zone]


@helper
def learn(fields: Fields, index: int, miles: Floats, pace: Floats) -> None:
    """A forecast that misses an outcome, in a gap or a standstill, gives no field."""
    for slot, rung in enumerate(fields.known):
        if rung == len(fields.rungs) or fields.made[slot] + fields.rungs[rung] != index:
            continue
        said, found = fields.forecasts[slot, rung], fields.found[slot]
        for zone in range(said.shape[1]):
            ratio = miles[zone] * math.exp(pace[zone]) / said[MEDIAN, zone]
            error = (
                (ratio - 1) / said[RISE, zone] if ratio > 1 else (1 / ratio - 1) / said[FALL, zone]
            )
            size = int(min(BYTE_SCALE * math.sqrt(error) + 0.5, 127.0)) if error > 0 else 0
            found[rung, zone] = size if ratio > 1 else -size
        fields.known[slot] += 1
        for kind in (QUIET, CONGESTED):
            # A field of the other kind is still better than noise.
            wanted = kind == fields.kind[slot] or fields.added[kind] < COUNT
            if wanted and rung + 1 == len(fields.rungs):
                _add(fields.errors[kind], fields.added[kind] % COUNT, found)
                fields.added[kind] += 1


@inlined
def _add(errors: NDArray[np.int8], place: int, field: NDArray[np.int8]) -> None:
    for rung in range(field.shape[0]):
        for zone in range(field.shape[1]):
            errors[rung, zone, place] = field[rung, zone]
