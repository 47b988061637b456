// The map on a page of its own, beside the incidents.

import { fill, mount } from "../shared/dom.js";
import { count, naturally } from "../shared/format.js";
import { live } from "../shared/live.js";
import { filterForm, filterOf } from "./filters.js";
import { leadingIncidents } from "./incidents.js";
import { hasCoordinates, roadMap } from "./road-map.js";

const LEADING_INCIDENTS = 6;
const NAMED = 5;

export function mapPage() {
  const parts = mount("map");
  const showForm = filterForm(parts.filters);
  const map = roadMap(parts.map, { movable: true });
  document.title = "Map · routecast";
  parts.closer.onclick = () => map.zoom(2);
  parts.further.onclick = () => map.zoom(0.5);
  parts.fit.onclick = map.fit;

  function show(values) {
    showForm(values);
    if (!live.ready) return;
    const filter = filterOf(values);
    const corridors = [...live.corridors.values()].filter(({ routes }) => routes.some(filter.route));
    const absent = corridors.filter((corridor) => !hasCoordinates(corridor)).map(({ name }) => name).sort(naturally);
    fill(parts.count, count(corridors.length - absent.length, "corridor"));
    fill(parts.incidents, leadingIncidents(filter, LEADING_INCIDENTS));
    const names = absent.slice(0, NAMED).join(", ") + (absent.length > NAMED ? ` and ${absent.length - NAMED} more` : "");
    fill(parts.absent, !corridors.length && (live.corridors.size ? "No corridor matches." : "No forecasts yet."),
      absent.length > 0 && `Not on the map: ${names}. Give detectors a latitude and a longitude in the corridor file.`);
    map.show(corridors);
  }

  return { show };
}
