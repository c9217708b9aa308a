// Why a file or a peer has its score: own experience and the votes on one scale, then each voter's pull.

import { post } from "./api.js";
import { h } from "./dom.js";
import { ratingButtons } from "./downloads.js";
import { ballots, count, fallback, fixed } from "./format.js";
import { badge, browseHref, id, name, table, tone, warning, who, whyHref } from "./parts.js";
import { stanceButtons } from "./peers.js";
import { rescore } from "./search.js";
import { remote, state } from "./state.js";

const SHOWN = 12;
const TOLD = 3;
let subject = "";
let explanation = null;

export function open() {
  if (subject !== state.subject) {
    const request = { subject: (subject = state.subject) };
    explanation = remote(async () => {
      const answer = await post("why", request);
      rescore(answer);
      return answer;
    });
  }
  if (subject) explanation.load();
}

const side = (value) => (value < 0.5 ? "bad" : "good");
const weightless = (voter) => fixed(voter.weight) === fixed(0);
const peerLink = (peer) => h("a", { href: whyHref(peer.id ?? peer.peer) }, who(peer));

function gauge(label, value, colour = side(value)) {
  const known = value !== null;
  const track = h("span.track", known && h("span.mark", { class: colour, "--at": value }));
  return [h("span", label), track, known ? h("b", fixed(value)) : h("span.muted", "none")];
}

const scale = (answer) =>
  h(
    "div.scale",
    h("span.ends", h("span", "0 bad"), h("span", "good 1")),
    gauge("Your experience", answer.local),
    gauge("The votes", answer.network),
    gauge(h("b", "Score"), answer.score, tone(answer.verdict) ?? false),
  );

function voters({ voters, weight }) {
  const heaviest = Math.max(...voters.map((voter) => voter.weight)) || 1;
  function row(voter) {
    const bar = { class: [side(voter.vote), weightless(voter) && "ring"], "--share": voter.weight / heaviest };
    const said = `Voted ${fixed(voter.vote)}, with a standing of ${fixed(voter.standing)}`;
    return h(
      "tr",
      { key: voter.id },
      h("td", peerLink(voter)),
      h("td.pull", { title: said }, h("span", { ...bar, role: "img", "aria-label": said })),
      h("td.number", fixed(voter.weight)),
      h("td.check", { class: tone(voter.check) }, voter.check),
    );
  }
  const rest = voters.slice(SHOWN);
  const restWeight = fixed(rest.reduce((sum, voter) => sum + voter.weight, 0));
  const headings = ["Voter", h("th.pull", "bad · good"), h("th.number", "Weight"), h("th.check", "Ballot")];
  return [
    h("h3", `${count(voters.length, "voter")}, weighing ${fixed(weight)}`),
    table(headings, voters.slice(0, SHOWN).map(row)),
    rest.length > 0 && h("p.muted", `And ${rest.length} more, weighing ${restWeight}.`),
    voters.some(weightless) && h("p.muted", "A ring is a vote that weighs next to nothing."),
  ];
}

function votes(answer) {
  const secrecy = answer.private;
  if (answer.voters.length) return voters(answer);
  if (!secrecy) return h("p", "Nobody voted on it.");
  if (secrecy.fallback) return warning(fallback(secrecy));
  return h("p", `${count(secrecy.ballots, "private ballot")} on it come to ${fixed(secrecy.aggregate)}.`);
}

function aboutFile({ id, sources, rating }) {
  const source = (peer) => h("li", peerLink(peer), " ", h("b", { class: tone(peer.verdict) }, fixed(peer.score)));
  const story = (peer) => h("p.muted", who(peer), ": ", peer.origin.story);
  return [
    h("h3", sources.length ? count(sources.length, "source") : "Nobody offers it just now"),
    h("ul.sources", sources.slice(0, SHOWN).map(source)),
    sources.slice(0, TOLD).map(story),
    h("div.own", h("span", rating ? `You rated it ${rating}.` : "You have not rated it."), ratingButtons(id, rating)),
  ];
}

function aboutFolder({ files, files_trusted, inside }) {
  const doubt = ({ hash, path, verdict, reason }) =>
    h("p", badge(verdict), " ", h("a", { href: whyHref(hash) }, name(path)), `: ${reason}`);
  return [h("h3", `${count(files, "file")}, ${files_trusted.toLocaleString("en")} of them trusted`), inside.map(doubt)];
}

function aboutPeer(peer) {
  const { good, bad } = peer.outcomes;
  const sentences = [
    good + bad ? `Your own outcomes with it: ${good} good and ${bad} bad.` : "You have no outcome with it.",
    peer.pretrusted && "It is pre-trusted.",
    peer.trust !== null && `Its global trust is ${peer.trust.toFixed(4)}.`,
    `As a voter it has a standing of ${fixed(peer.standing)}.`,
  ];
  const stance = { vouched: "You vouched for it.", blocked: "You blocked it." }[peer.stance];
  return [
    h("h3", "Its record"),
    h("p", sentences.filter(Boolean).join(" ")),
    h("p", peer.origin.story, " ", h("a", { href: browseHref(peer.id) }, "Browse its shares")),
    h("div.own", h("span", stance ?? "Do you know who runs it?"), stanceButtons(peer)),
  ];
}

const explained = (answer) => [
  answer.reason && h("p.reason", badge(answer.verdict), " ", h("span", `${answer.reason}.`)),
  warning(answer.warning),
  warning(answer.notice),
  scale(answer),
  votes(answer),
  answer.kind === "folder" && aboutFolder(answer),
  answer.kind === "peer" ? aboutPeer(answer) : aboutFile(answer),
  h("p.muted.method", `${ballots(answer.votes)} Model ${answer.model}: ${answer.method}`),
];

export function view() {
  const { value: answer, error } = explanation ?? {};
  const named = answer && (answer.kind !== "peer" ? [name(answer.name), " ", id(answer.id)] : ["Peer ", who(answer)]);
  return h(
    "aside.card",
    { "aria-label": "Why" },
    h("div.top", h("h2", { tabindex: -1 }, named ?? "Why"), h("a.button", { href: `#${state.at}` }, "Close")),
    warning(error),
    answer ? explained(answer) : !error && h("p.muted.busy", "Polling the network…"),
  );
}
