// One scale for every map, from calm to worst. Its lightness moves steadily away from the page's,
// so the worst stands out in light and dark, and without colour vision too.

export const darkScheme = matchMedia("(prefers-color-scheme: dark)");

const PLACES = [0, 0.12, 0.32, 0.5, 0.72, 1];
const LIGHT = [[204, 232, 221], [204, 232, 221], [246, 205, 92], [238, 133, 56], [190, 36, 58], [66, 12, 48]];
const DARK = [[38, 84, 78], [38, 84, 78], [128, 112, 40], [214, 112, 38], [255, 110, 116], [255, 214, 232]];

const stops = () => (darkScheme.matches ? DARK : LIGHT);

function rgb(badness) {
  const place = Math.min(Math.max(badness, 0), 1) || 0;
  const index = Math.max(PLACES.findIndex((each) => each >= place), 1);
  const share = (place - PLACES[index - 1]) / (PLACES[index] - PLACES[index - 1]);
  const [from, to] = stops().slice(index - 1);
  return from.map((value, channel) => Math.round(value + share * (to[channel] - value)));
}

export function speedColour(mph, freeMph) {
  return mph == null ? "var(--missing)" : `rgb(${rgb(1 - mph / freeMph)})`;
}

/** From a standstill at 0 to free flow at 1. */
export function speedScale() {
  return stops().map((stop, index) => [1 - PLACES[index], `rgb(${stop})`]).reverse();
}

/** CSS for a cell, from 0 (best) to 1 (worst), with text that can be read on it. */
export function shade(badness) {
  const fill = rgb(badness);
  const [red, green, blue] = fill.map((value) => ((value / 255 + 0.055) / 1.055) ** 2.4);
  const luminance = 0.2126 * red + 0.7152 * green + 0.0722 * blue;
  return `background: rgb(${fill}); color: ${luminance < 0.179 ? "#fff" : "#000"}`;
}

/** A colour of the style sheet, which follows the reader's light or dark setting. */
export function colour(name, opacity = 1) {
  const hex = getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
  return `rgba(${hex.match(/\w\w/g).map((pair) => parseInt(pair, 16))}, ${opacity})`;
}
