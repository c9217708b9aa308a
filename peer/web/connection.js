// Follows the daemon's events for as long as the page is open, and says so when it cannot.

import { hasToken, Refused, stream } from "./api.js";
import { h } from "./dom.js";
import { command } from "./parts.js";
import { redraw, state } from "./state.js";

const FIRST_RETRY_MS = 500;
const LAST_RETRY_MS = 5000;

function become(connection) {
  state.connection = connection;
  redraw();
}

export async function follow(onEvent) {
  let retry = FIRST_RETRY_MS;
  function heard(event) {
    if (event.event === "hello") {
      retry = FIRST_RETRY_MS;
      become("live");
    }
    onEvent(event);
  }
  while (hasToken()) {
    const failure = await stream("events", heard).catch((error) => error);
    if (failure instanceof Refused) return become("refused");
    become("lost");
    await new Promise((resolve) => setTimeout(resolve, retry));
    retry = Math.min(2 * retry, LAST_RETRY_MS);
  }
  become("tokenless");
}

export function lockedOut() {
  const reason = {
    tokenless: "This tab has no token",
    refused: "The daemon refused this tab's token",
  }[state.connection];
  const advice = h("p", "Run ", command("web"), " in a terminal. It opens the dashboard with the token it needs.");
  return reason && h("main", h("div.card.empty", h("h1", { tabindex: -1 }, reason), advice));
}

export const lostBanner = () =>
  state.connection === "lost" &&
  h(
    "p.warning.banner",
    { role: "alert" },
    h("strong", "The daemon does not answer. "),
    ["Trying again. If it was restarted, run ", command("web"), "."],
  );
