// Requests to the service. A refusal is thrown as an Error that holds the service's own sentence.

import { byId, say } from "./page.js";

export function address(path, parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value !== null && value !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

/** The Error's `isPassing` says that the service was not reached, and `isRefusal` that asking again is no use. */
export async function ask(url, signal) {
  const response = await fetch(url, { signal }).catch(noAnswer);
  if (response.ok) return response;
  // A proxy answers for a service that is down, and with a whole page.
  if (!response.headers.get("Content-Type")?.startsWith("text/plain")) noAnswer();
  const reason = (await response.text().catch(noAnswer)).trim().replaceAll("`", "");
  throw Object.assign(new Error(reason), {
    isPassing: response.status === 429,
    isRefusal: response.status === 400,
  });
}

function noAnswer() {
  throw Object.assign(new Error("The service does not answer. The network may be down."), {
    isPassing: true,
  });
}

export const askJson = async (url, signal) => (await ask(url, signal)).json().catch(noAnswer);

const saving = new Set();

/**
 * Save a file, and tell its name and the service's warnings, or the refusal, in the element `status`.
 * A plain link would hide those, and show a refusal as no more than a failed download.
 */
export async function save(url, status) {
  if (saving.has(url)) return;
  saving.add(url);
  say(status, "Making the file…");
  try {
    const response = await ask(url);
    const link = document.createElement("a");
    link.download = response.headers.get("Content-Disposition").match(/filename="(.+)"/)[1];
    link.href = URL.createObjectURL(await response.blob().catch(noAnswer));
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    const warnings = JSON.parse(response.headers.get("Medoc-Warnings"));
    say(status, [`Saved ${link.download}.`, ...warnings].join("\n").replaceAll("`", ""));
  } catch (error) {
    say(status, error.message, true);
  }
  saving.delete(url);
  byId(status).scrollIntoView({ block: "nearest" }); // on a phone it lies below the fold
}
