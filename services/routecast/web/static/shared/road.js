// Speeds, lengths and places, in the units that a corridor asks for. The API is always in miles.

import { decimal } from "./format.js";

const IMPERIAL = { perMile: 1, speed: "mph", length: "miles", post: "milepost" };
const METRIC = { perMile: 1.609344, speed: "km/h", length: "km", post: "km" };

export const unitsOf = (corridor) => (corridor?.units === "metric" ? METRIC : IMPERIAL);

/** Of miles or of mph. */
export function converted(value, corridor) {
  return value == null ? null : value * unitsOf(corridor).perMile;
}

export function speedText(mph, corridor) {
  return mph == null ? "not measured" : `${decimal(converted(mph, corridor), 0)}\u00a0${unitsOf(corridor).speed}`;
}

export function lengthText(miles, corridor) {
  return `${decimal(converted(miles, corridor))}\u00a0${unitsOf(corridor).length}`;
}

/** A detector that the corridor no longer has keeps only its id. */
export function detectorOf(corridor, id, index = corridor.detector_ids.indexOf(id)) {
  const post = converted(corridor.mileposts[index], corridor);
  const name = corridor.detector_names[index];
  const postText = post == null ? null : `${unitsOf(corridor).post}\u00a0${decimal(post)}`;
  const details = [name && id, postText].filter(Boolean).join(" · ");
  return { id, index, name, post, label: name ?? id, details, text: (name ?? id) + (details && ` (${details})`) };
}
