// The day's map, with its title, and the reason wherever there is none.

import { address, ask } from "./api.js";
import { map, storeBounds } from "./map.js";
import { byId, element, inWords, say } from "./page.js";
import { change, shownDay, shownVariable, state, watch } from "./state.js";

let shown = null;
let loading = null;

export function tileAddress(version = null) {
  const [min, max] = state.range ?? [null, null];
  return address(`/tiles/${state.series}/${state.variable}/${state.date}/{z}/{x}/{y}.png`, {
    min,
    max,
    v: version,
  });
}

export function whyNotHeld() {
  const { archive, date } = state;
  if (archive.withdrawn.includes(date)) return `${inWords(date)} is withdrawn: the operator has hidden it.`;
  if (archive.expired.includes(date)) return `${inWords(date)} has expired: retention has deleted it.`;
  if (archive.days.length) return `${inWords(date)} is not in the ${archive.title}.`;
  return `There is no day in the ${archive.title}. Make some with medoc ${archive.command}.`;
}

function drawDay() {
  loading?.remove();
  loading = null;
  change({ drawn: null });
  if (!shownDay() || !shownVariable()) {
    shown?.remove();
    if (state.archive) say("notice", whyNotHeld());
    return;
  }
  say("notice");
  // With the version in its address, a tile of a replaced day cannot come from the browser's memory.
  const layer = L.tileLayer(tileAddress(state.archive.version), {
    bounds: storeBounds(),
    noWrap: true,
    zIndex: 2,
    className: "data arriving",
  });
  const reveal = () => {
    if (loading !== layer) return;
    shown?.remove();
    layer.getContainer().classList.remove("arriving");
    [shown, loading] = [layer, null];
    change({ drawn: state.date });
  };
  loading = layer;
  shown?.getContainer()?.classList.add("leaving");
  layer
    .on("load", reveal)
    .once("tileerror", ({ tile }) => explainFailure(layer, tile.src))
    .addTo(map);
  if (!layer.isLoading()) reveal(); // the store is out of view
}

/** A tile that fails looks like cloud, so the page must say that it is not. */
async function explainFailure(layer, url) {
  const why = await ask(url).then(
    () => "Choose the day again.",
    (error) => error.message,
  );
  if (layer === (loading ?? shown) && map.hasLayer(layer)) {
    say("notice", `Part of this map could not be loaded, so its gaps are not cloud. ${why}`, true);
  }
}

export function tagsOf(day) {
  const tags = [
    [day.mode.toLowerCase(), day.mode],
    state.archive.filled_from && ["plain", "gap-filled"],
    day.complete === false && ["incomplete", "incomplete"],
    day.failed_check && ["incomplete", "failed its check"],
    day.simulated && ["simulated", "simulated"],
  ];
  return tags.filter(Boolean).map(([kind, text]) => element("span", `tag ${kind}`, text));
}

function describeDay() {
  const day = shownDay();
  const facts = day && [
    day.coverage !== null && `${Math.round(100 * day.coverage)} % of the basin's sea`,
    day.sensors.join(", "),
    state.archive.grid.resolution,
    day.failed_check,
  ];
  byId("day-title").textContent = state.date ? inWords(state.date) : "Explorer";
  byId("day-tags").replaceChildren(...(day ? tagsOf(day) : []));
  byId("day-facts").textContent = day ? facts.filter(Boolean).join(" · ") : "";
  document.title = [...(day ? [state.variable, state.date] : []), "Explorer", "medoc"].join(" · ");
}

export function startLayer() {
  watch(["archive", "variable", "date", "range"], drawDay);
  watch(["archive", "variable", "date"], describeDay);
}
