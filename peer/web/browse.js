// Browse: one folder of one peer. The address holds both, so Back and Forward work.

import { get, post } from "./api.js";
import { h } from "./dom.js";
import { count, day, size } from "./format.js";
import { getButton, getOne, getSeveral } from "./getting.js";
import { grid } from "./grid.js";
import { browseHref, button, card, details, empty, heading, id, loaded, name, warning, who, whyLink } from "./parts.js";
import { redraw, remote, state, status } from "./state.js";

const PAGES_AT_ONCE = 10;
const peers = remote(async () => (await get("peers")).peers);
let shown = null;

export const title = "Browse";
export const needs = [[{ load: open }], [peers, "neighbour"]];

function open() {
  const { peer, path = "", as = "vouched" } = Object.fromEntries(state.query);
  shown = peer ? { request: { peer, path, seen_by: as }, entries: [] } : null;
  table.reset();
  if (shown) readOn(shown);
}

/** The first page shows at once, and the next join it as they come. */
async function readOn(mine) {
  Object.assign(mine, { reading: true, error: null });
  try {
    for (let left = PAGES_AT_ONCE; left && shown === mine && mine.value?.more !== 0; left--) {
      mine.value = await post("browse", { ...mine.request, page: (mine.value?.page ?? 0) + 1 });
      mine.entries = mine.entries.concat(mine.value.entries);
      redraw();
    }
  } catch (error) {
    mine.error = error.message;
  }
  mine.reading = false;
  redraw();
}

const link = (path, text) => h("a", { href: browseHref(shown.request.peer, path, shown.request.seen_by) }, text);

function what(entry) {
  const isFolder = entry.kind === "folder";
  const path = [shown.value.path, entry.name].filter(Boolean).join("/");
  const marks = [entry.layer ? `layer ${entry.layer}` : entry.kept && "for friends", entry.have && "you have it"];
  return [
    h("h2", { class: entry.kind }, isFolder ? link(path, name(entry.name)) : name(entry.name)),
    details(isFolder && count(entry.files, "file"), id(entry.hash), ...marks),
    warning(entry.warning),
  ];
}

const table = grid({
  noun: "this folder",
  key: (entry) => entry.name,
  text: (entry) => entry.name,
  columns: [
    { title: "Name", kind: "what", by: (entry) => entry.name, cell: what },
    { title: "Size", kind: "number", by: (entry) => entry.size, cell: (entry) => size(entry.size) },
    { title: "Date", kind: "date", by: (entry) => entry.modified, cell: (entry) => day(entry.modified) },
    { kind: "do", cell: (entry) => h("div.actions", !shown.value.own && getButton(entry), whyLink(entry.hash)) },
  ],
  actions(entries, done) {
    const { folder, own } = shown.value;
    const fetch = () => (folder ? getOne(folder, entries.map((entry) => entry.name)) : getSeveral(entries));
    return !own && button("Get selected", () => fetch().then(done), { class: "primary" });
  },
});

function trail({ peer, path }) {
  const steps = path.split("/").filter(Boolean);
  const step = (text, place) => [" / ", link(steps.slice(0, place + 1).join("/"), name(text))];
  return h("p.trail", h("a", { href: "#browse" }, "Peers"), " / ", link("", who(peer)), steps.map(step));
}

function viewers({ peer, path }) {
  function choice([as, label]) {
    const pressed = `${as === shown.request.seen_by}`;
    return button(label, () => (location.hash = browseHref(peer.id, path, as)), { "aria-pressed": pressed });
  }
  const viewpoints = Object.entries({ all: "As everyone", vouched: "As a friend" });
  return h("div.choices", { role: "group", "aria-label": "Seen by" }, viewpoints.map(choice));
}

function listing(answer) {
  const { folder, own, more, indexing } = answer;
  const whole = folder && !own && h("div.actions", getButton(folder, "Get this folder"), whyLink(folder.hash));
  const facts = folder ? [count(folder.files, "file"), size(folder.size), id(folder.hash)] : [];
  const onward = button("List more", () => shown.reading || readOn(shown), { "aria-busy": `${shown.reading}` });
  return [
    trail(answer),
    h("div.own.wrapping", details(...facts), own ? viewers(answer) : whole),
    indexing && warning("It is still indexing, so its folders may not be whole yet."),
    warning(shown.error),
    shown.entries.length ? table.view(shown.entries) : empty("No shares", "This peer shows none."),
    more > 0 && h("p.own", `And ${more.toLocaleString("en")} more.`, onward),
  ];
}

function choosing(known) {
  const row = (peer, note) =>
    h("li.own", { key: peer.id }, h("a", { href: browseHref(peer.id) }, who(peer)), h("span.muted", note));
  const rank = (peer) => (peer.stance === "vouched" || peer.invited ? 0 : peer.neighbour ? 1 : 2);
  const listed = known.filter((peer) => peer.stance !== "blocked" && !peer.expelled);
  listed.sort((one, other) => rank(one) - rank(other));
  return card(
    "Whose shares?",
    h(
      "ul",
      listed.slice(0, 50).map((peer) => row(peer, ["friend", "neighbour", ""][rank(peer)])),
      status.value && row(status.value, "your own, as others see them"),
    ),
    listed.length > 50 && h("p.muted", "The others are under ", h("a", { href: "#peers" }, "Peers"), "."),
  );
}

export const view = () => [heading(title), shown ? loaded(shown, listing) : loaded(peers, choosing)];
