// The search box and the choice of corridor, which every list has.

import { element, fill } from "../shared/dom.js";
import { naturally } from "../shared/format.js";
import { live } from "../shared/live.js";
import { bind } from "../shared/location.js";
import { detectorOf } from "../shared/road.js";

/** Returns what shows the parameters in the form. */
export function filterForm(form) {
  const showValues = bind(form);
  return (values) => {
    const corridors = [...live.corridors.values()].sort((a, b) => naturally(a.name, b.name));
    if (values.corridor && !live.corridors.has(values.corridor)) {
      corridors.push({ id: values.corridor, name: values.corridor });
    }
    const select = form.elements.corridor;
    fill(select, element("option", { value: "" }, "All corridors"),
      corridors.map(({ id, name }) => element("option", { value: id, "data-key": id }, name)));
    select.hidden = corridors.length < 2;
    showValues(values);
  };
}

/** Case, accents, spaces and punctuation do not count: "i55" finds "I-55". */
const bare = (text) => text.normalize("NFKD").toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");

export function filterOf({ q = "", corridor: only }) {
  const [typed, wanted] = [q.trim(), bare(q)];
  const has = (...texts) => !typed ||
    texts.some((text) => text != null && (wanted ? bare(text).includes(wanted) : text.includes(typed)));
  const inCorridor = (corridor) => !only || corridor.id === only;

  /** False, or what was found: with a `detector` if it is only that which matched. */
  function route({ id, name, corridor, span }) {
    if (!inCorridor(corridor)) return false;
    if (has(name, id, corridor.name, corridor.id)) return {};
    for (let index = span[0]; index < span[1]; index++) {
      const detectorId = corridor.detector_ids[index];
      if (has(detectorId, corridor.detector_names[index])) {
        return { detector: detectorOf(corridor, detectorId, index).label };
      }
    }
    return false;
  }

  return { has, inCorridor, route };
}
