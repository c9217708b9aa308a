"""Operations on what surrounds the daemon: its router, its start at login, and a check-up of all that."""

import asyncio
from typing import TypedDict

from peer.api.call import Call, Request
from peer.node import Node
from peer.recovery.checks import Checkup


class Switch(Request):
    undo: bool = False


class Forwarding(TypedDict):
    address: str | None
    """What the router says that it forwards, once it has agreed. `reachability` tells whether calls get through."""
    protocol: str | None
    trouble: str


class PortMapped(TypedDict):
    port_mapping: Forwarding | None


class Autostart(TypedDict):
    autostart: bool
    place: str | None
    """The file, or on Windows the registry's value, that does it."""


class AutostartSet(Autostart):
    settings: list[str]
    """Those of this run that are not in `config.toml`, and that it is now given at login."""


def forwarding(node: Node) -> Forwarding | None:
    if not node.mapping.wanted:
        return None
    mapped, mapping = node.switchboard.own_address.mapped, node.mapping
    return {
        "address": str(mapped) if mapped else None,
        "protocol": mapping.protocol or None,
        "trouble": mapping.trouble,
    }


async def map_port(call: Call, request: Switch) -> PortMapped:
    """Ask the router to forward the port, now and at every start, or stop that."""
    await asyncio.wait([call.node.mapping.want(not request.undo)])
    return {"port_mapping": forwarding(call.node)}


async def autostart(call: Call, request: Request) -> Autostart:
    """Whether this peer starts when its user logs in."""
    from peer.runtime.autostart import place_of

    return {"autostart": bool(place := place_of(call.node.home)), "place": place}


async def set_autostart(call: Call, request: Switch) -> AutostartSet:
    """Have this peer start at login with the settings that it has now, or stop that."""
    from peer.runtime.autostart import switch

    place, settings = switch(call.node.home, call.node.in_force, on=not request.undo)
    return {"autostart": bool(place), "place": place, "settings": settings}


async def doctor(call: Call, request: Request) -> Checkup:
    """Check what usually goes wrong. It has neighbours dial back and tell the time, which takes some seconds."""
    from peer.api.checkup import examine

    return await examine(call)
