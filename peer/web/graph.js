// This peer and those around it. A peer knows only its own links, so every line starts at the centre.

import { h } from "./dom.js";
import { short } from "./format.js";
import { whyHref } from "./parts.js";

const MOST = 14;
const RING = 132;
const NAME_CHARS = 10;

function place(peer, turn) {
  const angle = 2 * Math.PI * turn;
  return { ...peer, x: RING * Math.sin(angle), y: -RING * Math.cos(angle) };
}

function lines({ x, y, neighbour, yours }) {
  const to = { x2: x, y2: y };
  return [yours > 0 && h("line.yours", { ...to, "stroke-width": 4 + 12 * yours }), neighbour && h("line.link", to)];
}

function node(peer, radius) {
  const letters = [...peer.name];
  const label = letters.length > NAME_CHARS ? `${letters.slice(0, NAME_CHARS - 1).join("")}…` : peer.name;
  const top = peer.y < 0 ? -radius - 20 : radius + 14;
  const look = [peer.stance === "blocked" ? "blocked" : peer.trust > 0 && "trusted", peer.pretrusted && "pretrusted"];
  // The table beside the graph has the same links, so the keyboard is spared these.
  return h(
    "a",
    { key: peer.id, href: whyHref(peer.id), tabindex: -1, transform: `translate(${peer.x} ${peer.y})` },
    h("circle", { r: radius, class: look }),
    h("text", { y: top }, label),
    h("text.id", { y: top + 13 }, short(peer.id)),
  );
}

export function graph(peers) {
  const drawn = peers.slice(0, MOST).map((peer, turn, all) => place(peer, turn / all.length));
  const most = Math.max(...drawn.map((peer) => peer.trust ?? 0)) || 1;
  const radius = (peer) => 5 + 13 * Math.sqrt((peer.trust ?? 0) / most);
  const neighbours = peers.filter((peer) => peer.neighbour).length;
  const key = { link: "neighbour", yours: "you trust it", trusted: "size: global trust", pretrusted: "pre-trusted" };
  return [
    h(
      "svg.graph",
      { viewBox: "-180 -188 360 376", role: "img", "aria-label": `${neighbours} of ${peers.length} are neighbours` },
      drawn.map(lines),
      drawn.map((peer) => node(peer, radius(peer))),
      h("circle.self", { r: 19 }),
      h("text.self", { y: 4 }, "you"),
    ),
    h("ul.legend", Object.entries(key).map(([look, meaning]) => h("li", { class: look }, meaning))),
    peers.length > MOST && h("p.muted", `The first ${MOST} of ${peers.length} peers are drawn.`),
  ];
}
