// The map itself: its view, its coast, and the outline of the store.

import { retryLater } from "./archive.js";
import { byId, place } from "./page.js";
import { change, state, watch } from "./state.js";

const WORLD = [
  [-85.05, -180],
  [85.05, 180],
];
// A request costs the service more than its pixels do, so each covers four of the usual tiles.
export const LARGE_TILES = { tileSize: 512, zoomOffset: -1 };
export const map = L.map("map", {
  attributionControl: false,
  zoomControl: false,
  fadeAnimation: false,
  minZoom: 1,
  maxZoom: 14,
  maxBounds: [
    [-89, -240],
    [89, 240],
  ],
});

export function storeBounds() {
  const { west, south, east, north } = state.archive.grid;
  return L.latLngBounds([south, west], [north, east]);
}

/**
 * A panel at the side must not shift the sea under the pointer. The centre stays instead if the panel is
 * below, or if the keyboard's cross marks it.
 */
export function fitFrame() {
  const byKeyboard = document.body.classList.contains("by-keyboard");
  map.invalidateSize({ pan: byKeyboard || map.getSize().x === byId("map").clientWidth });
}

let outline = L.layerGroup();

function showStore() {
  outline.remove();
  if (!state.archive?.grid) return;
  const corners = (box) => [box.getSouthWest(), box.getNorthWest(), box.getNorthEast(), box.getSouthEast()];
  const beyond = { color: "#5b6c7d", weight: 1, fillOpacity: 0.22, interactive: false };
  outline = L.polygon(
    [corners(L.latLngBounds([-89, -720], [89, 720])), corners(storeBounds())],
    beyond,
  ).addTo(map);
  // The zoom goes by whole steps, so a margin that is cut off is better than a map of half the size.
  if (!state.view) map.fitBounds(storeBounds().pad(-0.06), { animate: false });
}

let keptView = null;

function keepView() {
  const { lat, lng } = map.getCenter();
  keptView = [Number(lat.toFixed(4)), Number(lng.toFixed(4)), map.getZoom()];
  change({ view: keptView });
}

/** Go to a view that the address gives. It is of the map as it is beside its panel. */
function showView() {
  if (keptView && String(state.view ?? keptView) === String(keptView)) return;
  const [latitude, longitude, zoom] = state.view ?? [38, 15, 4];
  for (const panel of ["point", "box"]) byId(panel).hidden = !state[panel];
  map.invalidateSize({ pan: false, debounceMoveend: true });
  map.setView([latitude, longitude], zoom, { animate: false });
}

function startCoast() {
  let hasGaps = false;
  const options = { ...LARGE_TILES, noWrap: true, bounds: WORLD };
  const coast = L.tileLayer("/explore/coast/{z}/{x}/{y}@2x.png", options).addTo(map);
  coast.on("tileerror", () => ((hasGaps = true), retryLater()));
  watch(["attempt"], () => {
    if (hasGaps) coast.redraw();
    hasGaps = false;
  });
}

export function startMap() {
  showView();
  L.control.zoom({ position: "topright" }).addTo(map);
  L.control.scale({ position: "bottomright", imperial: false }).addTo(map);
  startCoast();
  // Until the store's box is known, the view is nobody's choice.
  map.on("moveend", () => state.archive?.grid && keepView());
  map.on("mousemove", ({ latlng }) => (byId("position").value = place(latlng.lat, latlng.lng)));
  map.on("mouseout", () => (byId("position").value = ""));
  new ResizeObserver(fitFrame).observe(byId("map"));
  // The cross is for the keyboard. Leaflet's focus on a click would count as visible too.
  document.addEventListener("keydown", () => document.body.classList.add("by-keyboard"), { capture: true });
  document.addEventListener("pointerdown", () => document.body.classList.remove("by-keyboard"));
  watch(["archive"], showStore);
  watch(["view"], showView);
}
