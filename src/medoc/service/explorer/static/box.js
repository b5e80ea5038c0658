// The panel that downloads a box, which is drawn on the map or typed.

import { address, save } from "./api.js";
import { fitFrame, map, storeBounds } from "./map.js";
import { byId, say } from "./page.js";
import { change, choose, isDate, keepForBack, shownVariable, state, watch } from "./state.js";

const EDGES = ["minimum_longitude", "minimum_latitude", "maximum_longitude", "maximum_latitude"];
const DATES = ["start_datetime", "end_datetime"];
const NO_BOX = { box: null, dates: null, format: null, variables: null };
// A drag of fewer pixels is a click.
const SMALLEST_DRAG = 5;

const form = byId("box-form");
const frame = L.rectangle(
  [
    [0, 0],
    [0, 0],
  ],
  { color: "#d9483b", weight: 2, fillOpacity: 0.08, interactive: false },
);
let drawing = false;
let corner = null;

function edgesOf(bounds) {
  return [bounds.getWest(), bounds.getSouth(), bounds.getEast(), bounds.getNorth()].map((edge) =>
    Number(edge.toFixed(3)),
  );
}

function setDrawing(wanted) {
  [drawing, corner] = [wanted, null];
  byId("draw").setAttribute("aria-pressed", wanted);
  byId("map").classList.toggle("drawing", wanted);
  map.dragging[wanted ? "disable" : "enable"]();
}

function open() {
  // At first it is the part of the store that is in view.
  const [view, store] = [edgesOf(map.getBounds()), edgesOf(storeBounds())];
  const shared = view.map((edge, index) => (index < 2 ? Math.max : Math.min)(edge, store[index]));
  choose({ point: null, box: map.getBounds().overlaps(storeBounds()) ? shared : store });
  fitFrame();
  setDrawing(true);
  byId("draw").focus();
}

function showBox() {
  byId("open-box").disabled = !state.archive?.days.length;
  byId("box").hidden = !state.box || !shownVariable();
  if (byId("box").hidden) {
    setDrawing(false);
    return frame.remove();
  }
  const [west, south, east, north] = state.box;
  frame
    .setBounds([
      [south, west],
      [north, east],
    ])
    .addTo(map);
  EDGES.forEach((name, index) => (form[name].value = state.box[index]));
  // Dates that nobody has typed follow the map's. Setting a field again would interrupt whoever types in it.
  const dates = state.dates ?? [state.date, state.date];
  DATES.forEach((name, index) => form[name].value === dates[index] || (form[name].value = dates[index]));
  byId("shown-variable").textContent = state.variable;
  form.variables.value = state.variables ? "" : state.variable;
  form.file_format.value = state.format ?? "netcdf";
  say("box-status"); // it was about another file
}

function drag(event) {
  if (!corner) return;
  const here = map.mouseEventToContainerPoint(event);
  if (here.distanceTo(corner) >= SMALLEST_DRAG) {
    change({
      box: edgesOf(L.latLngBounds([corner, here].map((point) => map.containerPointToLatLng(point)))),
    });
    if (event.type === "pointerup") setDrawing(false);
  }
  if (event.type === "pointerup") corner = null;
}

function takeForm({ target }) {
  const box = EDGES.map((name) => form[name].valueAsNumber);
  const dates = DATES.map((name) => form[name].value);
  if (EDGES.includes(target.name) && box.every(Number.isFinite)) change({ box });
  if (DATES.includes(target.name) && dates.every(isDate)) change({ dates });
  if (target === form.file_format) change({ format: target.value === "netcdf" ? null : target.value });
  if (target === form.variables) change({ variables: target.value ? null : "all" });
}

function download(event) {
  event.preventDefault();
  const asked = { series: state.series, ...Object.fromEntries(new FormData(form)) };
  save(address("/api/subset", asked), "box-status");
}

export function startBox() {
  byId("open-box").addEventListener("click", open);
  byId("close-box").addEventListener("click", () => (choose(NO_BOX), byId("open-box").focus()));
  byId("draw").addEventListener("click", () => setDrawing(!drawing));
  byId("map").addEventListener("pointerdown", (event) => {
    if (!drawing || !event.isPrimary) return;
    corner = map.mouseEventToContainerPoint(event);
    keepForBack();
  });
  for (const type of ["pointermove", "pointerup"]) document.addEventListener(type, drag);
  form.addEventListener("change", takeForm);
  form.addEventListener("submit", download);
  watch(["archive", "variable", "date", ...Object.keys(NO_BOX)], showBox);
}
