// The colour bar, whose two limits can be typed over, and the rest of the legend.

import { byId, element, say } from "./page.js";
import { placing, ticks } from "./scale.js";
import { choose, shownDay, shownVariable, state, watch } from "./state.js";

const NO_VALUE = "#f4f6f8";
const LAND = "#d3d0c8";

/** Null if the colours can run between these limits. The service's tiles have the same bounds. */
export function whyUnsuited(key, [low, high]) {
  if (key.classes) return "This variable has classes, and no range.";
  if (!(Math.abs(low) < 1e30 && Math.abs(high) < 1e30)) return "Each limit must be a number, such as 0.5.";
  if (key.logarithmic && low <= 1e-30) return "This scale is logarithmic, so its limits must be above 0.";
  return high - low > 1e-30 ? null : "The lowest value must be below the highest.";
}

function swatch(colour, label, className) {
  const square = element("i");
  square.style.background = colour;
  return element("li", className, square, label);
}

function showRamp(key) {
  const [low, high] = state.range ?? [key.min, key.max];
  const placeOf = placing(low, high, key.logarithmic);
  const inside = ticks(low, high, key.logarithmic).filter((value) => Math.abs(placeOf(value) - 0.5) < 0.45);
  [byId("min").value, byId("max").value] = [low, high];
  byId("colours").style.background = `linear-gradient(to right, ${key.colours})`;
  byId("ticks").replaceChildren(
    ...inside.map((value) => {
      const tick = element("span", "", value);
      tick.style.left = `${100 * placeOf(value)}%`;
      return tick;
    }),
  );
}

function showKey() {
  const variable = shownVariable();
  byId("key").hidden = !variable || !shownDay();
  if (!variable) return;
  const { key } = variable;
  const blank = { OBSERVED: "Reconstructed, or no value", QUALITY: "Not seen" }[variable.name] ?? "No value";
  const units = variable.units && ` (${variable.units})`;
  byId("key-title").textContent = key.classes ? key.title : variable.long_name.replace(units, "") + units;
  byId("key").title = variable.comment ?? "";
  byId("ramp").hidden = Boolean(key.classes);
  byId("usual-range").hidden = !state.range;
  const canHatch = state.archive.variables.some(({ name }) => name === "OBSERVED");
  byId("hatching").hidden = !canHatch || variable.name === "OBSERVED";
  byId("hatch").checked = Boolean(state.filled);
  say("key-fault");
  byId("classes").replaceChildren(
    ...(key.classes ?? []).map((label, index) => swatch(key.colours[index], label)),
    swatch(NO_VALUE, blank, "plain"),
    swatch(LAND, "Land", "plain"),
  );
  if (!key.classes) showRamp(key);
}

function takeLimits() {
  const range = [byId("min").valueAsNumber, byId("max").valueAsNumber];
  const why = whyUnsuited(shownVariable().key, range);
  if (!why) return choose({ range });
  showKey();
  say("key-fault", `${why} The colours are unchanged.`, true);
}

export function startKey() {
  for (const id of ["min", "max"]) byId(id).addEventListener("change", takeLimits);
  byId("usual-range").addEventListener("click", () => choose({ range: null }));
  byId("hatch").addEventListener("change", ({ target }) =>
    choose({ filled: target.checked ? "hatched" : null }),
  );
  watch(["archive", "variable", "range", "date", "filled"], showKey);
}
