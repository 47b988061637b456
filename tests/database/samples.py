"""Made-up messages whose right answers are easy to work out."""

from datetime import UTC, datetime, timedelta

from routecast.messages import (
    Alert,
    CorridorPeriod,
    EndedTrip,
    GammaPredictive,
    HealthChange,
    HorizonForecast,
    Queue,
    RouteForecast,
    RouteSpan,
    TypicalTrip,
)

START = datetime(2024, 6, 3, 12, tzinfo=UTC)  # a Monday, 07:00 in Chicago
AWKWARD_ID = "=<b>a/b</b> [red]'; --%s:x é"


def after(minutes, start=START):
    return start + timedelta(minutes=minutes)


def forecast(as_of=START, observed=10.0, medians=(10.0, 12.0, 14.0), period=5, **changes):
    """Each horizon is uniform over its median plus or minus 5 minutes."""
    horizons = [
        HorizonForecast(
            horizon_minutes=ahead * period,
            target_start=after((ahead - 1) * period, as_of),
            quantile_minutes={f"{k / 20:g}": median - 5 + k / 2 for k in range(1, 20)},
            mean_minutes=median,
            planning_time_index=(median + 4.5) / 8,
            buffer_index=4.5 / median,
            on_time_probability=min(max((12 - median + 5) / 10, 0), 1),
        )
        for ahead, median in zip((1, 3, 6), medians, strict=False)
    ]
    fields = {
        "corridor_id": "c",
        "route_id": "r",
        "as_of": as_of,
        "period_minutes": period,
        "status": "ok" if medians else "stale",
        "detectors_reporting": 2,
        "detectors_total": 2,
        "observed_minutes": observed,
        "free_flow_minutes": 8.0,
        "on_time_minutes": 12.0,
        "gamma_predictive": GammaPredictive(alpha_star=2 / 3, c=0.1 + 0.2, a=1e-300, b=1e300),
        "forecaster": "gamma",
        "forecasts": horizons,
        "timezone": "America/Chicago",
    }
    return RouteForecast(**fields | changes)


def estimate(minutes, share):
    return {"estimated_minutes": minutes, "measured_share": share}


def with_trips(message, medians=(20.0, 22.0, 24.0), ended=()):
    """Each ended trip is (minutes from its departure to `as_of`, its time, its measured share)."""
    ahead = forecast(message.as_of, medians=medians, period=message.period_minutes).forecasts
    trips = [
        EndedTrip(
            departure=after(-before, message.as_of),
            observed_minutes=minutes if share == 1 else None,
            **estimate(minutes, share),
        )
        for before, minutes, share in ended
    ]
    return message.model_copy(update={"trip_forecasts": ahead, "ended_trips": trips})


def with_typical(message, minutes=10.0, queue=None):
    """Each horizon's band is a tenth either side. `queue` is its first and last detector."""
    typical = [
        TypicalTrip(
            horizon_minutes=horizon.horizon_minutes,
            low_minutes=0.9 * (minutes + index),
            median_minutes=minutes + index,
            high_minutes=1.1 * (minutes + index),
        )
        for index, horizon in enumerate(message.trip_forecasts)
    ]
    stretch = queue and Queue(first=queue[0], last=queue[1])
    changes = {"typical_trips": typical, "typical_days": 4, "queue": stretch}
    return message.model_copy(update=changes)


def period(as_of=START, speeds=(60.0, 30.0), route_id="r", name=None, **changes):
    """One-mile segments d0, d1, ... with one route over all of them."""
    ids = changes.get("detector_ids", [f"d{index}" for index in range(len(speeds))])
    fields = {
        "corridor_id": "c",
        "as_of": as_of,
        "period_minutes": 5,
        "timezone": "America/Chicago",
        "routes": [RouteSpan(route_id=route_id, name=name, first=ids[0], last=ids[-1])],
        "detector_ids": ids,
        "length_miles": [1.0] * len(ids),
        "speed_mph": list(speeds),
        "volume": [100.0] * len(ids),
    }
    return CorridorPeriod(**fields | changes)


def health(as_of=START, detector_id="d0", condition="stuck", corridor_id="c"):
    return HealthChange(
        corridor_id=corridor_id,
        detector_id=detector_id,
        as_of=as_of,
        condition=condition,
        previous="ok",
        excluded=False,
        detail=f"Now {condition}.",
    )


def alert(started_at=START, ended_at=None, route_id="r", detail="Slow.", **changes):
    fields = {"corridor_id": "c", "kind": "outside_forecast"} | changes
    return Alert(
        route_id=route_id, started_at=started_at, ended_at=ended_at, detail=detail, **fields
    )
