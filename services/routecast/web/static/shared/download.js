// Saves what a page shows as CSV.

import { element } from "./dom.js";

/** Each row is an object, whose keys are the columns. */
export function download(name, rows) {
  const columns = [...new Set(rows.flatMap(Object.keys))];
  const lines = [columns, ...rows.map((row) => columns.map((column) => row[column]))];
  // Without the byte order mark, Excel reads UTF-8 as the system's code page.
  const text = `\ufeff${lines.map((line) => `${line.map(cell).join(",")}\r\n`).join("")}`;
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv;charset=utf-8" }));
  element("a", { href, download: `${name.replace(/[^\p{L}\p{N}]+/gu, "-").slice(0, 120)}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** A spreadsheet runs text that starts like a formula, unless an apostrophe comes first. */
function cell(value) {
  if (value == null) return "";
  if (typeof value === "number") return `${+value.toFixed(4)}`;
  if (typeof value !== "string") return `${value}`;
  // Where the separator is a semicolon, a cell starts after each one, quotes or not.
  const inert = value.replace(/(^|[;\t\r\n])(?=[\s"]*[=+\-@])/g, "$1'");
  return `"${inert.replaceAll('"', '""')}"`;
}
