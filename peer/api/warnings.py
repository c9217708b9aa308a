"""What needs the attention of a peer's owner, and what to do about it."""

from collections.abc import Iterator, Sequence
from itertools import islice
from statistics import median_low

from config.display import count, span
from config.wire import CLOCK_SKEW_SECONDS
from peer.api.call import Call
from peer.api.origins import named
from peer.node import Node
from peer.runtime.faults import faults
from protocol.link import Feature

_TOLD = 3


def warnings_of(node: Node) -> list[str]:
    warnings, summary = [], node.participant.summary
    if node.database.trouble:
        warnings.append(str(node.database.trouble))
    if faults.bugs:
        warnings.append(
            f"The daemon has run into a bug {count(faults.bugs, 'time')}, so results may be incomplete. "
            "Its log has the details; please report them."
        )
    for folder in node.home.damaged():
        warnings.append(
            f"A damaged database was set aside in {folder}, so ratings, blocks and shares may be missing. "
            "Check them or `vouchd restore` a backup; then remove that folder."
        )
    if node.participant.untimely:
        warnings.append("This machine's clock and that of an epoch's opener disagree. Set whichever is wrong.")
    warnings += [*_of_clocks(node), *node.twins.warnings, *_of_membership(node)]
    if node.epochs.failure:
        warnings.append(f"{node.epochs.failure} Check that the managers are running, and that their clocks are right.")
    if not node.overlay.neighbours and not (node.gate.refusal or node.register.is_expelled(node.notary.me)):
        warnings.append(
            "This peer has no neighbours. `vouchd invite --for NAME` prints what a friend needs to join it. "
            "If its friends have moved, stop it and `vouchd run --join` with a new invite from one of them."
        )
    warnings += _of_role(node)
    if node.reach.advice:
        warnings.append(node.reach.advice)
    warnings += [*node.library.troubles, *node.downloads.troubles]
    if summary and not summary.eligible:
        warnings.append(
            "The pre-trusted peers trust nobody, so nobody else has global trust. "
            "On one of them, rate a download good or run `vouchd vouch PEER`."
        )
    if summary and (managers := len(summary.opening.roster)) <= summary.opening.committee:
        who = "One peer manages everyone's score" if managers == 1 else f"Only {managers} peers manage scores"
        warnings.append(f"{who}, so each sees every row. That ends as more peers earn trust.")
    if node.community and node.community.trouble:
        warnings.append(f"{node.community.trouble} Going on with the scores last heard.")
    return warnings


def _of_role(node: Node) -> Iterator[str]:
    role, links = node.roles.role, node.overlay.neighbours.values()
    if links and not node.overlay.room.relays and (role == "leaf" or any(link.outgoing for link in links)):
        yield (
            "All neighbours of this peer are leaves, and leaves relay nothing, so its searches reach no further. "
            "If there are other peers, set network.role to auto or hub on one that accepts inbound connections."
        )
    if node.settings.network.role == "hub" and node.reach.state == "unreachable":
        yield "This peer is set to be a hub, but no leaf can dial it. Forward its port, or set network.role to auto."


def of_branches(call: Call, suspects: Sequence[bytes]) -> Iterator[str]:
    node, tree = call.node, call.node.register.tree
    for member in suspects[:_TOLD]:
        short, inviter = member.hex()[:8], tree.path(member)[-2]
        size = count(sum(not node.register.is_expelled(one) for one in tree.branch(member)), "member")
        yield (
            f"The branch of {named(call, member)} has served fakes. It has {size}, and came in through "
            f"{'you' if inviter == node.notary.me else named(call, inviter)}. "
            f"`vouchd why {short}` has the reasons, and `vouchd expel {short} --branch` expels it."
        )
    if rest := suspects[_TOLD:]:
        yield f"So have those of {count(len(rest), 'more member')}. `vouchd status --json` lists them as suspects."


def _of_clocks(node: Node) -> Iterator[str]:
    leads = {peer: link.clock_lead for peer, link in node.overlay.neighbours.items() if link.clock_lead is not None}
    off = {peer: lead for peer, lead in leads.items() if abs(lead) > CLOCK_SKEW_SECONDS}

    def told(lead: float) -> str:
        return f"{span(abs(lead) + 30)} {'ahead of' if lead > 0 else 'behind'}"

    harm = "Trackers, and managers on the first release, allow only a minute."
    if len(off) > 1 and 2 * len(off) > len(leads):
        yield f"This machine's clock is {told(-median_low(off.values()))} those of its neighbours. Set it. {harm}"
    elif off:
        clocks = ", ".join(f"that of {peer.hex()[:8]} is {told(lead)} it" for peer, lead in islice(off.items(), _TOLD))
        yield f"This machine's clock differs from a neighbour's: {clocks}. Set whichever is wrong. {harm}"


def _of_membership(node: Node) -> Iterator[str]:
    register = node.register
    if digest := register.notice_against(node.notary.me):
        notice = register.expulsions.notices[digest]
        how = "" if notice.member == node.notary.me else f", as it came in through {notice.member.hex()[:8]}"
        yield (
            f"This peer has been expelled by {notice.signer.hex()[:8]}{how}. "
            "To come back it needs a new --home and a new invite."
        )
    elif node.gate.refusal and not node.overlay.neighbours:
        yield (
            "Other peers refuse this one, and say that the network is members-only. Ask a member for a personal "
            "invite, stop this peer, and start it with `vouchd run --join INVITE`. It keeps all that it has."
        )
    doors = [peer.hex()[:8] for peer, link in node.overlay.neighbours.items() if not link.features & Feature.MEMBERS]
    if doors and (register.lock or register.expulsions.notices):
        yield (
            f"Neighbours on the first release still serve strangers and the expelled: {', '.join(doors)}. "
            "Ask their owners to upgrade."
        )
    if register.tree.full:
        yield (
            f"The invitation tree is full at {count(len(register.tree.places), 'member')}, so some of its largest "
            "branch are not admitted here. See `vouchd members`, and expel that branch or raise limits.members."
        )
