// The state of every corridor and route, which one stream keeps current for all pages.

import { address } from "./api.js";

const SILENCE_MS = 45_000; // three missed `status` events: the connection is dead, though open

export const live = {
  state: "connecting", // or "up", "no database", "no server"
  ready: false, // whether an overview has ever come
  corridors: new Map(),
  routes: new Map(),
  incidents: [], // gravest first
  tiles: null,
  now: () => Date.now() + skew, // by the server's clock
};

let overview, stream, heardAt, skew = 0;

/** Call it now and then. A hidden tab lets go: a browser allows only six connections to a server. */
export function listen(changed) {
  const dead = stream?.readyState === EventSource.OPEN && Date.now() - heardAt > SILENCE_MS;
  const tell = (state) => {
    live.state = state;
    if (overview) describe();
    changed();
  };
  if (document.hidden || dead) stream?.close();
  if (dead) tell("no server");
  if (document.hidden || (stream && stream.readyState !== EventSource.CLOSED)) return;
  const on = (name, handle) => stream.addEventListener(name, ({ data }) => {
    heardAt = Date.now();
    tell(handle(data && JSON.parse(data)) ?? live.state);
  });
  heardAt = Date.now();
  stream = new EventSource(address("overview/events"));
  on("overview", (whole) => void (overview = whole));
  on("patch", (patch) => void (overview = patched(overview, patch)));
  on("error", () => "no server");
  on("status", ({ database, now }) => {
    skew = Date.parse(now) - Date.now();
    return database === "up" ? "up" : "no database";
  });
}

/** By RFC 7386. What did not change stays the same object. A Map, since an id may be any text. */
function patched(target, patch) {
  if (typeof patch !== "object" || Array.isArray(patch)) return patch;
  const fields = new Map(Object.entries(target ?? {}));
  for (const [name, value] of Object.entries(patch)) {
    if (value === null) fields.delete(name);
    else fields.set(name, patched(fields.get(name), value));
  }
  return Object.fromEntries(fields);
}

/** Links routes to their corridors. Without a connection, everything is stale. */
function describe() {
  const cut = live.state !== "up";
  const corridors = Object.entries(overview.corridors).map(([id, source]) => {
    const corridor = { ...source, id };
    corridor.routes = Object.entries(source.routes).map(([routeId, route]) => {
      const [first, last] = [route.first_detector_id, route.last_detector_id]
        .map((detectorId) => source.detector_ids.indexOf(detectorId));
      const span = Math.min(first, last) < 0 ? [0, 0] : [first, last + 1];
      return { ...route, id: routeId, corridor, span, source: route, stale: route.stale || cut };
    });
    corridor.stale = corridor.routes.every((route) => route.stale);
    corridor.freeMph = freeMph(corridor.routes);
    return corridor;
  });
  Object.assign(live, {
    ready: true,
    tiles: overview.tiles,
    corridors: new Map(corridors.map((corridor) => [corridor.id, corridor])),
    routes: new Map(corridors.flatMap(({ routes }) => routes.map((route) => [route.id, route]))),
  });
  live.incidents = Object.values(overview.incidents).sort((a, b) => a.rank - b.rank).map((incident) => ({
    ...incident,
    stale: incident.stale || cut,
    routes: incident.route_ids.map((id) => live.routes.get(id)),
    corridor: live.corridors.get(incident.corridor_id),
  }));
}

function freeMph(routes) {
  const total = (field) => routes.reduce((sum, route) => sum + (route.length_miles ? route[field] : 0), 0);
  return (60 * total("length_miles")) / total("free_flow_minutes") || 60;
}
