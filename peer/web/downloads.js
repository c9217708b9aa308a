// Downloads: their progress, and the ratings that the network learns from.

import { get, post } from "./api.js";
import { h } from "./dom.js";
import { count, size, span } from "./format.js";
import { grid } from "./grid.js";
import {
  badge, button, confirm, details, empty, heading, id, loaded, name, tone, warning, whyLink, withCommands,
} from "./parts.js";
import { act, redraw, remote } from "./state.js";

const RATINGS = {
  good: ["Good", "It is what its name says. Its sources gain trust."],
  bad: ["Bad", "It is not what its name says."],
  harmful: ["Harmful", "It is bad under every name."],
};

export const title = "Downloads";

/** What needs a look, then the queue in its order, then what has finished. */
const rank = ({ state, position }) => (state === "finished" ? Number.MAX_SAFE_INTEGER : (position ?? 0));
let byHash = new Map();

export const list = remote(async () => {
  const { downloads } = await get("downloads");
  byHash = new Map(downloads.map((download) => [download.hash, download]));
  return downloads.reverse().sort((one, other) => rank(one) - rank(other));
});
export const needs = [[list]];

const unrated = (download) => download.state === "finished" && !download.rating;
export const pending = () => list.value?.filter((one) => one.state !== "finished" || unrated(one)).length;
export const find = (hash) => byHash.get(hash);
const fetched = (download) => download.done_bytes + download.arriving_bytes;
export const percent = (download) =>
  download.state === "finished" ? 100 : Math.floor((100 * fetched(download)) / (download.size || 1));

export function update(download) {
  const { hash, state, note } = download;
  // Only progress is taken from the event. For all else the list is the one truth, whatever order answers come in.
  const same = find(hash)?.state === state && find(hash).note === note;
  if (same && (state === "running" || state === "waiting")) Object.assign(find(hash), download);
  else list.load();
  redraw();
}

function pace({ position, speed, seconds_left }) {
  if (position) return [`number ${position.toLocaleString("en")} in the queue`];
  return seconds_left === null ? [] : [`${size(speed)}/s`, `${span(Math.max(seconds_left, 1))} left`];
}

const order = (route, request, done) =>
  act(async () => {
    await post(route, request);
    await list.load();
    return done;
  });

async function cancel(these) {
  const called = these.length > 1 ? count(these.length, "download") : name(these[0].name);
  const kept = these.some(({ kind }) => kind === "folder") && " A folder's finished files stay.";
  const loss = ["What has been fetched of ", called, " will be removed.", kept];
  if (await confirm("Cancel downloading?", loss, "Cancel download")) order("cancel", hashes(these), "Cancelled.");
}

const rate = (hash, rating) =>
  act(async () => {
    const { effects } = await (rating ? post("rate", { hash, rating }) : post("unrate", { hash }));
    await list.load();
    return [rating ? `Rated ${rating}.` : "The rating is taken back.", ...effects].join(" ");
  });

/** `given` is the rating that the file has now. */
export function ratingButtons(hash, given) {
  const choice = ([rating, [label, title]]) =>
    button(label, () => rate(hash, rating), {
      title,
      class: tone(rating),
      "aria-pressed": `${rating === given}`,
    });
  const undo = given && button("Undo", () => rate(hash, null), { title: "Take your rating back" });
  return h("div.choices", { role: "group", "aria-label": "Your rating" }, Object.entries(RATINGS).map(choice), undo);
}

function controls(download) {
  const { hash, state } = download;
  if (state === "finished") return ratingButtons(hash, download.rating);
  const [label, route] = { paused: ["Resume", "resume"], failed: ["Retry", "resume"] }[state] ?? ["Pause", "pause"];
  return [button(label, () => order(route, { hash }), { key: "pause" }), button("Cancel", () => cancel([download]))];
}

function what(download) {
  const { hash, kind, state, sources, bad_sources, note, path, files, done_files } = download;
  const finished = state === "finished";
  const soFar = finished ? "" : `${done_files.toLocaleString("en")} of `;
  const held = kind === "folder" && soFar + count(files, "file");
  const cheats = bad_sources.length > 0 && `${count(bad_sources.length, "source")} sent bad data`;
  const place = path && h("span.path", { title: path }, name(path));
  return [
    h("h2", { class: kind }, name(download.name)),
    !finished && h("progress", { class: state, max: 100, value: percent(download), "aria-label": "Fetched" }),
    details(held, ...pace(download), sources.length > 0 && count(sources.length, "source"), cheats, id(hash), place),
    !download.rating && warning(download.warning),
    state !== "paused" && note && h("p.muted", withCommands(note)),
  ];
}

const hashes = (downloads) => ({ hash: downloads.map((download) => download.hash) });

function forSelected(selected, done) {
  const [finished, open] = [true, false].map((is) => selected.filter(({ state }) => (state === "finished") === is));
  function rateAll([rating, [, title]]) {
    const outcome = `Rated ${count(finished.length, "download")} ${rating}.`;
    const onclick = () => order("rate", { ...hashes(finished), rating }, outcome).then(done);
    return button(`Rate ${rating}`, onclick, { title });
  }
  return [
    finished.length > 0 && Object.entries(RATINGS).map(rateAll),
    open.length > 0 && [
      button("Pause selected", () => order("pause", hashes(open))),
      button("Resume selected", () => order("resume", hashes(open))),
      button("Cancel selected", () => cancel(open)),
    ],
  ];
}

const table = grid({
  noun: "downloads",
  text: (one) => `${one.name} ${one.state} ${one.rating ?? (unrated(one) ? "unrated" : "")}`,
  columns: [
    { title: "Name", kind: "what", by: (one) => one.name, cell: what },
    { title: "State", kind: "state", by: percent, cell: (one) => [h("b", `${percent(one)}%`), " ", badge(one.state)] },
    { title: "Size", kind: "number", by: (one) => one.size, cell: (one) => size(one.size) },
    { kind: "do", cell: (one) => h("div.actions", controls(one), whyLink(one.hash)) },
  ],
  actions: forSelected,
});

function rows(downloads) {
  if (!downloads.length) return empty("No downloads yet", h("a", { href: "#search" }, "Search"), " to find a file.");
  const hint = "An unrated download teaches nobody anything. Look at it, then rate it. Filter by “unrated”.";
  return [
    table.view(downloads),
    downloads.some(unrated) && h("p.muted", hint),
    downloads.some(({ state }) => state === "finished") &&
      h("p", button("Clear finished", () => order("clear_downloads", {}, "Cleared. The files and your ratings stay."))),
  ];
}

export const view = () => [heading(title), loaded(list, rows)];
