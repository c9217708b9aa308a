// Wishes: searches that go on until they find something trusted.

import { get, post } from "./api.js";
import { h } from "./dom.js";
import { count } from "./format.js";
import { button, card, name } from "./parts.js";
import { act, remote } from "./state.js";

export const list = remote(async () => (await get("wishes")).wishes);

const wish = (words, undo) =>
  act(async () => {
    await post("wish", { words, undo });
    await list.load();
    return undo ? "The wish is taken back." : "The search goes on now and then. A match is fetched once it is trusted.";
  });

export const offer = (words) =>
  !list.value?.some((one) => one.words === words) &&
  h("p.own", h("span.muted", "Nothing here is trusted yet."), button("Keep looking", () => wish(words, false)));

function row({ words, matches, granted }) {
  const found = matches ? `${count(matches, "result")}, none trusted` : "nothing found yet";
  return h(
    "li.own",
    { key: words },
    h("span", name(words), " ", h("span.muted", granted ? ["granted: ", name(granted.name)] : found)),
    button(granted ? "Clear" : "Stop looking", () => wish(words, true), { key: "drop" }),
  );
}

export const view = () => list.value?.length > 0 && card("Wishes", h("ul", list.value.map(row)));
