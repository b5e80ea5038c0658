// Small tools for the page. Whatever comes from the store is set as text, and never as markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export function say(id, text = "", isFault = false) {
  byId(id).textContent = text;
  byId(id).classList.toggle("bad", isFault);
}

/** Add a sentence on what the page has done unasked. Without one, clear them. */
export function remark(text) {
  if (text) byId("remarks").append(element("p", "", text));
  else byId("remarks").replaceChildren();
}

export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
export const rounded = (value) => String(Number(value.toPrecision(3)));

export function place(latitude, longitude) {
  const angle = (degrees, sides) => `${Math.abs(degrees).toFixed(3)}° ${sides[Number(degrees < 0)]}`;
  return `${angle(latitude, "NS")}, ${angle(longitude, "EW")}`;
}

// Days are counted in UTC, so that the reader's time zone moves none.
const DAY = 86_400_000;
export const dayNumber = (date) => Date.parse(date) / DAY;
export const dateOf = (number) => new Date(number * DAY).toISOString().slice(0, 10);

export function inWords(date, parts = { day: "numeric", month: "long", year: "numeric" }) {
  return new Date(date).toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" });
}

/** The item whose `measure` is nearest to `wanted`. */
export function nearest(items, wanted, measure) {
  const distance = (item) => Math.abs(measure(item) - wanted);
  return items.reduce((best, item) => (distance(item) < distance(best) ? item : best));
}
