// Search: hits as they arrive, then the same files ranked, with verdicts.

import { post, stream } from "./api.js";
import { h } from "./dom.js";
import * as downloads from "./downloads.js";
import { ballots, count, fallback, fixed, size } from "./format.js";
import { badge, button, confirm, details, empty, fileRow, form, heading, id, name, warning, whyLink } from "./parts.js";
import { act, redraw } from "./state.js";

export const title = "Search";
export const needs = [];

const requested = new Set();
let current = null;

async function search({ words }) {
  current?.abandon.abort();
  const mine = (current = { words, hits: new Map(), abandon: new AbortController() });
  function onHit(hit) {
    mine.hits.set(hit.hash, hit);
    redraw();
  }
  redraw();
  try {
    mine.answer = await stream("search", onHit, { request: { words }, signal: mine.abandon.signal });
  } catch (error) {
    mine.error = error.message;
  }
  redraw();
}

/** `why` polls afresh, and a result must not contradict the explanation beside it. */
export function rescore({ id, score, verdict, warning }) {
  const result = current?.answer?.results.find((result) => result.hash === id);
  if (result) Object.assign(result, { score, verdict, warning });
}

async function getFile(file) {
  if (requested.has(file.hash)) return;
  const force = file.verdict === "avoid";
  const doubt = force ? " is marked avoid: it may be a fake, or harmful." : `: ${file.warning}`;
  const risk = [name(file.name), doubt, " “Why” gives the reasons."];
  if ((force || file.warning) && !(await confirm("Get this file anyway?", risk, "Get it anyway"))) return;
  requested.add(file.hash);
  redraw();
  await act(async () => {
    await post("get", { what: file.hash, force, wait: false });
    await downloads.list.load();
    return "Added to your downloads.";
  });
  requested.delete(file.hash);
  redraw();
}

function getButton(file) {
  const held = downloads.find(file.hash);
  if (held && held.state !== "failed") {
    const label = held.state === "finished" ? "Saved" : `${downloads.percent(held)}%`;
    return button(label, () => (location.hash = "downloads"), { title: "Show in downloads" });
  }
  const busy = requested.has(file.hash);
  return button("Get", () => getFile(file), { class: file.verdict === "trusted" && "primary", "aria-busy": `${busy}` });
}

function row(file) {
  const sources = count(file.sources.length ?? file.sources, "source");
  return fileRow(
    file.hash,
    h("div.verdict", file.verdict ? [h("b", fixed(file.score)), badge(file.verdict)] : h("span.badge.busy", "polling")),
    h("div.what", h("h2", name(file.name)), details(size(file.size), sources, id(file.hash)), warning(file.warning)),
    file.verdict && h("div.actions", getButton(file), whyLink(file.hash)),
  );
}

function progress({ hits, answer, error }) {
  if (error) return "";
  if (answer) return answer.results.length > 0 && `${count(answer.results.length, "file")}. ${ballots(answer.votes)}`;
  return hits.size ? `${count(hits.size, "file")} so far. Verdicts follow the poll.` : "Asking the network…";
}

function results({ hits, answer, error }) {
  if (error) return warning(error);
  if (answer?.results.length === 0) {
    const alone = ["This peer has no neighbours to ask. ", h("a", { href: "#overview" }, "Invite a friend"), "."];
    return empty("Nothing found", answer.neighbours ? "Try fewer or other words." : alone);
  }
  const files = answer?.results ?? [...hits.values()];
  return [warning(answer?.notice), warning(fallback(answer?.private)), h("ul.card.rows", files.map(row))];
}

export function view() {
  const words = { type: "search", name: "words", value: current?.words, required: true, autocomplete: "off" };
  return [
    heading(title),
    form(
      { role: "search" },
      search,
      h("input", { ...words, "aria-label": "Words of a file's name", placeholder: "Words of a file's name" }),
      h("button.primary", "Search"),
    ),
    h("p.muted", { role: "status" }, current && progress(current)),
    current
      ? results(current)
      : empty("Find a file", "Type a few words of its name. The network votes on each result."),
  ];
}
