// Numbers and times in words. Times are on the corridor's clock, not the reader's.

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const NONE = "–";

export function decimal(value, digits = 1) {
  return value == null ? NONE : value.toFixed(digits);
}

export function percent(share, digits = 0) {
  return share == null ? NONE : `${(100 * share).toFixed(digits)}%`;
}

/** A forecast is never certain, so this never says 0% or 100%. */
export function chance(probability) {
  if (probability > 0.99) return "over 99%";
  return probability < 0.01 ? "under 1%" : percent(probability);
}

export function rounded(minutes) {
  return decimal(minutes, minutes < 3 ? 1 : 0);
}

/** Rounded up: allowing too little would break the promise. */
export function allow(minutes) {
  return minutes < 3 ? (Math.ceil(10 * minutes) / 10).toFixed(1) : `${Math.ceil(minutes)}`;
}

export function duration(minutes) {
  if (minutes < 1) return `${Math.round(60 * minutes)} s`;
  if (minutes >= 2880) return `${+(minutes / 1440).toFixed(1)}\u00a0days`;
  return minutes < 120 ? `${+minutes.toFixed(1)}\u00a0min` : `${+(minutes / 60).toFixed(1)}\u00a0h`;
}

export function count(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

/** Puts "Route 2" before "Route 10". */
export const naturally = new Intl.Collator("en", { numeric: true }).compare;

export function ago(seconds) {
  const units = { year: 31_557_600, month: 2_629_800, day: 86_400, hour: 3600, minute: 60 };
  const unit = Object.keys(units).find((name) => seconds >= 2 * units[name]);
  return unit ? `${count(Math.floor(seconds / units[unit]), unit)} ago` : "just now";
}

/** The stretch that a live chart looks back over: six hours, or 24 periods if that is longer. */
export function recent({ as_of: to, period_minutes: period }) {
  const hours = Math.max(6, Math.ceil((24 * period) / 60));
  return { hours, from: new Date(Date.parse(to) - hours * HOUR).toISOString(), to };
}

const formats = new Map(); // making one is slow, and a chart needs thousands of labels

function local(time, timeZone, locale, options) {
  const key = JSON.stringify([timeZone, locale, options]);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat(locale, { timeZone, ...options }));
  return formats.get(key).format(new Date(time));
}

export function clock(time, zone) {
  return local(time, zone, "en-GB", { hour: "2-digit", minute: "2-digit" });
}

/** As 2025-03-01. */
export function dayOf(time, zone) {
  return local(time, zone, "sv", { dateStyle: "short" });
}

export function addDays(day, days) {
  return new Date(Date.parse(day) + days * 24 * HOUR).toISOString().slice(0, 10);
}

export function dayName(day, options = { weekday: "short", year: "numeric" }) {
  return local(day, "UTC", "en-GB", { day: "numeric", month: "short", ...options }).replace(",", "");
}

export function daysName(first, last) {
  const [withYear, sameYear] = [{ year: "numeric" }, first.slice(0, 4) === last.slice(0, 4)];
  return (first === last ? "" : `${dayName(first, sameYear ? {} : withYear)} to `) + dayName(last, withYear);
}

/** As a spreadsheet reads it. */
export function stamp(time, zone) {
  return time && local(time, zone, "sv", { dateStyle: "short", timeStyle: "medium" });
}

/** IANA's Etc/GMT-7 is seven hours ahead of UTC, which nobody would guess. */
export function zoneName(zone) {
  return zone.replace(/^Etc\/GMT([+-])/, (_, sign) => `UTC${sign === "+" ? "−" : "+"}`);
}

export function dayAndClock(time, zone) {
  return `${dayName(dayOf(time, zone), {})} ${clock(time, zone)}`;
}
