// The pieces that pages are made of.

import { h, render } from "./dom.js";
import { short } from "./format.js";
import { act, state } from "./state.js";

const TONES = {
  good: ["trusted", "good", "confirmed", "vouched", "reachable", "ok"],
  bad: ["avoid", "bad", "harmful", "failed", "blocked", "problem"],
  wary: ["waiting", "unreachable", "note"],
};

export const tone = (word) => Object.keys(TONES).find((tone) => TONES[tone].includes(word));
export const badge = (word) => h("span.badge", { class: tone(word) }, word);
export const command = (words) => h("code", `vouchd ${words}`);
export const id = (full) => h("span.id", { title: full }, short(full));

/** Isolated, so that a right-to-left name cannot reorder what stands around it. */
export const name = (text) => h("bdi", text);

/** A nickname is only a label, so it never stands without the id. */
export const who = (peer) => h("span.who", id(peer.id ?? peer.peer), " ", name(peer.name));

export const heading = (title) => h("h1", { tabindex: -1 }, title);
export const card = (title, ...body) => h("section.card", { key: title }, h("h2", title), body);
export const empty = (title, ...advice) => h("div.card.empty", h("h2", title), h("p", advice));
export const warning = (text) => text && h("p.warning", withCommands(text));
export const details = (...parts) => h("p.details", parts.filter(Boolean).map((part) => h("span", part)));

/** Keyed by its label, so that no update turns the focused button into another. A toggle passes a `key` of its own. */
export const button = (label, onclick, props) => h("button", { type: "button", key: label, onclick, ...props }, label);

/** The daemon's messages put commands in backticks. */
export const withCommands = (text) => text.split("`").map((part, place) => (place % 2 ? h("code", part) : part));

export const whyHref = (subject) => `#${state.at}/${subject}`;
export const browseHref = (peer, path, as) =>
  `#browse?${new URLSearchParams({ peer, ...(path && { path }), ...(as === "all" && { as }) })}`;
export const whyLink = (subject) =>
  h("a.button", { href: whyHref(subject), "aria-label": `Why ${short(subject)}` }, "Why");

export function form(props, onSubmit, ...fields) {
  function onsubmit(event) {
    event.preventDefault();
    onSubmit(Object.fromEntries(new FormData(event.target)), event.target);
  }
  return h("form", { ...props, onsubmit }, fields);
}

/** An invite, with a button that copies it. */
export function copyable(label, invite) {
  const copy = ({ target }) =>
    act(async () => {
      target.previousSibling.select();
      // Browsers offer the clipboard only to pages on loopback or behind TLS.
      if (!navigator.clipboard) return "The invite is selected. Copy it with your keyboard.";
      await navigator.clipboard.writeText(invite);
      return "The invite is copied.";
    });
  return h("div.field", h("input.path", { readonly: true, value: invite, "aria-label": label }), button("Copy", copy));
}

export function table(headings, rows) {
  const head = headings.map((heading) => (heading.tag ? heading : h("th", heading)));
  return h("table", h("thead", h("tr", head)), h("tbody", rows));
}

/** `view` of a remote's value, once there is one. */
export function loaded({ value, error }, view) {
  if (value) return view(value);
  return error ? warning(error) : h("p.muted.busy", "Asking the daemon…");
}

let lastAnswer = Promise.resolve();

/** Asks the user, after any earlier question, and resolves to whether they agreed. The safe choice has the focus. */
export function confirm(question, explanation, agree) {
  const show = () => ask(question, explanation, agree);
  return (lastAnswer = lastAnswer.then(show, show));
}

function ask(question, explanation, agree) {
  const dialog = document.querySelector("dialog");
  const { promise, resolve } = Promise.withResolvers();
  function answer(agreed) {
    dialog.close();
    resolve(agreed);
  }
  render(
    dialog,
    h("h2", { id: "question" }, question),
    h("p", explanation),
    h(
      "div.actions",
      button("Go back", () => answer(false), { autofocus: true }),
      button(agree, () => answer(true), { class: "danger" }),
    ),
  );
  // The event comes late. If the dialog is open by then, it was the last question's.
  dialog.onclose = () => dialog.open || resolve(false);
  dialog.showModal();
  return promise;
}
