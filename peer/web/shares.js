// Shares: the folders on offer, and the files in them.

import { get, post } from "./api.js";
import { h } from "./dom.js";
import { count, size } from "./format.js";
import {
  browseHref, button, card, confirm, details, empty, form, heading, id, loaded, name, table, warning, who, whyHref,
} from "./parts.js";
import { act, remote, status } from "./state.js";

const FULL_PATH = String.raw`(/|[A-Za-z]:[\\\/]|\\\\).*`;

const AUDIENCES = { all: "For everyone", vouched: "For peers you vouched for" };
const CHANGES = { all: "Keep for friends", vouched: "Open to everyone" };
const LAYERS = [1, 2, 3, 4, 5, 6];
const shares = remote(() => get("shares"));
const uploads = remote(() => get("uploads"));

export const title = "Shares";
export const needs = [
  [shares, "shares", "rated"],
  [uploads, "uploads"],
];

const add = ({ folder, name, audience, layer, no_layer }, form) =>
  act(async () => {
    const terms = { name: name || null, audience: audience || null, layer: Number(layer) || null, no_layer };
    const share = await post("share", { folder, ...terms });
    form?.reset();
    await shares.load();
    // A folder that was shared already keeps the terms that the form left blank.
    return `The folder is shared ${audienceOf(share).toLowerCase()}.`;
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

const ownHref = (path, as) => browseHref(status.value?.id, path, as);

function audienceOf({ audience, layer }) {
  if (!layer) return AUDIENCES[audience];
  return `${audience === "all" ? "For members" : AUDIENCES.vouched} who reach layer ${layer}`;
}

/** `terms` are those that the share would then have. */
function confirmWidening(terms) {
  const open = terms.audience === "all" && !terms.layer;
  const whom = open ? "Everyone in the network" : audienceOf(terms).replace("For", "All");
  const outcome = [`${whom} will be able to find and fetch what is in `, name(terms.folder), "."];
  return confirm(open ? "Share it with everyone?" : "Share it more widely?", outcome, "Share it");
}

async function changeAudience(share) {
  const { folder, audience } = share;
  if (audience === "all") add({ folder, audience: "vouched" });
  else if (await confirmWidening({ ...share, audience: "all" })) add({ folder, audience: "all" });
}

async function changeLayer(share, select) {
  const layer = Number(select.value);
  // It shows the share's layer until the daemon has taken the new one.
  select.value = share.layer ?? "";
  if (layer > share.layer || (await confirmWidening({ ...share, layer }))) {
    add({ folder: share.folder, layer, no_layer: !layer });
  }
}

/** The form may name a folder that is shared already. What it leaves blank stays, so only a lower layer can widen that. */
async function submit(fields, form) {
  const share = shares.value?.shares.find(({ folder }) => folder === fields.folder.replace(/(?<=.)[\\/]+$/, ""));
  const layer = Number(fields.layer);
  const lowers = layer > 0 && layer < share?.layer;
  if (!lowers || (await confirmWidening({ ...share, audience: fields.audience || share.audience, layer }))) {
    await add(fields, form);
  }
}

function layerChoice(chosen, props) {
  const choices = [[null, "No layer"], ...LAYERS.map((layer) => [layer, `Layer ${layer}`])];
  const option = ([layer, label]) => h("option", { key: label, value: layer ?? "", selected: layer === chosen }, label);
  return h("select", { key: `layer ${chosen}`, "aria-label": "Layer", ...props }, choices.map(option));
}

const seenAs = (share) =>
  details(
    h("a", { href: ownHref(share.name) }, name(share.name)),
    audienceOf(share),
    count(share.files, "file"),
    size(share.size),
  );

const fetchedRow = ({ hash, folder }) =>
  h(
    "li.own",
    { key: hash + folder },
    h("div", h("span.path", name(folder)), details("A download that you rated good")),
    button("Stop sharing", () => removeDownload(hash)),
  );

const folderRow = ({ folder, ...share }, suspended, inCommunity) => [
  h(
    "li.own",
    { key: folder },
    h("div", h("span.path", name(folder)), seenAs(share)),
    h(
      "div.actions",
      suspended && button("Share what is there", () => confirmFolder(folder)),
      (inCommunity || share.layer) &&
        layerChoice(share.layer, { onchange: ({ target }) => changeLayer({ folder, ...share }, target) }),
      button(
        share.layer && share.audience === "vouched" ? "Open to members" : CHANGES[share.audience],
        () => changeAudience({ folder, ...share }),
        { key: "audience" },
      ),
      button("Stop sharing", () => remove(folder)),
    ),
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
    h("td", h("a", { href: whyHref(file.hash) }, name(file.name)), " ", h("span.muted", name(file.path))),
    h("td.number", size(file.size)),
    h("td.number", id(file.hash)),
    h("td.number", file.downloaded && button("Stop sharing", () => removeDownload(file.hash))),
  );

function listing({ shares: folders, fetched, folder_names, suspended, files, shared_files, indexing, ...community }) {
  const advice = "Add a folder on the daemon's machine. Everyone in the network can then find and fetch its files.";
  if (!folders.length && !files.length) return empty("Nothing is shared", advice);
  const byName = files.toSorted((one, other) => one.name.localeCompare(other.name));
  const more = shared_files - files.length;
  return [
    folders.length + fetched.length > 0 &&
      card(
        "Folders",
        warning(community.warning),
        h(
          "ul",
          folders.map((share) => folderRow(share, suspended[share.folder], community.in_community)),
          fetched.map(fetchedRow),
        ),
        folder_names
          ? h("p", h("a", { href: ownHref("", "all") }, "Browse them as everyone can"))
          : h("p.muted", "Others see no folder names, since sharing.folder_names is off."),
      ),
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
  const path = { name: "folder", required: true, pattern: FULL_PATH, title: "A path that starts with / or a drive" };
  const input = h("input", { ...path, spellcheck: "false", "aria-label": label, placeholder: label });
  const hint = "Name that others see";
  const called = h("input", { name: "name", "aria-label": hint, placeholder: hint });
  const choices = Object.entries({ "": AUDIENCES.all, vouched: AUDIENCES.vouched });
  const options = choices.map(([value, label]) => h("option", { key: value, value }, label));
  const audience = h("select", { name: "audience", "aria-label": "Who may see it" }, options);
  const layer = shares.value?.in_community && layerChoice(null, { name: "layer" });
  const adding = form({ class: "inviting" }, submit, input, called, audience, layer, h("button.primary", "Share"));
  return [heading(title), adding, loaded(shares, listing)];
}
