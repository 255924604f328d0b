// The outlines of the countries, from a TopoJSON file: arcs of steps on a grid, which neighbours share.

let loading;

/** Resolves to rings of [longitude, latitude], each with its `west`, `east`, `south` and `north`. */
export function countryRings() {
  loading ??= fetch(new URL("../vendor/world-atlas/countries-50m.json", import.meta.url))
    .then((response) => response.json())
    .then(decode);
  return loading;
}

function decode({ transform: { scale, translate }, arcs, objects }) {
  const lines = arcs.map((steps) => {
    let [x, y] = [0, 0];
    return steps.map(([dx, dy]) => [
      (x += dx) * scale[0] + translate[0],
      (y += dy) * scale[1] + translate[1],
    ]);
  });
  return objects.countries.geometries
    .flatMap((country) => (country.type === "Polygon" ? [country.arcs] : country.arcs))
    .map(([outer]) =>
      ring(outer.flatMap((index) => (index < 0 ? lines[~index].toReversed() : lines[index]))),
    );
}

function ring(corners) {
  let previous = corners[0][0];
  const points = corners.map(([longitude, latitude]) => [
    (previous = nearest(longitude, previous)),
    latitude,
  ]);
  const [longitudes, latitudes] = [0, 1].map((axis) => points.map((point) => point[axis]));
  const [west, east] = [Math.min(...longitudes), Math.max(...longitudes)];
  return { points, west, east, south: Math.min(...latitudes), north: Math.max(...latitudes) };
}

/** The same meridian, within half a turn of `other`, so that nothing tears at the date line. */
export const nearest = (longitude, other) => longitude - 360 * Math.round((longitude - other) / 360);
