// Downloads: their progress, and the ratings that the network learns from.

import { get, post } from "./api.js";
import { h } from "./dom.js";
import { count, size, span } from "./format.js";
import {
  badge, button, confirm, details, empty, fileRow, heading, id, loaded, name, tone, warning, whyLink, withCommands,
} from "./parts.js";
import { act, redraw, remote } from "./state.js";

const ROWS = 300;
const RATINGS = {
  good: ["Good", "It is what its name says. Its sources gain trust."],
  bad: ["Bad", "It is not what its name says."],
  harmful: ["Harmful", "It is bad under every name."],
};

export const title = "Downloads";
export const list = remote(async () => (await get("downloads")).downloads);
export const needs = [[list]];

const unrated = (download) => download.state === "finished" && !download.rating;
export const pending = () => list.value?.filter((one) => one.state !== "finished" || unrated(one)).length;
export const find = (hash) => list.value?.find((download) => download.hash === hash);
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

async function cancel({ hash, name: called }) {
  const loss = ["What has been fetched of ", name(called), " will be removed."];
  if (await confirm("Cancel this download?", loss, "Cancel download")) order("cancel", { hash }, "Cancelled.");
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
  return [button(label, () => order(route, { hash })), button("Cancel", () => cancel(download))];
}

function row(download) {
  const { hash, state, sources, bad_sources, note, path } = download;
  const finished = state === "finished";
  const amount = finished ? size(download.size) : `${size(fetched(download))} of ${size(download.size)}`;
  const cheats = bad_sources.length > 0 && `${count(bad_sources.length, "source")} sent bad data`;
  return fileRow(
    hash,
    h("div.verdict", h("b", `${percent(download)}%`), badge(state)),
    h(
      "div.what",
      h("h2", name(download.name)),
      !finished && h("progress", { class: state, max: 100, value: percent(download), "aria-label": "Fetched" }),
      details(amount, ...pace(download), sources.length > 0 && count(sources.length, "source"), cheats, id(hash)),
      path && h("p.path", name(path)),
      !download.rating && warning(download.warning),
      state !== "paused" && note && h("p.muted", withCommands(note)),
    ),
    h("div.actions", controls(download), whyLink(hash)),
  );
}

/** What needs a look, then the queue in its order, then what has finished. */
const rank = ({ state, position }) => (state === "finished" ? Number.MAX_SAFE_INTEGER : (position ?? 0));

function rows(downloads) {
  if (!downloads.length) return empty("No downloads yet", h("a", { href: "#search" }, "Search"), " to find a file.");
  const hint = "An unrated download teaches nobody anything. Look at the file, then rate it.";
  const inOrder = downloads.toReversed().toSorted((one, other) => rank(one) - rank(other));
  const more = downloads.length - ROWS;
  return [
    h("ul.card.rows", inOrder.slice(0, ROWS).map(row)),
    more > 0 && h("p.muted", `And ${more.toLocaleString("en")} more.`),
    downloads.some(unrated) && h("p.muted", hint),
    downloads.some(({ state }) => state === "finished") &&
      h("p", button("Clear finished", () => order("clear_downloads", {}, "Cleared. The files and your ratings stay."))),
  ];
}

export const view = () => [heading(title), loaded(list, rows)];
