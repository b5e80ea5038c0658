// Choosing the day: by steps, by date, along the bars, or by playing.

import { byId, dateOf, dayNumber, element, inWords, nearest, remark, shape } from "./page.js";
import { change, choose, isDate, keepForBack, state, watch } from "./state.js";

const FRAME_MILLISECONDS = 600;
const SHORT = { day: "numeric", month: "short", year: "numeric" };

const days = () => state.archive?.days ?? [];
const before = () => days().findLast(({ date }) => date < state.date);
const after = () => days().find(({ date }) => date > state.date);
const numberOf = ({ date }) => dayNumber(date);
const extent = () => [numberOf(days()[0]), numberOf(days().at(-1)) - numberOf(days()[0]) + 1];
const marker = shape("line", { class: "today", y1: 0, y2: 1 });
let playing = false;
let nextFrame;

function goTo(day) {
  if (day) change({ date: day.date });
}

/** Go to the next day held in one direction, and name the days in between. */
function stepTo(day) {
  if (!day) return;
  const [from, to] = [state.date, day.date].sort();
  const count = dayNumber(to) - dayNumber(from) - 1;
  remark();
  goTo(day);
  if (count < 1) return;
  const [first, last] = [dayNumber(from) + 1, dayNumber(to) - 1].map((number) =>
    inWords(dateOf(number), SHORT),
  );
  const among = (kind) => state.archive[kind].filter((date) => from < date && date < to).length;
  const [withdrawn, awaiting, expired] = ["withdrawn", "awaiting_remake", "expired"].map(among);
  const kinds = Object.entries({
    "not in the archive": count - withdrawn - awaiting - expired,
    withdrawn,
    "to be made again": awaiting,
    expired,
  });
  const why = kinds
    .filter(([, days]) => days)
    .map(([kind, days]) => (days < count ? `${days} ${kind}` : kind));
  remark(`Passed over ${count > 1 ? `${first} to ${last}` : first}: ${why.join(", ")}.`);
}

/** A key that is held down makes one entry in the history, and so does a drag or a play. */
function stepByHand(day, event) {
  if (day && !event.repeat) keepForBack();
  stepTo(day);
}

export const stepBack = (event) => stepByHand(before(), event);
export const stepOn = (event) => stepByHand(after(), event);

export function play(wanted = !playing) {
  playing = wanted && days().length > 1;
  if (playing) keepForBack();
  byId("play").setAttribute("aria-pressed", playing);
  awaitFrame();
}

const advance = () => (after() ? stepTo(after()) : (remark(), goTo(days()[0])));

/** The next day follows only once this one is drawn, however slow the connection. */
function awaitFrame() {
  clearTimeout(nextFrame);
  const isLoading = !state.drawn && days().some(({ date }) => date === state.date);
  if (playing && !isLoading) nextFrame = setTimeout(advance, FRAME_MILLISECONDS);
}

function drawBars() {
  const held = days();
  byId("play").disabled = held.length < 2;
  byId("date").disabled = byId("slider").disabled = !held.length;
  byId("first-day").textContent = held.length ? inWords(held[0].date, SHORT) : "";
  byId("last-day").textContent = held.length > 1 ? inWords(held.at(-1).date, SHORT) : "";
  byId("bars").replaceChildren();
  const kinds = [...new Set(held.map(({ mode }) => mode)), ...(state.archive?.filled_from ? ["Filled"] : [])];
  byId("bar-colours").replaceChildren(
    ...kinds.map((kind) => element("li", "", element("i", kind.toLowerCase()), kind)),
  );
  if (held.length < 2) play(false);
  if (!held.length) return;
  const [first, length] = extent();
  const gap = length > 200 ? 0 : Math.min(0.1, length / 600);
  const paths = { filled: "" };
  for (const day of held) {
    const bar = (share) => `M${numberOf(day) - first + gap} 1v${-0.1 - 0.9 * share}h${1 - 2 * gap}V1z`;
    const coverage = day.coverage ?? 0.5;
    if (day.observed !== null) paths.filled += bar(coverage);
    paths[day.mode] = (paths[day.mode] ?? "") + bar(coverage * (day.observed ?? 1));
  }
  byId("bars").setAttribute("viewBox", `0 0 ${length} 1`);
  byId("bars").append(
    ...Object.entries(paths).map(([mode, d]) => shape("path", { class: mode.toLowerCase(), d })),
    marker,
  );
  Object.assign(byId("date"), { min: held[0].date, max: held.at(-1).date });
  byId("slider").max = held.length - 1;
}

function showDate() {
  // Not `disabled`, which would take the keyboard's focus away at the last day.
  byId("earlier").setAttribute("aria-disabled", !before());
  byId("later").setAttribute("aria-disabled", !after());
  // Setting it again would interrupt whoever is typing in it.
  if (byId("date").value !== (state.date ?? "")) byId("date").value = state.date ?? "";
  if (!days().length) return;
  byId("slider").value = days().indexOf(nearest(days(), dayNumber(state.date), numberOf));
  byId("slider").setAttribute("aria-valuetext", inWords(state.date));
  for (const end of ["x1", "x2"]) marker.setAttribute(end, dayNumber(state.date) - extent()[0] + 0.5);
}

function scrub({ buttons, clientX }) {
  if (!buttons || !days().length) return;
  const { left, width } = byId("bars").getBoundingClientRect();
  const [first, length] = extent();
  goTo(nearest(days(), first + (length * (clientX - left)) / width - 0.5, numberOf));
}

export function startTimeline() {
  const timeline = byId("bars").parentElement;
  timeline.addEventListener("pointerdown", (event) => {
    timeline.setPointerCapture(event.pointerId);
    keepForBack();
    scrub(event);
  });
  timeline.addEventListener(
    "pointermove",
    (event) => timeline.hasPointerCapture(event.pointerId) && scrub(event),
  );
  byId("earlier").addEventListener("click", stepBack);
  byId("later").addEventListener("click", stepOn);
  byId("play").addEventListener("click", () => play());
  byId("slider").addEventListener("focus", keepForBack);
  byId("slider").addEventListener("input", ({ target }) => stepTo(days()[target.value]));
  byId("date").addEventListener(
    "change",
    ({ target }) => isDate(target.value) && choose({ date: target.value }),
  );
  // A date that is left half typed would misstate the map.
  byId("date").addEventListener("blur", showDate);
  watch(["archive"], drawBars);
  watch(["archive", "date"], showDate);
  watch(["drawn", "date"], awaitFrame);
}
