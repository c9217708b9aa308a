// The Get button, and the question before a doubtful download.

import { post } from "./api.js";
import * as downloads from "./downloads.js";
import { count } from "./format.js";
import { button, confirm, name } from "./parts.js";
import { act, redraw } from "./state.js";

const requested = new Set();

/** A search judges a folder only by the files that it lists, and browsing judges nothing. `why` has all of it. */
const judged = (file) => (file.verdict && file.kind !== "folder" ? file : post("why", { subject: file.hash }));

/** `only` picks from a folder. Resolves to whether it was queued. */
export async function getOne(file, only = []) {
  if (requested.has(file.hash)) return false;
  let queued = false;
  requested.add(file.hash);
  redraw();
  await act(async () => {
    const { verdict, warning, reason } = await judged(file);
    const force = verdict === "avoid";
    const doubt = force ? ` is marked avoid: ${reason ?? "it may be a fake, or harmful"}.` : `: ${warning}`;
    const risk = [name(file.name), doubt, " “Why” gives the reasons."];
    if ((force || warning) && !(await confirm(`Get this ${file.kind} anyway?`, risk, "Get it anyway"))) return "";
    await post("get", { what: file.hash, force, only, wait: false });
    await downloads.list.load();
    queued = true;
    return "Added to your downloads.";
  });
  requested.delete(file.hash);
  redraw();
  return queued;
}

/** Each is judged when its turn comes, and fails if it is doubtful. */
export const getSeveral = (files) =>
  act(async () => {
    await post("get", { what: files.map((file) => file.hash), wait: false, heed: true });
    await downloads.list.load();
    return `Added ${count(files.length, "download")} to the queue.`;
  });

export function getButton(file, label = "Get") {
  const held = downloads.find(file.hash);
  const lacksSome = held?.state === "finished" && file.kind === "folder" && held.files < file.files;
  if (held && held.state !== "failed" && !lacksSome) {
    const progress = held.state === "finished" ? "Saved" : `${downloads.percent(held)}%`;
    return button(progress, () => (location.hash = "downloads"), { key: "get", title: "Show in downloads" });
  }
  const props = { class: file.verdict === "trusted" && "primary", "aria-busy": `${requested.has(file.hash)}` };
  return button(label, () => getOne(file), { key: "get", ...props });
}
