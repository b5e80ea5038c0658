// The watched sites, which only the operator is given. Their colour is that of the newest day.

import { map } from "./map.js";
import { element } from "./page.js";
import { watch } from "./state.js";

const FILLS = { high: "#d1242f", normal: "#157a4b", "not seen": "#97a9ba" };
const markers = L.layerGroup();

function marker(site) {
  const link = Object.assign(element("a", "", site.site), { href: site.page });
  const status = site.status === "not seen" && site.CHL ? "not judged" : site.status;
  const look = { radius: 6, color: "#fff", weight: 2, fillColor: FILLS[site.status], fillOpacity: 1 };
  return L.circleMarker([site.latitude, site.longitude], {
    ...look,
    className: "site",
    bubblingMouseEvents: false,
  }).bindPopup(element("span", "", link, `: ${status} on ${site.time}`));
}

async function showSites() {
  const answer = await fetch("/api/sites").catch(() => null);
  const sites = answer?.ok ? (await answer.json()).sites : [];
  markers.clearLayers();
  for (const site of sites) markers.addLayer(marker(site));
}

export function startSites() {
  markers.addTo(map);
  watch(["archive"], showSites);
}
