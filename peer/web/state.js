// What all pages share: where the user is, the daemon's status, and the outcome of the last action.

import { get } from "./api.js";

const NOTICE_MS = 5000;
const SLOW_MS = 100;

export const state = { connection: "connecting", page: "", at: "", query: null, subject: "", notice: null };

export const changes = new EventTarget();
export const redraw = () => changes.dispatchEvent(new Event("change"));

/** The latest answer to a question. Loads asked for while one is under way become one more load after it. */
export function remote(ask) {
  let running, again;
  const held = { value: null, error: null, load };
  async function run() {
    do {
      again = false;
      const began = performance.now();
      try {
        Object.assign(held, { value: await ask(), error: null });
      } catch (error) {
        held.error = error.message;
      }
      redraw();
      // A long list that keeps changing must leave the daemon time for its work.
      const took = performance.now() - began;
      if (again && took > SLOW_MS) await new Promise((resolve) => setTimeout(resolve, Math.min(3 * took, 2000)));
    } while (again);
    running = null;
  }
  function load() {
    again = true;
    return (running ??= run());
  }
  return held;
}

export const status = remote(() => get("status"));

export function notify(notice) {
  state.notice = notice;
  redraw();
  // A failure stays until it is dismissed, since it says what to do.
  if (notice && !notice.failed) setTimeout(() => state.notice === notice && notify(null), NOTICE_MS);
}

/** Does what the user asked, shows the text that `work` returns or its failure, and resolves to whether it worked. */
export async function act(work) {
  const before = state.notice;
  try {
    const text = await work();
    // A failure that came meanwhile is another action's, and may not have been read.
    if (state.notice === before || !state.notice?.failed) notify(text ? { text } : null);
    return true;
  } catch (error) {
    notify({ text: error.message, failed: true });
    return false;
  }
}
