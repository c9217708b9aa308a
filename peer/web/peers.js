// Peers: who is near, who is trusted, and vouching or blocking by hand.

import { get, post } from "./api.js";
import { h } from "./dom.js";
import { fixed, short } from "./format.js";
import { graph } from "./graph.js";
import {
  browseHref, button, card, details, empty, heading, loaded, table, tone, warning, who, whyHref,
} from "./parts.js";
import { act, changes, redraw, remote, state } from "./state.js";

const PAGE = 50;
const known = remote(async () => (await get("peers")).peers);
const trust = remote(() => post("trust"));
let shown = PAGE;

export const title = "Peers";
export const needs = [
  [known, "neighbour", "rated", "epoch", "members"],
  [trust, "rated", "epoch"],
];

export function stanceButtons(peer) {
  function choice(label, route, stance, title) {
    const undo = peer.stance === stance;
    async function take() {
      const answer = await post(route, { peer: peer.id, undo });
      changes.dispatchEvent(new Event("stance"));
      return `${short(peer.id)} is ${answer.stance ?? `no longer ${stance}`}.`;
    }
    return button(label, () => act(take), { title, class: tone(stance), "aria-pressed": `${undo}` });
  }
  return h(
    "div.choices",
    { role: "group", "aria-label": `Your stance on ${short(peer.id)}` },
    choice("Vouch", "vouch", "vouched", "Trust it without having downloaded from it."),
    choice("Block", "block", "blocked", "Have no more dealings with it."),
  );
}

function forgetting(peer) {
  async function forget() {
    await post("forget", { peer: peer.id });
    changes.dispatchEvent(new Event("stance"));
    return `Forgot ${short(peer.id)}.`;
  }
  const props = { class: "quiet", title: "Drop a retired peer from this list, with any vouch for it." };
  return button("Forget", () => act(forget), { ...props, "aria-label": `Forget ${short(peer.id)}` });
}

function row(peer) {
  const manager = trust.value?.roster.includes(peer.id);
  const linked = peer.role === "peer" ? "neighbour" : `neighbour (${peer.role})`;
  const ties = [peer.invited && "your invitee", peer.expelled && "expelled", !peer.neighbour && forgetting(peer)];
  const browse = h("a", { href: browseHref(peer.id), "aria-label": `Browse ${short(peer.id)}` }, "Browse");
  const number = (label, text) => h("td.number", { "data-label": label }, text);
  return h(
    "tr",
    { key: peer.id, class: state.subject === peer.id && "chosen" },
    h(
      "td",
      h("a", { href: whyHref(peer.id), title: peer.address }, who(peer)),
      details(peer.neighbour && linked, peer.pretrusted && "pre-trusted", manager && "manager", ...ties, browse),
    ),
    number("Score", fixed(peer.score)),
    number("Standing", fixed(peer.standing)),
    number("Trust", peer.trust?.toFixed(4) ?? "–"),
    h("td", stanceButtons(peer)),
  );
}

function showMore() {
  shown += PAGE;
  redraw();
}

function listing(listed) {
  if (!listed.length) {
    return empty("No peers are known yet", "Make a friend a ", h("a", { href: "#members" }, "personal invite"), ".");
  }
  const global = new Map(trust.value?.peers.map((peer) => [peer.id, peer.trust]));
  const peers = listed.map((peer) => ({ ...peer, trust: global.get(peer.id), yours: trust.value?.row[peer.id] }));
  const numbers = ["Score", "Standing", "Trust"].map((heading) => h("th.number", heading));
  const key = "Score is a peer's worth as a source before any poll, and standing is its weight as a voter.";
  return [
    trust.value?.liars.map((liar) => warning(`${short(liar.id)} signed a false score, and manages no more.`)),
    h(
      "div.peers",
      card("Neighbours and trust", graph(peers)),
      card(
        "Known peers",
        table(["Peer", ...numbers, h("th.number", "Your stance")], peers.slice(0, shown).map(row)),
        peers.length > shown && button(`Show more of ${peers.length}`, showMore, { key: "more" }),
        h("p.muted", key),
      ),
    ),
  ];
}

export const view = () => [heading(title), loaded(known, listing)];
