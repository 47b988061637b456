// Each panel of the past: its title, its evidence, how it is drawn, and what its download holds.
// One that is `ofBoth` gets all spans at once; the others are repeated for each.

import { fill } from "../shared/dom.js";
import { stamp } from "../shared/format.js";
import { drawChart } from "./charts.js";
import { dayChart, hourChart, meansByHour } from "./history-charts.js";
import { alerts, comparison, detectorRecords, detectors, lottr, recordByHorizon, trackRecord, weekMaps } from "./history-tables.js";
import { estimates, ofPublished, ofStored, ofTimes } from "./history.js";

const joined = (...facts) => facts.filter(Boolean).join(" · ");
const ofTrips = (span) => joined(ofTimes(span), span.daily.length && `${span.target}s`, estimates(span.daily, "periods"));
const ofEach = ({ spans }) => (spans.length > 1 ? spans.map((span) => ofTimes(span)).join(", against ") : ofTrips(spans[0]));
const tabled = (content) => (body, ...data) => fill(body, content(...data));
const charted = (chart) => (body, data) => drawChart(body, chart(data, body.clientWidth));

export const PANELS = [
  {
    name: "changes", title: "What changed", ofBoth: true, onlyCompared: true, wide: true,
    note: "The interval comes from resampling whole days, and needs four in each range. " +
      "It says that the ranges differ, not why: compare like days.",
    evidence: ({ target, spans }) => joined(`${target}s`, estimates(spans.flatMap((span) => span.daily), "periods")),
    draw: tabled(comparison),
    records: ({ changes }) => changes,
  },
  {
    name: "days", title: "Day by day", ofBoth: true, chart: true,
    note: "Each bar reaches the day's mean, and its line the 95th percentile.",
    evidence: ofEach,
    draw: charted(dayChart),
    records: ({ spans }) => spans.flatMap((span) => span.daily),
  },
  {
    name: "hours", title: "Mean by hour of the day", ofBoth: true, chart: true,
    evidence: ofEach,
    draw: charted(hourChart),
    records: ({ spans }) => spans.flatMap((span) => meansByHour(span).map((row) => ({ from: span.from, to: span.to, ...row }))),
  },
  {
    name: "week", title: "Minutes to allow, by weekday and hour", wide: true,
    note: "The 95th percentile of travel times. A stronger colour is further above free flow.",
    evidence: (span) => joined(ofTrips(span), perWeekday(span.daily)),
    draw: tabled((span, _, { spans }) => weekMaps(span.hourly, spans.flatMap((each) => each.hourly))),
    records: (span) => span.hourly,
  },
  {
    name: "record", title: "Track record",
    note: "A 90% range should hold 90% of the time, in congestion too. " +
      "CRPS is the error of the whole distribution; lower is better.",
    evidence: (span) => joined(ofPublished(span), span.record.length && `${span.target}s`, estimates(span.record, "forecasts")),
    draw: tabled((span) => trackRecord(span.record)),
    records: (span) => recordByHorizon(span.record),
  },
  {
    name: "lottr", title: "LOTTR",
    note: "The 80th over the 50th percentile. Below 1.50 counts as reliable.",
    evidence: (span) => joined(ofTimes(span, span.snapshots),
      estimates(span.lottr, "intervals") && `${estimates(span.lottr, "intervals")}, which the federal method does not allow`),
    draw: tabled((span) => lottr(span.lottr)),
    records: (span) => span.lottr,
  },
  {
    name: "detectors", title: "Detectors",
    note: "Available is the share of periods with a usable reading. While the whole feed is silent, none has one.",
    evidence: (span) => ofStored(span, "recorded_minutes"),
    draw: tabled(detectors),
    records: detectorRecords,
  },
  {
    name: "alerts", title: "Alerts",
    evidence: (span) => ofStored(span, "published_minutes"),
    draw: tabled(alerts),
    records: (span, { timezone }) => span.alerts.map(({ kind, started_at: start, ended_at: end, detail }) =>
      ({ kind, local_started_at: stamp(start, timezone), local_ended_at: stamp(end, timezone), detail })),
  },
];

/** A cell of the week rests on only those days that fell on its weekday. */
function perWeekday(daily) {
  const counts = new Map();
  for (const weekday of daily.map(({ day }) => new Date(day).getUTCDay())) counts.set(weekday, (counts.get(weekday) ?? 0) + 1);
  const [least, most] = [Math.min(...counts.values()), Math.max(...counts.values())];
  return counts.size && `${least < most ? `${least} to ` : ""}${most} of each weekday`;
}
