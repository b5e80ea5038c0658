// Starts the parts of the page, and handles the menu of variables, the help, the keys and the Back button.

import { load, startArchive } from "./archive.js";
import { startBox } from "./box.js";
import { startKey } from "./key.js";
import { startLayer, tileAddress } from "./layer.js";
import { startMap } from "./map.js";
import { byId, element, remark } from "./page.js";
import { startPoint } from "./point.js";
import { startSites } from "./sites.js";
import { choose, readAddress, restore, shownDay, shownVariable, state, watch } from "./state.js";
import { play, startTimeline, stepBack, stepOn } from "./timeline.js";

const GROUPS = {
  Stored: ({ derived, quality }) => !derived && !quality,
  "Derived when asked for": ({ derived, quality }) => derived && !quality,
  "Uncertainty and flags": ({ quality }) => quality,
};

let listedVariables = null;

function showVariableMenu() {
  const names = String(state.archive?.variables.map(({ name }) => name));
  byId("variable").value = state.variable;
  if (names === listedVariables) return;
  listedVariables = names;
  const groups = Object.entries(GROUPS).map(([label, belongs]) => {
    const options = (state.archive?.variables ?? [])
      .filter(belongs)
      .map((one) => new Option(`${one.name} · ${one.long_name}`, one.name));
    return Object.assign(element("optgroup", "", ...options), { label });
  });
  byId("variable").replaceChildren(...groups.filter((group) => group.children.length));
  byId("variable").value = state.variable;
  byId("variable").hidden = !byId("variable").options.length;
}

function openHelp() {
  const variable = shownVariable();
  byId("about-variable").textContent = variable
    ? `${variable.name}: ${variable.long_name}. ${variable.comment ?? ""}`
    : "No variable is shown.";
  byId("wmts-address").textContent = `${location.origin}/wmts/1.0.0/WMTSCapabilities.xml`;
  byId("xyz-address").textContent = shownDay() ? location.origin + tileAddress() : "No day is shown.";
  byId("help").showModal();
}

function closePanel() {
  const open = ["point", "box"].find((id) => !byId(id).hidden);
  if (open) byId(`close-${open}`).click();
}

function onKey(event) {
  const isTyping = event.target.matches("select, input:not([type=range])") && event.key !== "Escape";
  if (isTyping || event.ctrlKey || event.metaKey || event.altKey || byId("help").open) return;
  ({ ",": stepBack, ".": stepOn, p: () => play(), "?": openHelp, Escape: closePanel })[event.key]?.(event);
}

function onBack() {
  const wanted = readAddress();
  play(false);
  remark();
  restore({ ...wanted, archive: wanted.series === state.series ? state.archive : null });
  load(wanted.series);
}

/** The second click of a double click, which would save a file twice if the first was quick. */
function ignoreSecondClick(event) {
  if (event.detail < 2 || !event.target.matches(".button")) return;
  event.preventDefault();
  event.stopPropagation();
}

const parts = [startMap, startLayer, startKey, startTimeline, startPoint, startBox, startSites, startArchive];
for (const start of parts) start();
watch(["archive", "variable"], showVariableMenu);
byId("variable").addEventListener("change", ({ target }) => choose({ variable: target.value, range: null }));
for (const id of ["open-help", "explain"]) byId(id).addEventListener("click", openHelp);
byId("close-help").addEventListener("click", () => byId("help").close());
byId("remarks").addEventListener("click", () => remark());
// On the way down, since Leaflet stops the keys that it knows.
document.addEventListener("keydown", onKey, { capture: true });
document.addEventListener("click", ignoreSecondClick, { capture: true });
window.addEventListener("popstate", onBack);
