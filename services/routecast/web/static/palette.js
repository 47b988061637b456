// One scale for both maps. Its lightness only falls, so it reads without colour vision too.

const STOPS = [[253, 246, 216], [251, 200, 120], [232, 116, 70], [158, 42, 92], [44, 17, 80]];

/** For Plotly, from the worst to the best. */
export const WORST_FIRST = STOPS.toReversed().map((rgb, index) =>
  [index / (STOPS.length - 1), `rgb(${rgb})`]);

/** CSS for a cell, from 0 (best) to 1 (worst), with text that can be read on it. */
export function shade(badness) {
  const position = Math.min(Math.max(badness, 0), 1) * (STOPS.length - 1);
  const index = Math.min(Math.floor(position), STOPS.length - 2);
  const rgb = STOPS[index].map((value, channel) =>
    Math.round(value + (position - index) * (STOPS[index + 1][channel] - value)));
  return `background: rgb(${rgb}); color: ${position > 2.5 ? "#fff" : "#000"}`;
}

/** A colour of the style sheet, which follows the reader's light or dark setting. */
export function colour(name, opacity = 1) {
  const hex = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  const rgb = hex.match(/\w\w/g).map((pair) => parseInt(pair, 16));
  return `rgba(${rgb}, ${opacity})`;
}
