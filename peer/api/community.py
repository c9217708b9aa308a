"""Operations on this peer's membership of a community."""

from typing import TYPE_CHECKING, Any, TypedDict

import msgspec

from config.errors import UsageError
from peer.api.call import Call, Request
from reputation.layers import layer_of

if TYPE_CHECKING:
    from peer.community.messages import Ruling


class Join(Request):
    url: str
    tracker: str | None = None


class Act(Request):
    action: dict[str, Any]
    """An `AnyAction`, which a peer outside any community does not import."""


class Membership(TypedDict):
    tracker: str
    member: str
    score: float
    layer: int


async def join_community(call: Call, request: Join) -> Membership:
    """Tie this peer's key to the membership whose announce URL is given."""
    return _view(call, await call.node.open_community().join(request.url, request.tracker))


async def community(call: Call, request: Act) -> Membership:
    """Act as a member of the community."""
    from peer.community.messages import AnyAction

    try:
        action = msgspec.convert(request.action, AnyAction)
    except msgspec.ValidationError as error:
        raise UsageError(f"The request is malformed: {error}.") from None
    return _view(call, await call.node.open_community().ask(action))


def _view(call: Call, ruling: "Ruling") -> Membership:
    tracker = call.node.open_community().tracker
    assert tracker
    return {
        "tracker": tracker.id.hex(),
        "member": ruling.member,
        "score": ruling.score,
        "layer": layer_of(ruling.score),
    }
