// Members: who invited whom, personal invites, and expelling.

import { get, post } from "./api.js";
import { h } from "./dom.js";
import { count, short, span } from "./format.js";
import { button, card, command, confirm, copyable, details, form, heading, loaded, name } from "./parts.js";
import { warning, who, whyHref } from "./parts.js";
import { act, redraw, remote, status } from "./state.js";

const PAGE = 200;
const DAY = 86400;
const LIFETIMES = { "1 hour": 3600, "1 day": DAY, "7 days": 7 * DAY, "30 days": 30 * DAY };
const tree = remote(() => get("members"));
// What this peer holds is shown at once, and what it lacks is fetched behind that.
const fetched = remote(() => post("fetch_members").then(tree.load));
let shown = PAGE;
let made = null;
let planning = false;

export const title = "Members";
export const needs = [[tree, "members"], [fetched]];

const invite = (fields, form) =>
  act(async () => {
    made = await post("add_invite", { name: fields.name, expires_in: +fields.lifetime, guest: "guest" in fields });
    form.reset();
    await tree.load();
  });

const revoke = (pending) =>
  act(async () => {
    await post("revoke_invite", { invite: pending.id });
    await tree.load();
    return "The invite is revoked.";
  });

function named(peers, most = 10) {
  const first = peers.slice(0, most).map((peer) => `${short(peer.id)} ${peer.name}`.trim());
  return first.join(", ") + (peers.length > most ? ` and ${peers.length - most} more` : "");
}

const sentences = (...parts) => parts.filter(Boolean).join(" ");

/** What a request would do. Null while another plan is on its way, since a second press would ask the user twice. */
async function dryRun(route, request) {
  if (planning) return null;
  planning = true;
  redraw();
  try {
    return await post(route, { ...request, dry_run: true });
  } finally {
    planning = false;
    redraw();
  }
}

const expel = (member, branch) =>
  act(async () => {
    const request = { peer: member.id, branch };
    const plan = await dryRun("expel", request);
    if (!plan) return;
    const explanation = sentences(
      "This cannot be undone.",
      plan.stay.length > 0 && `Those who came in through it stay: ${named(plan.stay)}.`,
      plan.unsure && "It could not be asked whom it invited. Any that no neighbour has heard of go too.",
      !plan.members_only && "The network is not members-only, so it can come back as a stranger.",
    );
    if (!(await confirm(`Expel ${named(plan.expelled)}?`, explanation, "Expel"))) return;
    const { expelled } = await post("expel", request);
    await tree.load();
    return `Expelled ${count(expelled.length, "member")}.`;
  });

const lock = () =>
  act(async () => {
    const plan = await dryRun("lock");
    if (!plan) return;
    const { admitted } = plan;
    const doors = admitted.filter((peer) => peer.version === "older");
    const explanation = sentences(
      "This cannot be undone.",
      admitted.length > 0 && `Besides those in the tree, it admits ${named(admitted, Infinity)}.`,
      doors.length > 0 && `Until they upgrade, these let strangers in: ${named(doors)}.`,
    );
    if (!(await confirm("Make the network members-only?", explanation, "Lock"))) return;
    await post("lock", { only: admitted.map((peer) => peer.id) });
    await tree.load();
    return "The network is members-only.";
  });

/** Rounded up a little, or a new invite for seven days would have six left. */
const left = ({ expires }) => span((expires - Date.now() / 1000) * 1.01);

function inviting({ invites }) {
  const label = "Your friend's name";
  const lifetime = ([text, seconds]) => h("option", { label: text, key: text, selected: seconds === 7 * DAY }, seconds);
  const pending = (one) =>
    h(
      "li.own",
      { key: one.id },
      h("div", name(one.name), details(one.guest && "guest", `expires in ${left(one)}`)),
      button("Revoke", () => revoke(one), { "aria-label": `Revoke the invite for ${one.name}` }),
    );
  return card(
    "Invite",
    form(
      { class: "inviting" },
      invite,
      h("input", { name: "name", required: true, maxlength: 32, "aria-label": label, placeholder: label }),
      h("select", { name: "lifetime", "aria-label": "Good for" }, Object.entries(LIFETIMES).map(lifetime)),
      h("label", h("input", { type: "checkbox", name: "guest" }), " Guest, who cannot invite"),
      h("button.primary", "Make invite"),
    ),
    invites.some((one) => one.id === made?.id) && [
      h("p", name(made.name), " joins with ", command("run --detach --join INVITE"), " while this peer runs."),
      copyable("Personal invite", made.invite),
      warning(made.warning),
      h("p.muted", "It is good once, and is not shown again. Send it privately."),
    ],
    invites.length > 0 && [h("h3", "Pending"), h("ul", invites.map(pending))],
  );
}

function listing(answer) {
  const { members, me, holder } = answer;
  const byId = new Map(members.map((member) => [member.id, member]));
  const withBranch = new Set();
  for (const member of members.toReversed()) {
    if (!member.expelled || withBranch.has(member.id)) withBranch.add(member.invited_by);
  }
  for (let above = byId.get(holder); above; above = byId.get(above.invited_by)) withBranch.delete(above.id);
  function row(member) {
    const { id, expelled, may_expel, invited_by } = member;
    const action = (text, branch) =>
      button(text, () => expel(member, branch), { "aria-label": `${text} ${short(id)}`, "aria-busy": `${planning}` });
    const origin = invited_by ? ["invited by ", who(byId.get(invited_by))] : "founder";
    const marks = [id === me && "you", id === holder && "holds the charter", member.guest && "guest"];
    const suspect = status.value?.suspects.some((one) => one.id === id);
    const verdict = expelled ? h("b.bad", "expelled") : suspect && h("b.bad", "its branch serves fakes");
    const actions = [!expelled && action("Expel", false), withBranch.has(id) && action("Expel branch", true)];
    return h(
      "li.own",
      { key: id, "--depth": Math.min(member.depth, 8), class: expelled && "expelled" },
      h("div", h("a", { href: whyHref(id) }, who(member)), details(origin, ...marks, verdict)),
      may_expel && h("div.actions", actions),
    );
  }
  function showMore() {
    shown += PAGE;
    redraw();
  }
  return card(
    "Who invited whom",
    answer.full && warning("The tree is at `limits.members`, so some of its largest branch may be missing."),
    answer.behind && warning("A neighbour was slow to answer, so some may be missing."),
    h("ul.tree", members.slice(0, shown).map(row)),
    members.length > shown && button(`Show more of ${members.length}`, showMore, { key: "more" }),
    !answer.members_only &&
      h(
        "div.own",
        h("p.muted", "The network is not members-only. Peers that joined by a plain invite have no place here."),
        me === holder && button("Lock", lock, { "aria-busy": `${planning}` }),
      ),
  );
}

export const view = () => [heading(title), loaded(tree, (answer) => [inviting(answer), listing(answer)])];
