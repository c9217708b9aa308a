// Shares: the folders on offer, and the files in them.

import { get, post } from "./api.js";
import { h } from "./dom.js";
import { count, size } from "./format.js";
import {
  button, card, confirm, empty, form, heading, id, loaded, name, table, warning, who, whyHref,
} from "./parts.js";
import { act, remote } from "./state.js";

const shares = remote(() => get("shares"));
const uploads = remote(() => get("uploads"));

export const title = "Shares";
export const needs = [
  [shares, "shares", "rated"],
  [uploads, "uploads"],
];

const add = ({ folder }, form) =>
  act(async () => {
    await post("share", { folder });
    form?.reset();
    await shares.load();
    return "The folder is shared.";
  });

const remove = (folder) =>
  act(async () => {
    await post("unshare", { folder });
    await shares.load();
    return "The folder is no longer shared. Its files are untouched.";
  });

const removeDownload = (hash) =>
  act(async () => {
    await post("unshare", { hash });
    await shares.load();
    return "The download is no longer shared. Rating it good shares it again.";
  });

async function confirmFolder(folder) {
  const outcome = ["Everything that is now in ", name(folder), " will be offered to the network."];
  if (await confirm("Share what is there now?", outcome, "Share it")) add({ folder });
}

const folderRow = (folder, suspended) => [
  h(
    "li.own",
    { key: folder },
    h("span.path", name(folder)),
    suspended && button("Share what is there", () => confirmFolder(folder)),
    button("Stop sharing", () => remove(folder)),
  ),
  suspended && h("li", { key: `${folder} suspended` }, warning(suspended)),
];

const uploadRow = ({ hash, peer, place, sent_bytes, ...file }) =>
  h(
    "tr",
    { key: hash + peer.id },
    h("td", who(peer)),
    h("td", name(file.name)),
    h("td.number", place ? `number ${place} in line` : `${size(sent_bytes)} of ${size(file.size)}`),
  );

const sending = (listed) =>
  listed?.length > 0 && card("Uploads", table(["Peer", "File", h("th.number", "Sent")], listed.map(uploadRow)));

const fileRow = (file) =>
  h(
    "tr",
    { key: file.hash },
    h("td", h("a", { href: whyHref(file.hash) }, name(file.name))),
    h("td.number", size(file.size)),
    h("td.number", id(file.hash)),
    h("td.number", file.downloaded && button("Stop sharing", () => removeDownload(file.hash))),
  );

function listing({ folders, suspended, files, shared_files, indexing }) {
  const advice = "Add a folder on the daemon's machine. Everyone in the network can then find and fetch its files.";
  if (!folders.length && !files.length) return empty("Nothing is shared", advice);
  const byName = files.toSorted((one, other) => one.name.localeCompare(other.name));
  const more = shared_files - files.length;
  return [
    folders.length > 0 && card("Folders", h("ul", folders.map((folder) => folderRow(folder, suspended[folder])))),
    sending(uploads.value?.uploads),
    h(
      "section.card",
      h("h2", count(shared_files, "file"), indexing && h("span.muted.busy", " still indexing")),
      files.length > 0 && table(["Name", h("th.number", "Size"), h("th.number", "Id"), ""], byName.map(fileRow)),
      more > 0 && h("p.muted", `And ${more.toLocaleString("en")} more.`),
      h("p.muted", "Files put into a shared folder appear here by themselves."),
    ),
  ];
}

export function view() {
  const label = "Full path of a folder";
  const path = { name: "folder", required: true, pattern: "/.*", title: "A path that starts with /" };
  const input = h("input", { ...path, spellcheck: "false", "aria-label": label, placeholder: label });
  return [heading(title), form({}, add, input, h("button.primary", "Share")), loaded(shares, listing)];
}
