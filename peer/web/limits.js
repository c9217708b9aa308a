// The rate limits, typed in KiB a second.

import { post } from "./api.js";
import { h } from "./dom.js";
import { size } from "./format.js";
import { form } from "./parts.js";
import { act, status } from "./state.js";

const KIB = 1024;

const inWords = (limit) => (limit ? `${size(limit)}/s` : "no limit");

const apply = ({ up, down }) =>
  act(async () => {
    const set = await post("limit", { up: Math.ceil(KIB * up), down: Math.ceil(KIB * down) });
    await status.load();
    return `Upload: ${inWords(set.up)}. Download: ${inWords(set.down)}.`;
  });

function field(label, name, limit) {
  const number = { type: "number", min: 0, max: 1e9, step: "any", placeholder: "no limit" };
  return h("label", label, h("input", { ...number, name, value: limit ? Math.ceil((10 * limit) / KIB) / 10 : "" }));
}

export const limits = (now) => [
  form(
    { class: "limits" },
    apply,
    field("Upload, KiB/s", "up", now.upload_limit),
    field("Download, KiB/s", "down", now.download_limit),
    h("button", "Apply"),
  ),
  h("p.muted", "They hold until the daemon stops. Lasting limits go in its settings."),
];
