"""The operation on global trust."""

import time
from typing import TypedDict

from peer.api.call import Call, Label, Request
from protocol.epoch.committee import seating_of


class Trust(Request):
    peers: list[str] = []
    now: bool = False


class EpochView(TypedDict):
    epoch: int
    epoch_age: float | None


class TrustView(Label):
    trust: float
    current: bool
    pretrusted: bool
    managers: list[str]


class GlobalTrust(EpochView):
    a: float
    rounds: int
    roster: list[str]
    liars: list[Label]
    row: dict[str, float]
    peers: list[TrustView]


async def trust(call: Call, request: Trust) -> GlobalTrust:
    """Global trust, from the score managers. With `now`, a pre-trusted peer runs an epoch first."""
    node = call.node
    named = [call.peer(text) for text in request.peers]
    if request.now:
        await node.epochs.run_now()
    listed = named or sorted(call.known_peers())
    await node.scores.look_up(listed, insist=True)
    summary, known = node.participant.summary, node.scores.known()
    if not named:
        listed.sort(key=lambda peer: -known.values.get(peer, 0))

    def view(peer: bytes) -> TrustView:
        return {
            **call.label(peer),
            "trust": known.values.get(peer, 0.0),
            "current": node.scores.is_current(peer),
            "pretrusted": peer in known.pretrusted,
            "managers": [manager.hex() for manager in seating_of(summary.opening).committee(peer)] if summary else [],
        }

    return {
        **epoch_view(call),
        "a": summary.opening.a if summary else node.settings.epochs.a,
        "rounds": summary.rounds if summary else 0,
        "roster": [manager.id.hex() for manager in summary.opening.roster] if summary else [],
        "liars": [call.label(liar) for liar in node.participant.liars()],
        "row": {peer.hex(): share for peer, share in node.participant.row().items()},
        "peers": [view(peer) for peer in listed],
    }


def epoch_view(call: Call) -> EpochView:
    summary = call.node.participant.summary
    return {
        "epoch": summary.opening.epoch.number if summary else 0,
        "epoch_age": max(0.0, time.time() - summary.time) if summary else None,
    }
