// The frame around the pages. An address is `#page?query`, with `/id` after it while `why` is open beside the page.

import { takeToken } from "./api.js";
import * as browse from "./browse.js";
import { follow, lockedOut, lostBanner } from "./connection.js";
import { h, plain, render } from "./dom.js";
import * as downloads from "./downloads.js";
import * as members from "./members.js";
import * as overview from "./overview.js";
import { button, who, withCommands } from "./parts.js";
import * as peers from "./peers.js";
import * as search from "./search.js";
import * as shares from "./shares.js";
import { changes, notify, state, status } from "./state.js";
import * as why from "./why.js";

// Each page has a `title`, a `view`, and `needs`: its remotes, each with the events that outdate it.
const PAGES = { overview, search, browse, downloads, peers, members, shares };
const CATCH_UP_MS = 5000;
const app = document.getElementById("app");
let frame, opener;

function tab([name, page]) {
  const waiting = page.pending?.();
  const props = { href: `#${name}`, "aria-current": name === state.page && "page" };
  return h("a", props, page.title, waiting > 0 && h("span.pending", { title: "Unfinished or unrated" }, waiting));
}

function header() {
  const me = status.value;
  return h(
    "header",
    h("span.brand", h("img", { src: "icon.svg", alt: "" }), "vouchd"),
    !lockedOut() && h("nav", { "aria-label": "Pages" }, Object.entries(PAGES).map(tab)),
    me && h("span.me", { class: state.connection, title: `Connection: ${state.connection}` }, who(me)),
  );
}

function notice() {
  const { text, failed } = state.notice ?? {};
  const dismiss = button("Dismiss", () => notify(null));
  const shown = text && h("div.notice", { class: failed && "bad" }, h("p", withCommands(text)), failed && dismiss);
  return h("div", { role: "status" }, shown);
}

function draw() {
  cancelAnimationFrame(frame);
  frame = null;
  const page = PAGES[state.page];
  const panes = [h("div.page", { key: state.page }, page.view()), state.subject && why.view()];
  render(app, header(), lostBanner(), lockedOut() || h("main", { class: state.subject && "split" }, panes), notice());
  document.title = plain([page.title, status.value?.name, "vouchd"].filter(Boolean).join(" · "));
}

function route() {
  const [at, subject = ""] = location.hash.slice(1).split("/");
  const [page, query] = at.split("?");
  state.page = Object.hasOwn(PAGES, page) ? page : "overview";
  Object.assign(state, { at: at || state.page, query: new URLSearchParams(query) });
  state.subject = /^[0-9a-f]{1,64}$/.test(subject) ? subject : "";
}

function loadPage(event) {
  for (const [remote, ...outdatedBy] of PAGES[state.page].needs) {
    if (!event || outdatedBy.includes(event)) remote.load();
  }
}

function navigate() {
  if (takeToken()) return location.reload();
  // The browser's Back works behind a question, which then no longer fits the page.
  document.querySelector("dialog").close();
  const before = { ...state };
  route();
  const samePage = state.at === before.at;
  if (!before.subject) opener = document.activeElement;
  if (!samePage) loadPage();
  why.open();
  draw();
  if (state.subject) app.querySelector("aside h2")?.focus();
  else if (samePage && opener?.isConnected) opener.focus();
  else (app.querySelector("[type=search]") ?? app.querySelector("h1")).focus();
}

function onEvent({ event, ...body }) {
  if (event === "heartbeat") return;
  if (event === "download") return downloads.update(body);
  if (event === "unrated") return onEvent({ event: "rated" });
  const all = event === "hello";
  if (event === "cancelled") downloads.list.load();
  status.load();
  loadPage(all ? null : event);
  if (all || event === "rated") {
    downloads.list.load();
    why.open();
  }
}

/** For what changes without an event, such as the bytes uploaded. */
function catchUp() {
  if (state.connection !== "live" || document.hidden) return;
  status.load();
  if (state.page === "downloads" && downloads.pending()) downloads.list.load();
}

function onKey({ key, target, ctrlKey, metaKey, altKey }) {
  if (ctrlKey || metaKey || altKey || document.querySelector("dialog").open) return;
  if (key === "Escape" && state.subject) location.hash = state.at;
  if (key !== "/" || target.matches(":read-write")) return;
  if (location.hash === "#search") app.querySelector("[type=search]")?.select();
  else location.hash = "search";
  return false;
}

takeToken();
route();
changes.addEventListener("change", () => (frame ??= requestAnimationFrame(draw)));
// The daemon sends no event for a stance, which outdates all that a rating does.
changes.addEventListener("stance", () => onEvent({ event: "rated" }));
window.onhashchange = navigate;
window.onkeydown = onKey;
setInterval(catchUp, CATCH_UP_MS);
follow(onEvent);
draw();
