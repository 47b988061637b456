// Web Mercator, as map tiles have it: the world is a square of side 1, with y growing southward.

export const TILE_PIXELS = 256;
const EQUATOR_MILES = 24_901.46;
const [LEAST_SCALE, MOST_SCALE] = [TILE_PIXELS, TILE_PIXELS * 2 ** 18]; // pixels to the world's side
const CLOSEST_FIT = TILE_PIXELS * 2 ** 15;

function project(latitude, longitude) {
  if (latitude == null || longitude == null) return null;
  const radians = (Math.min(Math.max(latitude, -85), 85) * Math.PI) / 180;
  return [longitude / 360 + 0.5, 0.5 - Math.asinh(Math.tan(radians)) / (2 * Math.PI)];
}

export const milesPerUnit = (y) => EQUATOR_MILES / Math.cosh(2 * Math.PI * (0.5 - y));

const between = (a, b, share) => [a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1])];

/**
 * The corners of a corridor's segments: `points[i]` is where that of detector `first + i` starts.
 * A detector without coordinates is placed between its neighbours, or left out at either end.
 */
export function outlineOf({ latitudes, longitudes, length_miles: lengths }) {
  const given = lengths.map((_, index) => project(latitudes[index], longitudes[index]));
  const known = given.flatMap((point, index) => (point ? [index] : []));
  if (!known.length) return null;
  const points = known.slice(1).flatMap((to, place) => {
    const stretch = lengths.slice(known[place], to);
    const miles = stretch.reduce((sum, length) => sum + length);
    let along = 0;
    return stretch.map((length) => between(given[known[place]], given[to], ((along += length) - length) / miles));
  });
  const last = known.at(-1);
  // The last segment has no detector at its end: it runs on as the one before it did.
  const onward = 1 + Math.min(lengths[last] / lengths[last - 1], 1);
  const end = points.length ? between(points.at(-1), given[last], onward) : given[last];
  return { first: known[0], points: [...points, given[last], end] };
}

/** A view is the point at its centre, and its scale. */
export function fitted(points, width, height, margin) {
  const [[left, right], [top, bottom]] = [0, 1].map((axis) => points.reduce(
    ([least, most], point) => [Math.min(least, point[axis]), Math.max(most, point[axis])], [1, 0]));
  const scale = Math.min((width - 2 * margin) / (right - left), (height - 2 * margin) / (bottom - top), CLOSEST_FIT);
  return { x: (left + right) / 2, y: (top + bottom) / 2, scale: Math.max(scale, LEAST_SCALE) };
}

/** The point that is [dx, dy] pixels from the centre stays where it is. */
export function zoomed({ x, y, scale }, factor, [dx, dy] = [0, 0]) {
  const next = Math.min(Math.max(scale * factor, LEAST_SCALE), MOST_SCALE);
  return { x: x + dx / scale - dx / next, y: y + dy / scale - dy / next, scale: next };
}

export function moved({ x, y, scale }, dx, dy) {
  return { x: x + dx / scale, y: y + dy / scale, scale };
}

/** The tiles that cover a view, each with its place and size in pixels. */
export function tilesOf({ x, y, scale }, width, height) {
  const z = Math.round(Math.log2(scale / TILE_PIXELS));
  const size = scale / 2 ** z;
  const covering = (centre, pixels) => {
    const start = centre * scale - pixels / 2;
    const first = Math.floor(start / size);
    return Array.from({ length: Math.ceil((start + pixels) / size) - first }, (_, index) => first + index)
      .filter((number) => number >= 0 && number < 2 ** z).map((number) => [number, number * size - start]);
  };
  return covering(x, width).flatMap(([column, left]) =>
    covering(y, height).map(([line, top]) => ({ z, x: column, y: line, left, top, size })));
}
