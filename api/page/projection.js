// A view is the longitude and latitude of the map's middle, and its width in degrees.

import { byId } from "./dom.js";

export const wrapped = (lon) => ((((lon + 180) % 360) + 360) % 360) - 180;
const clamp = (number, low, high) => Math.min(Math.max(number, low), high);
const rounded = (number) => Number(number.toFixed(4));
const squeeze = (lat) => Math.max(Math.cos((lat * Math.PI) / 180), 0.4);

function degrees(number, [negative, positive]) {
  const side = number % 180 === 0 ? "" : number < 0 ? negative : positive;
  return `${Number(Math.abs(number).toFixed(3))}°${side}`;
}
export const latText = (lat) => degrees(lat, "SN");
export const lonText = (lon) => degrees(wrapped(lon), "WE");
export const placeName = ({ lon, lat }) => `${latText(lat)}, ${lonText(lon)}`;

/** Between degrees and the map's pixels. */
export function projection(view) {
  const { clientWidth: width, clientHeight: height } = byId("map");
  const across = width / view.width;
  const down = across / squeeze(view.lat);
  const at = (x, y) => ({ lon: view.lon + (x - width / 2) / across, lat: view.lat - (y - height / 2) / down });
  const [{ lon: west, lat: north }, { lon: east, lat: south }] = [at(0, 0), at(width, height)];
  const x = (lon) => width / 2 + (lon - view.lon) * across;
  const y = (lat) => height / 2 - (lat - view.lat) * down;
  return { at, x, y, west, east, south: Math.max(south, -90), north: Math.min(north, 90) };
}

export function boxOf(view) {
  const { west, south, east, north } = projection(view);
  const sides = east - west > 359 ? [-180, 180] : [wrapped(west), wrapped(east)];
  return [sides[0], south, sides[1], north].map(rounded).join();
}

const tidy = (lon, lat, width) => ({
  lon: rounded(wrapped(lon)),
  lat: rounded(clamp(lat, -90, 90)),
  width: rounded(clamp(width, 0.02, 720)),
});

export function viewOf([west, south, east, north], margin = 1.02) {
  const { clientWidth, clientHeight } = byId("map");
  const [lat, wide] = [(south + north) / 2, east > west ? east - west : east - west + 360];
  const width = Math.max(wide, ((north - south) * clientWidth) / clientHeight / squeeze(lat));
  return tidy(west + wide / 2, lat, width * margin);
}

/** Moved by some pixels. */
export function panned(view, right, down) {
  const { clientWidth, clientHeight } = byId("map");
  const { lon, lat } = projection(view).at(clientWidth / 2 + right, clientHeight / 2 + down);
  return tidy(lon, lat, view.width);
}

/** Nearer by a factor, about a place that stays where it is. */
export function zoomed(view, factor, fixed = view) {
  const share = tidy(0, 0, view.width / factor).width / view.width;
  const toward = (key) => fixed[key] + (view[key] - fixed[key]) * share;
  return tidy(toward("lon"), toward("lat"), view.width * share);
}
