"""Operations on the daemon itself."""

import os
from typing import Any, TypedDict

from peer.api.call import Call, Request
from peer.api.guard import page_key
from peer.api.history import EpochRecord, PollRecord
from peer.api.warnings import of_invite
from protocol.codec import Natural


class Limit(Request):
    up: Natural | None = None
    down: Natural | None = None


class Limits(TypedDict):
    up: int
    down: int


class Invitation(TypedDict):
    invite: str
    closed: bool
    members_only: bool
    """If so, this invite only tells a member where its peers are."""
    warning: str
    """Empty unless the invite is of no use beyond the local network."""


class Setting(TypedDict):
    value: Any
    origin: str


class Config(TypedDict):
    settings: dict[str, Setting]


class Dashboard(TypedDict):
    url: str


class Records(TypedDict):
    polls: list[PollRecord]
    epochs: list[EpochRecord]


class Stopping(TypedDict):
    pid: int


async def invite(call: Call, request: Request) -> Invitation:
    """What another peer needs to join."""
    membership, locked = call.node.membership, call.node.register.lock is not None
    warning = of_invite(call.node, made := membership.invite())
    return {"invite": str(made), "closed": membership.closed, "members_only": locked, "warning": warning}


async def config(call: Call, request: Request) -> Config:
    """The settings in force, and where each came from."""
    settings: dict[str, Setting] = call.node.in_force.view()["settings"]
    for key, rate in (("network.upload_limit", call.node.rates.up), ("network.download_limit", call.node.rates.down)):
        if settings[key]["value"] != rate.limit:
            settings[key] = {"value": rate.limit, "origin": "vouchd limit"}
    return {"settings": settings}


async def limit(call: Call, request: Limit) -> Limits:
    """Change the rate limits that are given, until the next start. They are in bytes a second, and 0 is none."""
    rates = call.node.rates
    if request.up is not None:
        rates.up.limit = request.up
    if request.down is not None:
        rates.down.limit = request.down
    return {"up": rates.up.limit, "down": rates.down.limit}


async def web(call: Call, request: Request) -> Dashboard:
    """The dashboard's address, with a token that lasts until the daemon stops."""
    return {"url": f"http://{call.api.local}/ui/{page_key(call.api.token)}/#token={call.api.tab_token}"}


async def history(call: Call, request: Request) -> Records:
    """The latest polls and epochs since the daemon started, oldest first."""
    return {"polls": list(call.history.polls), "epochs": list(call.history.epochs)}


async def stop(call: Call, request: Request) -> Stopping:
    """Stop the daemon. The answer comes before the process has exited."""
    call.stop.set()
    return {"pid": os.getpid()}
