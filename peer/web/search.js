// Search: hits as they arrive, then the same files ranked, with verdicts, each under its folder.

import { stream } from "./api.js";
import { h } from "./dom.js";
import { ballots, count, day, fallback, fixed, size } from "./format.js";
import { getButton, getSeveral } from "./getting.js";
import { grid } from "./grid.js";
import { badge, browseHref, button, details, empty, form, heading, id, name, warning, who, whyLink } from "./parts.js";
import { redraw } from "./state.js";
import * as wishes from "./wishes.js";

export const title = "Search";
export const needs = [[wishes.list, "wishes"]];

const TYPES = ["audio", "video", "image", "document", "archive", "program"];
const VERDICTS = ["trusted", "unknown", "avoid"];
const MOST = 10000;
const natural = new Intl.Collator(undefined, { numeric: true });
let current = null;

function requestOf({ words, type, min, max, without, source }) {
  const bytes = (mebibytes) => (mebibytes ? Math.round(mebibytes * 2 ** 20) : undefined);
  const filters = { min_size: bytes(min), max_size: bytes(max), source: source.trim() || undefined };
  return { words, type: type ? [type] : [], without: [without], ...filters };
}

async function search(fields, limit, all) {
  current?.abandon.abort();
  const mine = (current = { fields, limit, all, hits: new Map(), abandon: new AbortController() });
  function onHit(hit) {
    mine.hits.set(hit.hash, hit);
    redraw();
  }
  table.reset();
  try {
    const request = { ...requestOf(fields), limit, all };
    mine.answer = await stream("search", onHit, { request, signal: mine.abandon.signal });
    mine.rows = byFolder(mine.answer);
  } catch (error) {
    mine.error = error.message;
  }
  redraw();
}

/** The best group first. Files that match by their own names are rivals, so among them the verdict comes first. */
function byFolder({ folders, results }) {
  const of = (kind, found) => found.map((one) => ({ ...one, kind }));
  const rows = [...of("folder", folders), ...of("file", results)];
  const rank = (row) => 2 * VERDICTS.indexOf(row.verdict) - fixed(row.score);
  const groups = [...Map.groupBy(rows, (row) => row.path).values()];
  groups.sort(([one], [other]) => rank(one) - rank(other) || natural.compare(one.path, other.path));
  return groups.flatMap((group) => {
    const [above, files] = ["folder", "file"].map((kind) => group.filter((row) => row.kind === kind));
    files.sort((one, other) => (above.length ? 0 : rank(one) - rank(other)) || natural.compare(one.name, other.name));
    return [...above, ...files.map((file) => ({ ...file, inner: above.length > 0 }))];
  });
}

/** `why` polls afresh, and a result must not contradict the explanation beside it. */
export function rescore({ id, score, verdict, warning }) {
  const result = current?.rows?.find((result) => result.hash === id);
  if (result) Object.assign(result, { score, verdict, warning });
}

function what(row) {
  const isFolder = row.kind === "folder";
  const there = (text) => h("a", { href: browseHref(row.sources[0].peer, row.path) }, name(text));
  const above = isFolder ? row.path.slice(0, -row.name.length - 1) : !row.inner && row.path;
  const place = above && (isFolder ? name(above) : there(above));
  return h(
    "div",
    { class: row.inner && "inner" },
    h("h2", { class: row.kind }, isFolder ? there(row.name) : name(row.name)),
    details(place, isFolder && count(row.files, "file"), id(row.hash), row.have && "you have it"),
    warning(row.warning),
  );
}

function from({ sources }) {
  if (!sources.length) return count(sources, "source");
  return [who(sources[0]), sources.length > 1 && ` +${sources.length - 1}`];
}

const verdict = (row) =>
  row.verdict ? [h("b", fixed(row.score)), " ", badge(row.verdict)] : h("span.badge.busy", "polling");

