// The places that a user gives: typed coordinates, and catchments in GeoJSON.

import { wrapped } from "./projection.js";

/** Latitude first, with signs or with N, S, E and W; with those letters, in either order. */
export function typedPoint(text) {
  const number = String.raw`([+-]?\d+(?:\.\d+)?)\s*°?\s*([NSEW]?)`;
  const found = new RegExp(`^${number}[\\s,;]+${number}$`).exec(text.trim().toUpperCase().replaceAll("−", "-"));
  const parts = found ? [found.slice(1, 3), found.slice(3, 5)] : [];
  if (/[EW]/.test(parts[0]?.[1] ?? "") || /[NS]/.test(parts[1]?.[1] ?? "")) parts.reverse();
  const [lat, lon] = parts.map(([size, side]) => (/[SW]/.test(side) ? -Math.abs(size) : Number(size)));
  if (!(Math.abs(lat) <= 90 && Math.abs(lon) <= 360) || /[EW]/.test(parts[0][1]) || /[NS]/.test(parts[1][1])) {
    throw new Error("Type the latitude and then the longitude in degrees, as 17.4, 78.5 or 23 S, 43 W.");
  }
  return pointAt({ lon, lat });
}

export const pointAt = ({ lon, lat }) => ({ lon: Number(wrapped(lon).toFixed(5)), lat: Number(lat.toFixed(5)) });

function polygonsOf(geometry) {
  const { type, coordinates, geometries } = geometry ?? {};
  if (type === "GeometryCollection") return geometries.flatMap(polygonsOf);
  const found = type === "Polygon" ? [coordinates] : type === "MultiPolygon" ? coordinates : [];
  const closed = (ring) => (String(ring[0]) === String(ring.at(-1)) ? ring : [...ring, ring[0]]);
  const corner = ([lon, lat]) => [lon, lat].map((each) => Number(each.toFixed(6)));
  return found.filter((rings) => rings[0]?.length).map((rings) => rings.map((ring) => closed(ring.map(corner))));
}

export async function catchmentsIn(file) {
  let found = [];
  try {
    const content = JSON.parse(await file.text());
    found = (content.features ?? [content]).map((feature, index) => {
      const entries = Object.entries(feature.properties ?? {});
      const named = [/^name$/i, /name/i, /id$/i].map((key) => entries.find(([each, text]) => key.test(each) && text));
      const name = named.find(Boolean)?.[1] ?? feature.id ?? `${file.name} ${index + 1}`;
      return { name: String(name), polygons: polygonsOf(feature.geometry ?? feature) };
    });
  } catch {
    // said below
  }
  found = found.filter(({ polygons }) => polygons.length);
  const inDegrees = ({ polygons }) => polygons.flat(2).every(([lon, lat]) => Math.abs(lon) <= 360 && Math.abs(lat) <= 90);
  if (!found.length || !found.every(inDegrees)) {
    throw new Error(`${file.name} is not GeoJSON with polygons in degrees. For other files, use precipcorr extract.`);
  }
  return found;
}

/** All longitudes within half a turn of the first, so that an outline is whole across the dateline. */
export function unbroken(polygons) {
  const [first] = polygons.flat(2)[0];
  const near = ([lon, lat]) => [Math.abs(lon - first) > 270 && Math.abs(lon - first) < 360 ? first + wrapped(lon - first) : lon, lat];
  return polygons.flat().map((ring) => ring.map(near));
}

export function boundsOf(polygons) {
  const points = unbroken(polygons).flat();
  const end = (pick, axis) => points.reduce((most, point) => pick(most, point[axis]), points[0][axis]);
  return [end(Math.min, 0), end(Math.min, 1), end(Math.max, 0), end(Math.max, 1)];
}
