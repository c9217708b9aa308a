// Overview: how the daemon is doing, the invite, and its polls and epochs over time.

import { get, post } from "./api.js";
import { chart } from "./chart.js";
import { h } from "./dom.js";
import { ballots, count, fixed, short, size, span } from "./format.js";
import { limits } from "./limits.js";
import { autostart, doctor, machine } from "./machine.js";
import { badge, button, card, command, copyable, heading, loaded, warning, who } from "./parts.js";
import { act, remote, status } from "./state.js";

const invite = remote(() => get("invite"));
const history = remote(() => get("history"));

export const title = "Overview";
export const needs = [[status], [autostart], [invite, "members"], [history, "poll", "epoch"]];

const ROLES = { peer: "plain peer, relaying every search", hub: "hub, relaying for leaves", leaf: "leaf, relaying nothing" };
const kinds = ({ hubs, leaves }) =>
  [hubs && count(hubs, "hub"), leaves && `${leaves} ${leaves === 1 ? "leaf" : "leaves"}`].filter(Boolean).join(", ");

function figures(now) {
  const figure = (label, value, note) => h("div.card", h("dt", label), h("dd", h("b", value), h("span.muted", note)));
  return h(
    "dl.figures",
    figure("Neighbours", now.neighbours, kinds(now) || "connected"),
    figure("Shared files", now.shared_files.toLocaleString("en"), now.indexing ? "still indexing" : "all indexed"),
    figure("Uploaded", size(now.uploaded_bytes), `${size(now.downloaded_bytes)} downloaded`),
    figure("Epoch", now.epoch || "–", now.epoch ? `${span(now.epoch_age)} ago` : "none yet"),
  );
}

function facts(now) {
  const role = now.pretrusted.includes(now.id) ? ", pre-trusted" : "";
  const kind = now.members_only ? "members-only" : now.closed ? "closed" : "open";
  const rows = {
    Peer: who(now),
    Network: `${short(now.network)}, ${kind}${role}`,
    Listening: now.listen + (now.advertise === now.listen ? "" : `, reached as ${now.advertise}`),
    Role: ROLES[now.role] + (now.network_peers ? `, among about ${count(now.network_peers, "peer")}` : ""),
    Reachability: badge(now.reachability),
    Model: now.private ? "private polls" : now.model,
  };
  const row = ([term, fact]) => h("div", h("dt", term), h("dd", fact));
  return h("dl.card.facts", Object.entries(rows).map(row));
}

function invitation({ invite, closed, members_only, warning: caveat }) {
  const personal = h("a", { href: "#members" }, "personal invite");
  if (members_only) return h("p", "The network is members-only. Make a ", personal, " for each newcomer.");
  return [
    h("p", "A friend joins with ", command("run --join INVITE"), "."),
    copyable("Invite", invite),
    warning(caveat),
    h("p.muted", closed ? "Whoever has it can join, so send it privately." : "The network is open: anyone may join."),
    h("p.muted", "A ", personal, " is good once, and tells each of you who the other is."),
  ];
}

function threshold({ polls }) {
  if (!polls.length) return h("p.muted", "No polls yet. Each ", h("a", { href: "#search" }, "search"), " holds one.");
  const point = (poll) => ({
    time: poll.time,
    value: poll.threshold,
    label: `${fixed(poll.threshold)}. ${ballots(poll)}`,
    alarming: poll.failed > 0,
  });
  return [
    h("p.muted", "The chance that a ballot goes unchecked. A red dot marks a failed check."),
    chart("Threshold after each poll", polls.map(point), 1),
  ];
}

function epochs({ epochs }) {
  if (!epochs.length) {
    return h("p.muted", "No epoch has run yet. A pre-trusted peer can start one with ", command("trust --now"), ".");
  }
  const point = ({ time, epoch, rounds, managers, trust }) => ({
    time,
    value: trust,
    label: `${trust.toFixed(4)} in epoch ${epoch}: ${count(managers, "manager")}, ${count(rounds, "round")}.`,
  });
  const points = epochs.filter(({ trust }) => trust !== null).map(point);
  if (!points.length) return h("p.muted", `Epoch ${epochs.at(-1).epoch} has run. Its managers have yet to answer.`);
  const top = [0.001, 0.01, 0.05, 0.1, 0.2, 0.5].find((top) => points.every(({ value }) => value <= top)) ?? 1;
  return [
    h("p.muted", "This peer's share of global trust. It grows as others rate its files good."),
    chart("Global trust in each epoch", points, top),
  ];
}

export const view = () => [
  heading(title),
  loaded(status, (now) => [
    now.warnings.map(warning),
    now.news.length > 0 && h("p", button("Dismiss the news", () => act(() => post("dismiss_news").then(status.load)))),
    now.suspects.length > 0 && h("p", h("a.button", { href: "#members" }, "Review the members")),
    figures(now),
    facts(now),
    h(
      "div.cards",
      card("Invite a friend", loaded(invite, invitation)),
      card("Rate limits", limits(now)),
      card("This computer", machine(now)),
      card("Check-up", doctor()),
      card("Threshold", loaded(history, threshold)),
      card("Epochs", loaded(history, epochs)),
    ),
  ]),
];