/** Without what lies in a folder that is among them. */
function outermost(rows) {
  const folders = rows.filter((row) => row.kind === "folder");
  const holds = (folder, row) => `${row.path}${row.kind === "file" ? "/" : ""}`.startsWith(`${folder.path}/`);
  return rows.filter((row) => !folders.some((folder) => holds(folder, row)));
}

const table = grid({
  noun: "results",
  text: (row) => `${row.path ?? ""}/${row.name} ${row.verdict}`,
  columns: [
    { title: "Name", kind: "what", by: (row) => row.name, cell: what },
    { title: "Verdict", kind: "state", by: (row) => -row.score, cell: verdict },
    { title: "Size", kind: "number", by: (row) => row.size, cell: (row) => size(row.size) },
    { title: "Date", kind: "date", by: (row) => row.modified ?? 0, cell: (row) => day(row.modified) },
    { title: "From", kind: "from", by: (row) => -(row.sources.length ?? row.sources), cell: from },
    { kind: "do", cell: (row) => row.verdict && h("div.actions", getButton(row), whyLink(row.hash)) },
  ],
  actions: (rows, done) =>
    rows[0].verdict && button("Get selected", () => getSeveral(outermost(rows)).then(done), { class: "primary" }),
});

function progress({ hits, answer, rows, error }) {
  if (error) return "";
  if (!answer && !hits.size) return "Asking the network…";
  if (!answer) return `${count(hits.size, "file")} so far. Verdicts follow the poll.`;
  const folders = answer.folders.length ? `${count(answer.folders.length, "folder")} and ` : "";
  return rows.length > 0 && `${folders}${count(answer.results.length, "file")}. ${ballots(answer.votes)}`;
}

function results({ fields, limit, all, hits, answer, rows, error }) {
  if (error) return warning(error);
  if (!answer) return hits.size > 0 && table.view([...hits.values()]);
  const alone = ["This peer has no neighbours to ask. ", h("a", { href: "#overview" }, "Invite a friend"), "."];
  const listed = answer.results.length;
  const more = button("List more", () => search(fields, Math.min(listed + answer.more, 10 * listed, MOST), all));
  const further = button("Ask every peer", () => search(fields, limit, true));
  return [
    warning(answer.notice),
    answer.nearby && h("p.own", "More may lie further away.", further),
    warning(fallback(answer.private)),
    rows.length ? table.view(rows) : empty("Nothing found", answer.neighbours ? "Try fewer or other words." : alone),
    answer.more > 0 && h("p.own", `And ${answer.more.toLocaleString("en")} more.`, listed > 0 && listed < MOST && more),
    !rows.some((row) => row.verdict === "trusted") && wishes.offer(fields.words),
  ];
}

function filters(fields = {}) {
  const field = (label, name, props) => h("label", label, h("input", { name, value: fields[name], ...props }));
  const option = (type) => h("option", { key: type, value: type, selected: type === fields.type && "" }, type || "any");
  const amount = { type: "number", min: 0, step: "any" };
  return h(
    "details.filters",
    h("summary", "Filters"),
    h(
      "div",
      h("label", "Type", h("select", { name: "type" }, ["", ...TYPES].map(option))),
      field("At least, MiB", "min", amount),
      field("At most, MiB", "max", amount),
      field("Without the words", "without"),
      field("From the peer", "source"),
    ),
  );
}

export function view() {
  const label = "Words of a file's or folder's name";
  const words = { type: "search", name: "words", value: current?.fields.words, required: true, autocomplete: "off" };
  return [
    heading(title),
    form(
      { role: "search" },
      (fields) => search(fields),
      h("input", { ...words, "aria-label": label, placeholder: label }),
      h("button.primary", "Search"),
      filters(current?.fields),
    ),
    h("p.muted", { role: "status" }, current && progress(current)),
    current
      ? results(current)
      : empty("Find a file or a folder", "Type a few words of its name. The network votes on each result."),
    wishes.view(),
  ];
}
