// The control API, and the token that opens it.

export class Refused extends Error {}

/** Moves the token out of the address bar, where it would be bookmarked and seen. Returns whether one was there. */
export function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token === null) return false;
  sessionStorage.setItem("token", encodeURIComponent(token));
  history.replaceState(null, "", location.pathname);
  return true;
}

export const hasToken = () => Boolean(sessionStorage.getItem("token"));

async function send(route, { accept = "application/json", ...options }) {
  const headers = { Authorization: `Bearer ${sessionStorage.getItem("token")}`, Accept: accept };
  const response = await fetch(`../../v1/${route}`, { headers, cache: "no-store", ...options }).catch(() => {
    throw new Error("The daemon does not answer.");
  });
  if (response.status === 401) throw new Refused("The daemon refused this page's token.");
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({}));
  throw new Error(error ?? `The daemon answered with status ${response.status}.`);
}

const posting = (request) => ({ method: "POST", body: JSON.stringify(request) });

export const get = async (route) => (await send(route, {})).json();
export const post = async (route, request = {}) => (await send(route, posting(request))).json();

/** Hands each event to `onEvent` and returns the answer, which is the line without an `event` key. */
export async function stream(route, onEvent, { request, signal } = {}) {
  const response = await send(route, { accept: "application/x-ndjson", signal, ...(request && posting(request)) });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (;;) {
    const { value, done } = await reader.read().catch(() => ({ done: true }));
    if (done) throw new Error("The daemon stopped answering.");
    const lines = (unfinished + value).split("\n");
    unfinished = lines.pop();
    for (const message of lines.filter(Boolean).map((line) => JSON.parse(line))) {
      if (message.event) onEvent(message);
      else if (message.error) throw new Error(message.error);
      else return message;
    }
  }
}
