// What is shown, which the page's address holds. Each part of the page watches it, and changes it.

import { address } from "./api.js";
import { dateOf, dayNumber, remark } from "./page.js";

export const isDate = (text) =>
  /^[12]\d{3}-\d\d-\d\d$/.test(text) && dayNumber(text) >= 0 && dateOf(dayNumber(text)) === text;

const listOf = (count, read, isValid) => (text) => {
  const found = text.split(",").map(read);
  return found.length === count && found.every(isValid) ? found : null;
};
const numbers = (count) => listOf(count, parseFloat, Number.isFinite);
const oneOf = (choices) => (text) => (choices.includes(text) ? text : null);

// Each parameter of the address, with the function that reads it. Null is no value, or one that is not valid.
const SHARED = {
  series: (text) => text.toLowerCase(),
  variable: (text) => text.toUpperCase(),
  date: (text) => (isDate(text) ? text : null),
  view: numbers(3), // latitude, longitude, zoom
  range: numbers(2), // of the colours, if not the usual one
  filled: oneOf(["hatched"]),
  point: numbers(2), // latitude, longitude
  span: oneOf(["all"]), // of the point's chart, if not the months round the day
  box: numbers(4), // west, south, east, north
  dates: listOf(2, String, isDate), // the box's first and last, if not the day shown
  format: oneOf(["csv", "geotiff", "zarr"]), // of the box's file, if not NetCDF
  variables: oneOf(["all"]), // in the box's file, if not the one shown
};

export function readAddress() {
  const asked = new URLSearchParams(location.search);
  const found = {};
  for (const [name, read] of Object.entries(SHARED)) {
    const text = asked.get(name);
    found[name] = text ? read(text) : null;
    if (text && !found[name]) remark(`The link's ${name}, “${text}”, is not understood, and is left out.`);
  }
  return { ...found, box: found.point ? null : found.box };
}

export const state = {
  ...readAddress(),
  // The address does not hold these.
  archive: null, // the answer of /api/days
  listFault: null, // why the last request for that failed
  drawn: null, // the date whose tiles have all arrived
  attempt: 0, // goes up when the parts should try again what has failed
};

export const shownVariable = () => state.archive?.variables.find(({ name }) => name === state.variable);
export const shownDay = () => state.archive?.days.find(({ date }) => date === state.date);

const watchers = [];
let pendingAddress;
let isNewEntry = false;

export function watch(names, update) {
  watchers.push({ names, update });
}

export function change(changes) {
  const isSame = (now, before) => now === before || (Array.isArray(now) && String(now) === String(before));
  const changed = Object.keys(changes).filter((name) => !isSame(changes[name], state[name]));
  for (const name of changed) state[name] = changes[name];
  // Browsers refuse to rewrite the address many times a second.
  if (!pendingAddress) writeAddress();
  for (const { names, update } of watchers) {
    if (names.some((name) => changed.includes(name))) update();
  }
}

/** Called before a choice of the reader's, so that the Back button undoes it. */
export function keepForBack() {
  writeAddress();
  isNewEntry = true;
  remark();
}

export function choose(changes) {
  keepForBack();
  change(changes);
  writeAddress();
}

/** Show a place in the history, without making a new one. */
export function restore(changes) {
  isNewEntry = false;
  change(changes);
}

function writeAddress() {
  const shared = Object.fromEntries(Object.keys(SHARED).map((name) => [name, state[name]]));
  const query = address("", shared).replaceAll("%2C", ",");
  clearTimeout(pendingAddress);
  pendingAddress = null;
  if (query === location.search) return;
  history[isNewEntry ? "pushState" : "replaceState"](null, "", location.pathname + query);
  isNewEntry = false;
  pendingAddress = setTimeout(writeAddress, 150);
}
