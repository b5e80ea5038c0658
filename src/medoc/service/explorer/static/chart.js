// The time series of a point, as SVG. No line crosses a day without a value.

import { dateOf, dayNumber, inWords, nearest, shape } from "./page.js";
import { placing, ticks } from "./scale.js";

const [WIDTH, HEIGHT, RIGHT, TOP, BOTTOM] = [358, 200, 350, 8, 178];
const [LETTER, LONGEST_LABEL] = [6.2, 16];

/** `samples` have a date, a value, perhaps a `spread` of [low, high], and are perhaps `reconstructed`. */
export function chart(samples, dates, key, onPick) {
  const [first, last] = [dayNumber(dates[0]) - 0.5, dayNumber(dates.at(-1)) + 0.5];
  const logarithmic = key.logarithmic && samples.every(({ value }) => value > 0);
  const { low, high, levels } = key.classes ? classAxis(samples, key) : numberAxis(samples, logarithmic);
  const left = Math.max(40, 10 + LETTER * Math.max(...levels.map(([, label]) => label.length)));
  const placeOf = placing(low, high, logarithmic);
  const x = (date) => left + ((RIGHT - left) * (dayNumber(date) - first)) / (last - first);
  const y = (value) => BOTTOM - (BOTTOM - TOP) * placeOf(value);
  const at = ({ date, value }) => `${x(date).toFixed(1)} ${y(value).toFixed(1)}`;
  const size = Math.max(2, Math.min(7, 900 / (last - first)));
  const path = (parts, width, kind = "") =>
    shape("path", { d: parts.join(""), "stroke-width": width, class: kind });
  const dot = (sample) => `M${at(sample)}h0`;
  const bar = ({ date, spread }) => `M${x(date)} ${y(spread[0])}V${y(spread[1])}`;
  const follows = (sample, index) =>
    index && !key.classes && dayNumber(sample.date) - dayNumber(samples[index - 1].date) === 1;
  const marker = shape("line", { class: "today", y1: TOP, y2: BOTTOM });

  const svg = shape(
    "svg",
    {
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      role: "img",
      "aria-label": "The time series. The CSV has its numbers.",
    },
    ...levels.flatMap(([value, label]) => [
      shape("line", { class: "level", x1: left, x2: RIGHT, y1: y(value), y2: y(value) }),
      shape("text", { x: left - 5, y: y(value) + 4, "text-anchor": "end" }, label),
    ]),
    ...dateLabels(first, last).map(([date, label]) =>
      shape("text", { x: x(date), y: HEIGHT - 5, "text-anchor": "middle" }, label),
    ),
    marker,
    path(samples.filter(({ spread }) => spread).map(bar), size / 2, "spread"),
    path(
      samples.map((sample, index) => `${follows(sample, index) ? "L" : "M"}${at(sample)}`),
      size / 6,
    ),
    path(samples.map(dot), size),
    path(samples.filter(({ reconstructed }) => reconstructed).map(dot), size * 0.6, "hollow"),
  );
  svg.addEventListener("click", ({ clientX }) => {
    const frame = svg.getBoundingClientRect();
    onPick(nearest(samples, (WIDTH * (clientX - frame.left)) / frame.width, ({ date }) => x(date)).date);
  });
  const mark = (date) => ["x1", "x2"].forEach((end) => marker.setAttribute(end, x(date)));
  return { svg, mark };
}

function classAxis(samples, { classes }) {
  const levels = classes.map((label, index) => [index + 1, label.slice(0, LONGEST_LABEL)]);
  if (samples.some(({ value }) => value === 0)) levels.unshift([0, "Reconstructed"]);
  return { low: levels[0][0] - 0.5, high: classes.length + 0.5, levels };
}

/** Whole numbers, such as a count of days, get whole ticks. */
function numberAxis(samples, logarithmic) {
  const [low, high] = limits(samples, logarithmic);
  const areWhole = samples.every(({ value, spread }) => Number.isInteger(value) && !spread);
  const marks =
    areWhole && high - low < 5 ? samples.map(({ value }) => value) : ticks(low, high, logarithmic);
  return { low, high, levels: [...new Set(marks)].map((value) => [value, String(value)]) };
}

function limits(samples, logarithmic) {
  const values = samples.flatMap(({ value, spread }) => spread ?? [value]);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  if (logarithmic) return [low / 1.15, high * 1.15];
  const margin = 0.08 * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}

/** Up to five dates with their labels: of days, of months or of years, as the length allows. */
function dateLabels(first, last) {
  const all = Array.from({ length: last - first }, (_, index) => dateOf(first + 0.5 + index));
  const [ending, parts] =
    all.length > 1100
      ? ["-01-01", { year: "numeric" }]
      : all.length > 92
        ? ["-01", { month: "short", year: "numeric" }]
        : ["", { day: "numeric", month: "short" }];
  const clearOfEdge = (date) => last - dayNumber(date) > 0.06 * all.length;
  const round = all.filter((date) => date.endsWith(ending) && clearOfEdge(date));
  return round
    .filter((_, index) => index % Math.ceil(round.length / 5) === 0)
    .map((date) => [date, inWords(date, parts)]);
}
