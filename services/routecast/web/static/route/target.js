// People are given the trip. Messages of an earlier version have only the snapshot.

export const MIN_SHARE = 0.5; // of a route measured, for an estimate to be shown; as in the reports

export function targetOf(latest) {
  return latest.forecasts.length && !latest.trip_forecasts.length ? "snapshot" : "trip";
}

export function horizonsOf(latest) {
  return targetOf(latest) === "trip" ? latest.trip_forecasts : latest.forecasts;
}

/** A timeline's points with `minutes`: what was observed, or else a good enough estimate. */
export function withMinutes(points) {
  return points.map((point) => ({
    ...point,
    minutes: point.observed_minutes ?? (point.measured_share >= MIN_SHARE ? point.estimated_minutes : null),
  }));
}

export const estimated = (point) => point.minutes != null && point.observed_minutes == null;

/** Trips, unless there are none and snapshots give more, as after an upgrade. */
export async function tripsOrSnapshots(fetch, size) {
  const trips = await fetch("trip");
  const snapshots = size(trips) ? [] : await fetch("snapshot");
  return size(snapshots) ? { target: "snapshot", found: snapshots } : { target: "trip", found: trips };
}
