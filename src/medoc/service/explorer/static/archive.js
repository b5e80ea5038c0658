// Keeps the list of days up to date, and has the page try again after a fault.

import { address, askJson } from "./api.js";
import { whyUnsuited } from "./key.js";
import { byId, capitalised, inWords, remark } from "./page.js";
import { change, keepForBack, state, watch } from "./state.js";

const REFRESH_SECONDS = 15;

const listOf = (series) => askJson(address("/api/days", { series }));
let choices = {};
let asking = null; // the newest request, while it is under way
let retry = null;
let retrySeconds = 1;

/** Without a choice of the reader's, the default series, or another if that one has no day. */
async function firstList() {
  const archive = await listOf(null);
  const other = Object.keys(archive.choices).find((name) => name !== archive.series);
  return !archive.days.length && other ? listOf(other) : archive;
}

export function load(series) {
  const request = (series ? listOf(series) : firstList()).then(
    (archive) => request === asking && show(archive),
    (error) => request === asking && fail(error, series),
  );
  asking = request;
  return request.then(() => {
    if (request === asking) asking = null;
    showMenu();
  });
}

/** Resolves once the list is known to be current, or cannot be had. */
export const refresh = () => asking ?? load(state.series);

/** For a part whose request has failed. It watches `attempt`, which goes up once the service answers. */
export function retryLater() {
  retry ??= setTimeout(retryNow, 1000 * retrySeconds);
}

async function retryNow() {
  clearTimeout(retry);
  [retry, retrySeconds] = [null, Math.min(2 * retrySeconds, REFRESH_SECONDS)];
  await refresh();
  if (!state.listFault) change({ attempt: state.attempt + 1 });
}

async function fail(error, series) {
  // A map that is already drawn outlasts a lost connection, but not the word that the store is unreadable.
  const stays = error.isPassing && series === state.series;
  change({ series, listFault: error.message, archive: stays ? state.archive : null });
  retryLater();
  if (!Object.keys(choices).length && series) {
    choices = (await listOf(null).catch(() => ({}))).choices ?? {};
  }
}

/** Keep the variable, the colours and the day as far as this series allows, and say where it does not. */
function show(listed) {
  const isSwitch = state.archive && state.archive.series !== listed.series;
  const isNew = listed.series !== state.archive?.series || listed.version !== state.archive.version;
  const archive = isNew ? listed : state.archive;
  choices = listed.choices;

  const named = (sought) => archive.variables.find(({ name }) => name === sought);
  const variable = named(state.variable) ?? named("CHL") ?? archive.variables[0];
  const isOther = variable && state.variable && variable.name !== state.variable;
  if (isOther)
    remark(`There is no variable ${state.variable} in the ${archive.title}. This is ${variable.name}.`);

  const unsuited = variable && !isOther && state.range && whyUnsuited(variable.key, state.range);
  if (unsuited) remark(`The link's colours are left out. ${unsuited}`);

  const [first, last] = [archive.days[0]?.date, archive.days.at(-1)?.date];
  const isBeyond = isSwitch && (state.date < first || state.date > last);
  if (isBeyond) remark(`${inWords(state.date)} is not in the ${archive.title}. This is its newest day.`);

  change({
    archive,
    listFault: null,
    // An empty store has made no choice for the reader yet.
    series: last || state.series ? archive.series : null,
    variable: variable?.name ?? state.variable,
    range: isOther || unsuited ? null : state.range,
    date: (isBeyond ? last : state.date) ?? last ?? null,
  });
}

function showMenu() {
  const [titles, shown] = [{ ...choices }, state.series ?? state.archive?.series];
  if (shown) titles[shown] ??= state.archive?.title ?? shown;
  const menu = byId("series");
  // A menu that is built again would close under the reader's hand.
  if (String([...menu.options].map(({ value }) => value)) !== String(Object.keys(titles))) {
    menu.replaceChildren(
      ...Object.entries(titles).map(([name, title]) => new Option(capitalised(title), name)),
    );
  }
  if (!asking && menu.value !== shown) menu.value = shown;
}

export function startArchive() {
  const refreshIfSeen = () => document.hidden || refresh();
  byId("series").addEventListener("change", ({ target }) => (keepForBack(), load(target.value)));
  document.addEventListener("visibilitychange", refreshIfSeen);
  window.addEventListener("online", retryNow);
  setInterval(refreshIfSeen, 1000 * REFRESH_SECONDS);
  // The browser may draw a view from tiles in its memory, and would not learn that their day is withdrawn.
  watch(["view"], refresh);
  watch(["date", "variable"], () => (retrySeconds = 1));
  load(state.series);
}
