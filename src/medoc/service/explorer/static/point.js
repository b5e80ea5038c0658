// The panel of a clicked point: the day's value, how far to trust it, and the cell's time series.

import { address, askJson, save } from "./api.js";
import { retryLater } from "./archive.js";
import { chart } from "./chart.js";
import { tagsOf } from "./layer.js";
import { fitFrame, map } from "./map.js";
import { byId, dateOf, dayNumber, element, inWords, place, rounded, say } from "./page.js";
import { choose, shownDay, shownVariable, state, watch } from "./state.js";

// Decades take a while to read, so at first the chart reaches this many days to each side.
const NEAR_DAYS = 183;

const pin = L.circleMarker([0, 0], {
  radius: 7,
  color: "#14283a",
  weight: 2.5,
  fillColor: "#fff",
  fillOpacity: 0.5,
  interactive: false,
});
const requests = {};
const faults = {}; // of the last request of each kind
let pinned = null; // the point that the map last made room for
let charted = null; // the dates that the chart was asked for, and the function that marks a day on it

function pointAddress(suffix, more = {}) {
  const [latitude, longitude] = state.point;
  return address(`/api/point.${suffix}`, {
    latitude,
    longitude,
    variable: state.variable,
    series: state.series,
    ...more,
  });
}

/** Give up the last request of this kind, whose answer would be of another day or place. */
function supersede(kind) {
  requests[kind]?.abort();
  showFault(kind, null);
  requests[kind] = new AbortController();
  return requests[kind].signal;
}

/** The reading and the series often fail for one cause, which the map's notice may have given already. */
function showFault(kind, error) {
  faults[kind] = error;
  const causes = new Set(Object.values(faults).map((fault) => fault?.message));
  const untold = [...causes].filter((cause) => cause && !byId("notice").textContent.includes(cause));
  say("point-fault", untold.join("\n"), true);
  byId("history").hidden = Boolean(faults.series && faults.series.message === faults.reading?.message);
  if (error && !error.isRefusal) retryLater();
}

function sampleOf(table, row) {
  const { variable } = table;
  const [value, error] = [table[variable][row], table[`${variable}_UNCERTAINTY`]?.[row] ?? null];
  // The uncertainty of a logarithmic variable is in log10.
  const around = shownVariable().key.logarithmic
    ? [value / 10 ** error, value * 10 ** error]
    : [value - error, value + error];
  return {
    date: table.time[row],
    value,
    spread: error === null ? null : around,
    reconstructed: table.OBSERVED?.[row] === 0,
  };
}

function sentence(phrases) {
  const text = phrases.join("; ");
  return text.charAt(0).toUpperCase() + text.slice(1);
}

function valueInWords(table, { value, reconstructed }) {
  const { name, key, units } = shownVariable();
  if (value === null) return ["No value"];
  if (name === "SENSORMASK")
    return [`${table.sensors[0].length} sensor${table.sensors[0].length > 1 ? "s" : ""}`];
  if (name === "QUALITY") return [sentence([table.reasons[0][0] ?? table.doubts[0][0] ?? "nothing to doubt"])];
  if (name === "AGE") {
    const days = value === 1 ? "day" : value < key.max ? "days" : "days or more"; // where counting stops
    return [rounded(value), " ", element("small", "", days)];
  }
  if (key.classes) return [reconstructed ? "Reconstructed" : key.classes[value - 1]];
  return [rounded(value), " ", element("small", "", units)];
}

function factsOf(table, sample, observed) {
  const [sensors, reasons, doubts] = ["sensors", "reasons", "doubts"].map((key) => observed[key]?.[0] ?? []);
  const seen = sensors.length && ["Seen by", sensors.join(", ")];
  // Coccoliths are both: a reason where no overpass gave a value, and a doubt where another did.
  const causes = seen ? reasons.filter((reason) => !doubts.includes(reason)) : reasons;
  if (causes.length && (sample.value === null || table.variable === "QUALITY")) {
    return [["Why", `${sentence(causes)}.`], seen];
  }
  if (sample.value === null) {
    const why = seen
      ? "The sea was seen, but the day has no value of this variable here."
      : table.on_land
        ? "This cell is on land."
        : state.archive.filled_from
          ? "This cell was neither observed nor filled."
          : "Cloud, glint or no overpass: no sensor gave a value here.";
    return [["Why", why], seen];
  }
  const spread = sample.spread ? `${sample.spread.map(rounded).join(" to ")} (±1 σ)` : "None is estimated";
  return [
    !shownVariable().quality && ["Uncertainty", spread],
    (causes.length || doubts.length) && ["Doubt", `${sentence([...causes, ...doubts])}.`],
    sample.reconstructed && [
      "Origin",
      `Reconstructed, not observed. The fill's error is ${rounded(table.FILL_ERROR[0])} in log10.`,
    ],
    table.OBSERVED?.[0] === 1 && ["Origin", "Observed"],
    seen,
  ];
}

/** A gap-free series names neither sensors nor doubts, but the series that it was filled from does. */
async function observationOf(table, day, signal) {
  if (table.OBSERVED?.[0] !== 1) return table;
  const source = pointAddress("json", { ...day, series: state.archive.filled_from, variable: "SENSORMASK" });
  return askJson(source, signal).catch((error) => ({ sensors: [[`Unknown. ${error.message}`]] }));
}

