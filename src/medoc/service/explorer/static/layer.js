// The day's map, with its title, and the reason wherever there is none.

import { address, ask } from "./api.js";
import { refresh, retryLater } from "./archive.js";
import { LARGE_TILES, map, storeBounds } from "./map.js";
import { byId, element, inWords, say } from "./page.js";
import { change, shownDay, shownVariable, state, watch } from "./state.js";

let shown = null;
let loading = null;
let tileFault = null; // why a part of the map is missing

const MEANINGS = {
  NRT: "Near real time: made within hours, and later replaced by DT",
  DT: "Delayed time: made again from the agencies' refined data",
  REP: "Reprocessed: the multi-year series, made in one way throughout",
  "gap-filled": "Values under cloud are reconstructed from other days and places",
  incomplete: "Made without some of the data that were expected",
  simulated: "Made from simulated data, and not from the sea",
};

export function tileAddress(version = null, size = "") {
  const [min, max] = state.range ?? [null, null];
  return address(`/tiles/${state.series}/${state.variable}/${state.date}/{z}/{x}/{y}${size}.png`, {
    min,
    max,
    filled: state.archive.filled_from && state.filled,
    v: version,
  });
}

function whyNotHeld() {
  const { archive, date } = state;
  if (archive.withdrawn.includes(date)) return `${inWords(date)} is withdrawn: the operator has hidden it.`;
  if (archive.awaiting_remake.includes(date))
    return `${inWords(date)} drew on a day that is withdrawn, and will be made again.`;
  if (archive.expired.includes(date)) return `${inWords(date)} has expired: retention has deleted it.`;
  if (archive.days.length) return `${inWords(date)} is not in the ${archive.title}.`;
  return `There is no day in the ${archive.title}. Make some with medoc ${archive.command}.`;
}

function showNotice() {
  const fault = state.listFault ?? tileFault;
  const gaps =
    tileFault && shownDay() ? "Part of this map could not be loaded, so its gaps are not cloud. " : "";
  if (fault) say("notice", gaps + fault, true);
  else say("notice", state.archive && !shownDay() ? whyNotHeld() : "");
}

function drawDay() {
  loading?.remove();
  loading = null;
  change({ drawn: null });
  if (!shownDay() || !shownVariable()) return shown?.remove();
  // With the version in its address, a tile of a replaced day cannot come from the browser's memory.
  const layer = L.tileLayer(tileAddress(state.archive.version, "@2x"), {
    ...LARGE_TILES,
    bounds: storeBounds(),
    noWrap: true,
    zIndex: 2,
    className: "data arriving",
  });
  // That memory would still give a day that has been withdrawn since, so the list is checked meanwhile.
  const checked = refresh();
  let isWhole = true;
  const reveal = async () => {
    await checked;
    if (loading !== layer) return;
    shown?.remove();
    layer.getContainer().classList.remove("arriving");
    [shown, loading] = [layer, null];
    if (isWhole) tileFault = null;
    showNotice();
    change({ drawn: state.date });
  };
  loading = layer;
  shown?.getContainer()?.classList.add("leaving");
  layer
    .on("load", reveal)
    .once("tileerror", ({ tile }) => ((isWhole = false), explainFailure(layer, tile.src)))
    .addTo(map);
  if (!layer.isLoading()) reveal(); // the store is out of view
}

/** A tile that fails looks like cloud, so the page must say that it is not. */
async function explainFailure(layer, url) {
  const asked = ask(url).then(
    () => "Trying again…",
    (error) => error.message,
  );
  const [why] = await Promise.all([asked, refresh()]);
  if (layer !== (loading ?? shown) || !map.hasLayer(layer)) return;
  tileFault = why;
  showNotice();
  retryLater();
}

export function tagsOf(day) {
  const tags = [
    [day.mode.toLowerCase(), day.mode],
    state.archive.filled_from && ["plain", "gap-filled"],
    day.complete === false && ["incomplete", "incomplete"],
    day.failed_check && ["incomplete", "failed its check"],
    day.simulated && ["simulated", "simulated"],
  ];
  return tags
    .filter(Boolean)
    .map(([kind, text]) =>
      Object.assign(element("span", `tag ${kind}`, text), { title: MEANINGS[text] ?? "" }),
    );
}

/** A share that is nearly all, or nearly none, must not be rounded to it. */
function perCent(share) {
  const whole = Math.round(100 * share);
  return share > 0 && whole === 0 ? "under 1 %" : share < 1 && whole === 100 ? "over 99 %" : `${whole} %`;
}

function originOf(day) {
  if (day.observed !== null) {
    const sea = day.coverage === null ? "" : ` over ${perCent(day.coverage)} of the sea`;
    return [`Values${sea}: ${perCent(day.observed)} observed, ${perCent(1 - day.observed)} filled`];
  }
  // A gap-filled day lists the sensors of all the days that it drew on, which may not have seen this one.
  const sensors = state.archive.filled_from ? [] : day.sensors;
  return [day.coverage !== null && `${perCent(day.coverage)} of the sea`, sensors.join(", ")];
}

function describeDay() {
  const day = shownDay();
  const facts = day && [...originOf(day), state.archive.grid.resolution, day.failed_check];
  byId("day-title").textContent = state.date ? inWords(state.date) : "Explorer";
  byId("day-tags").replaceChildren(...(day ? tagsOf(day) : []));
  byId("day-facts").textContent = day ? facts.filter(Boolean).join(" · ") : "";
  byId("day-credit").textContent = day ? state.archive.credit : "";
  document.title = [...(day ? [state.variable, state.date] : []), "Explorer", "medoc"].join(" · ");
}

export function startLayer() {
  watch(["archive", "variable", "date", "range", "filled"], () => {
    tileFault = null;
    showNotice();
    drawDay();
  });
  watch(["attempt"], () => tileFault && drawDay());
  watch(["listFault"], showNotice);
  watch(["archive", "variable", "date"], describeDay);
}
