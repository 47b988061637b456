// The panels that look back over a range of days, or over two side by side.

import { element, fill } from "../shared/dom.js";
import { download } from "../shared/download.js";
import { HOUR, addDays, daysName } from "../shared/format.js";
import { bind, setParameters, validDay } from "../shared/location.js";
import { darkScheme } from "../shared/palette.js";
import { dropCharts } from "./charts.js";
import { historyOf } from "./history.js";
import { PANELS } from "./panels.js";

const USUAL_DAYS = 28;
const TIME_SHARE = 0.05; // of the time: reports cover weeks, so they change slowly and cost the most

const daysIn = ({ from, to }) => (Date.parse(to) - Date.parse(from)) / (24 * HOUR) + 1;

export function lookingBack(parts) {
  const showForm = bind(parts.range);
  const sections = new Map(); // by panel and span
  let spans, route, history, loaded = {}, drawnLook, closed = false;

  for (const button of parts.range.querySelectorAll("[data-days]")) {
    button.onclick = () => {
      const main = { from: addDays(spans.at(-1).to, 1 - button.dataset.days), to: spans.at(-1).to };
      setParameters({ ...main, ...(spans.length > 1 && earlier(main)) });
    };
  }
  parts.compare.onclick = () => setParameters(spans.length > 1 ? { from2: null, to2: null } : earlier(spans[0]));

  function show(given, values, lastDay) {
    route = given;
    const to = validDay(values.to) ?? lastDay;
    const main = { from: validDay(values.from) ?? addDays(to, 1 - USUAL_DAYS), to };
    const other = { from: validDay(values.from2), to: validDay(values.to2) };
    spans = other.from && other.to ? [other, main] : [main];
    showForm({ ...values, ...main });
    parts.other.hidden = spans.length < 2;
    fill(parts.compare, spans.length > 1 ? "Stop comparing" : "Compare");
    const asked = JSON.stringify([spans, values.days, values.hours]);
    const news = JSON.stringify([route.latest.as_of, route.corridor.as_of, Object.keys(route.now.alerts)]);
    const overdue = news !== loaded.news && Date.now() >= loaded.due;
    if (asked !== loaded.asked || overdue) load({ asked, news, due: Infinity }, values);
    else if (history && drawnLook !== look()) draw();
  }

  async function load(mine, { days, hours }) {
    const started = Date.now();
    parts.history.ariaBusy = mine.asked !== loaded.asked;
    loaded = mine;
    const found = mistake(spans) ?? await historyOf(route, spans, { days, hours }).catch((error) => error);
    if (closed || loaded !== mine) return;
    const failed = found instanceof Error;
    mine.due = started + (Date.now() - started) / TIME_SHARE;
    if (failed) mine.news = null;
    history = failed ? null : found;
    fill(parts.mistake, failed && found.message);
    parts.history.hidden = failed;
    parts.history.ariaBusy = false;
    if (history) await draw();
  }

  const look = () => JSON.stringify([parts.history.clientWidth, darkScheme.matches]);

  async function draw() {
    drawnLook = look();
    const twice = history.spans.length > 1;
    const wanted = PANELS.filter((panel) => twice || !panel.onlyCompared).flatMap((panel) =>
      (panel.ofBoth ? [history] : history.spans).map((data, index) =>
        ({ panel, data, key: `${panel.name}${index || ""}`, wide: panel.wide && (panel.ofBoth || !twice) })));
    for (const { panel, key } of wanted) if (!sections.has(key)) sections.set(key, section(panel, key));
    fill(parts.history, wanted.map(({ key }) => sections.get(key).node));
    for (const { key, wide } of wanted) sections.get(key).node.className = wide ? "" : "half";
    await Promise.all(wanted.map(({ panel, data, key }) => {
      const { evidence, body, button } = sections.get(key);
      const range = (span) => daysName(span.from, span.to);
      fill(evidence, panel.evidence(data));
      button.onclick = () => download(`${route.name} ${panel.title} ${(data.spans ?? [data]).map(range)}`, panel.records(data, route));
      return panel.draw(body, data, route, history);
    })).catch((error) => fill(parts.mistake, error.message));
  }

  function close() {
    closed = true;
    dropCharts([...sections.values()].map(({ body }) => body));
  }

  return { show, close };
}

/** As many days, whole weeks earlier, so that the days of the week are the same. */
function earlier(span) {
  const back = -7 * Math.max(Math.ceil(daysIn(span) / 7), 1);
  return { from2: addDays(span.from, back), to2: addDays(span.to, back) };
}

function mistake([first, second]) {
  if ([first, second].some((span) => span && span.from > span.to)) return new Error("A range ends before it starts.");
  const shared = second && first.from <= second.to && second.from <= first.to;
  return shared ? new Error("The two ranges share a day. Keep them apart.") : null;
}

function section({ title, note, chart }, key) {
  const name = key.endsWith("1") ? `${title}, second range` : title;
  const evidence = element("small", { "data-part": `${key}-span` });
  const button = element("button", { class: "quiet", "aria-label": `Download: ${name}` }, "Download");
  const body = element("div", chart
    ? { "data-part": key, class: "chart low", role: "img", "aria-label": `${name}. The download has its figures.` }
    : { "data-part": key, class: "scroll tall", tabindex: 0, role: "group", "aria-label": name });
  const node = element("section", { "data-key": key },
    element("div", { class: "panel-heading" }, element("h3", {}, title, " ", evidence), button),
    body, note && element("p", { class: "note" }, note));
  return { node, evidence, button, body };
}