async function showReading() {
  const signal = supersede("reading");
  const show = (...parts) => signal.aborted || byId("reading").replaceChildren(...parts);
  if (!shownDay()) return show(element("p", "faint", "There is no map of this day."));
  const day = { start: state.date, end: state.date };
  try {
    const table = await askJson(pointAddress("json", day), signal);
    const observed = await observationOf(table, day, signal);
    if (signal.aborted) return;
    const sample = sampleOf(table, 0);
    const facts = factsOf(table, sample, observed).filter(Boolean);
    byId("place").textContent = place(table.latitude, table.longitude);
    show(
      element(
        "p",
        "heading caption",
        `${table.variable} on ${inWords(sample.date)}`,
        ...tagsOf({ ...shownDay(), mode: table.mode[0], simulated: table.simulated[0] }),
      ),
      element("p", "value", ...valueInWords(table, sample)),
      element(
        "dl",
        "",
        ...facts.flatMap(([term, text]) => [element("dt", "", term), element("dd", "", text)]),
      ),
    );
  } catch (error) {
    show();
    if (!signal.aborted) showFault("reading", error);
  }
}

function captionOf(table, samples) {
  const [first, last] = [table.time[0], table.time.at(-1)].map((date) => inWords(date));
  const sentences = [
    `A value on ${samples.length} of the ${table.time.length} days held from ${first} to ${last}.`,
    samples.some(({ spread }) => spread) && "Bars reach one standard deviation.",
    samples.some(({ reconstructed }) => reconstructed) && "Hollow dots are reconstructed.",
    table.simulated.includes(true) &&
      `${table.simulated.includes(false) ? "Some of the" : "The"} days are simulated.`,
    table.withdrawn.length && `Withdrawn, and left out: ${table.withdrawn.length}.`,
    table.awaiting_remake.length && `To be made again, and left out: ${table.awaiting_remake.length}.`,
    ...table.warnings,
  ];
  return sentences.filter(Boolean).join(" ");
}

async function showSeries() {
  const signal = supersede("series");
  const reach = (days) => (!state.span && state.date ? dateOf(dayNumber(state.date) + days) : null);
  const span = (charted = { start: reach(-NEAR_DAYS), end: reach(NEAR_DAYS) });
  byId("span").value = state.span ?? "";
  byId("series-chart").replaceChildren();
  say("series-caption", "Reading the series…");
  try {
    const table = await askJson(pointAddress("json", span), signal);
    const { key } = shownVariable();
    const samples = table.time.map((_, row) => sampleOf(table, row)).filter(({ value }) => value !== null);
    say("series-caption", captionOf(table, samples));
    if (!samples.length || ["SENSORMASK", "QUALITY"].includes(state.variable)) return;
    const { svg, mark } = chart(samples, table.time, key, (date) => choose({ date }));
    byId("series-chart").replaceChildren(svg);
    (span.mark = mark)(state.date);
  } catch (error) {
    if (signal.aborted) return;
    say("series-caption");
    showFault("series", error);
  }
}

function showPoint() {
  charted = null;
  byId("point").hidden = !state.point || !shownVariable();
  if (byId("point").hidden) {
    ["reading", "series"].forEach(supersede);
    return pin.remove();
  }
  pin.setLatLng(state.point).addTo(map);
  if (pinned !== state.point) {
    fitFrame();
    map.panInside((pinned = state.point), { padding: [30, 75], animate: false });
  }
  byId("place").textContent = place(...state.point);
  byId("reading").replaceChildren(element("p", "faint", "Reading…"));
  byId("save-series").href = pointAddress("csv");
  say("series-status");
  showReading();
  showSeries();
}

function followDay() {
  if (!charted) return;
  showReading();
  if (charted.start && (state.date < charted.start || state.date > charted.end)) showSeries();
  else charted.mark?.(state.date);
}

function saveSeries(event) {
  event.preventDefault();
  save(event.target.href, "series-status");
}

export function startPoint() {
  const pick = ({ lat, lng }) =>
    state.box || choose({ point: [lat, lng].map((degrees) => Number(degrees.toFixed(5))) });
  // A double click zooms, and should not open the panel on its way.
  let pending;
  map.on("click", ({ latlng }) => {
    clearTimeout(pending);
    pending = setTimeout(pick, 220, latlng);
  });
  map.on("dblclick", () => clearTimeout(pending));
  byId("map").addEventListener(
    "keydown",
    ({ key, target }) => key === "Enter" && target.id === "map" && pick(map.getCenter()),
  );
  byId("close-point").addEventListener(
    "click",
    () => (choose({ point: null, span: null }), byId("map").focus()),
  );
  byId("span").addEventListener("change", ({ target }) => choose({ span: target.value || null }));
  byId("save-series").addEventListener("click", saveSeries);
  watch(["archive", "variable", "point", "span"], showPoint);
  watch(["attempt"], () => (faults.reading || faults.series) && showPoint());
  watch(["listFault"], () => showFault("series", faults.series));
  watch(["date"], followDay);
}
