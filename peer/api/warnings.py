"""What needs the attention of a peer's owner, and what to do about it."""

from collections.abc import Iterator, Sequence
from itertools import islice
from statistics import median_low

from config.display import count, span
from config.wire import CLOCK_SKEW_SECONDS
from peer.api.call import Call
from peer.api.origins import named
from peer.node import Node
from peer.recovery.checks import damage_in
from peer.runtime.faults import faults
from protocol.address import Scope
from protocol.invite import Invite
from protocol.link import Feature

_TOLD = 3
_FLAGS_IGNORED = (
    "Until then `run --share` adds no folder, since it may have been for friends or for a layer. Use `vouchd share`."
)


def warnings_of(node: Node) -> list[str]:
    warnings = [str(node.database.trouble or ""), *of_bugs(), *map(damage_in, node.home.damaged())]
    warnings += [_FLAGS_IGNORED] * node.home.may_have_lost_terms
    warnings += [*of_clocks(node), *node.twins.warnings, *of_membership(node), *of_epochs(node), *of_links(node)]
    warnings += [
        node.reach.advice,
        node.mapping.trouble,
        *node.library.troubles,
        *node.downloads.troubles,
        of_layers(node),
    ]
    return [*filter(None, warnings), *of_founders(node), *of_managers(node)]


def of_invite(node: Node, invite: Invite) -> str:
    """Whoever listens on loopback alone, or advertises it, means to stay there."""
    own = node.switchboard.own_address
    if invite.lies_in(Scope.LOOPBACK) and (own.advertised or own.listening).wildcard:
        return (
            "It works only on this machine, since it names no address on a network. If the machine is offline, connect "
            "it and start the peer again, or else use --advertise; then invite again."
        )
    if not invite.is_local:
        return ""
    return (
        "It works only on this local network. For a friend outside, run `vouchd map-port`, or forward the port and "
        "use --advertise; then invite again."
    )


def of_bugs() -> Iterator[str]:
    if faults.bugs:
        yield (
            f"The daemon has run into a bug {count(faults.bugs, 'time')}, so results may be incomplete. "
            "Its log has the details; please report them."
        )


def of_epochs(node: Node) -> Iterator[str]:
    if node.epochs.failure:
        yield f"{node.epochs.failure} Check that the managers are running, and that their clocks are right."
    if node.community and node.community.trouble and not of_layers(node):
        yield f"{node.community.trouble} Going on with the scores last heard."


def of_layers(node: Node) -> str:
    if not node.library.roots.any_layered:
        return ""
    if not (node.community and node.community.tracker):
        return (
            "This peer is in no community, so nobody sees its layered shares. "
            "Join one with `vouchd community join URL`, or open each with `vouchd share DIR --no-layer`."
        )
    held = span(node.settings.community.refresh + node.settings.community.grace)
    return node.community.trouble and (
        f"{node.community.trouble} Until it gives scores again, layered shares are open only to the members "
        f"that it has confirmed in the last {held}."
    )


def of_founders(node: Node) -> Iterator[str]:
    if (summary := node.participant.summary) and not summary.eligible:
        yield (
            "The pre-trusted peers trust nobody, so nobody else has global trust. "
            "On one of them, rate a download good or run `vouchd vouch PEER`."
        )


def of_managers(node: Node) -> Iterator[str]:
    if (summary := node.participant.summary) and (managers := len(summary.opening.roster)) <= summary.opening.committee:
        who = "One peer manages everyone's score" if managers == 1 else f"Only {managers} peers manage scores"
        yield f"{who}, so each sees every row. That ends as more peers earn trust."


def of_links(node: Node) -> Iterator[str]:
    if not node.overlay.neighbours and not (node.gate.refusal or node.register.is_expelled(node.notary.me)):
        invite = "`vouchd invite --for NAME` prints what a friend needs to join it."
        away = (
            "Its friends may be offline, and it keeps calling them. "
            "If they have moved, stop it and `vouchd run --join` with a new invite from one of them."
        )
        yield f"This peer has no neighbours. {away if any(node.book) else invite}"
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


def of_clocks(node: Node) -> Iterator[str]:
    if node.participant.untimely:
        yield "This machine's clock and that of an epoch's opener disagree. Set whichever is wrong."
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


def of_membership(node: Node) -> Iterator[str]:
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
