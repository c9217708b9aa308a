"""What `vouchd doctor` finds in a running peer. It sorts the warnings of `status` by topic, and adds to them."""

import asyncio
import platform
import sqlite3
import time
from importlib import metadata
from pathlib import Path

from config.display import count
from peer.api import warnings
from peer.api.call import Call
from peer.node import Node
from peer.recovery.checks import Check, Checkup, check, checkup, of_disks, of_keys, of_settings
from peer.runtime.autostart import place_of
from protocol.address import Scope
from protocol.link import Feature

_SOURCE = Path(__file__).parents[2]
_NAMED = 5
_PING_SECONDS = 3
_ALWAYS = Feature.MEMBERS | Feature.TWINS | Feature.FOLDERS | Feature.HUBS
"""What every peer of this release announces."""


async def examine(call: Call) -> Checkup:
    node = call.node
    pings = [link.ping(_PING_SECONDS) for link in node.overlay.neighbours.values()]
    await asyncio.gather(node.reach.probe(), node.watch.refresh(), *pings, return_exceptions=True)
    troubles = [str(node.database.trouble or ""), *node.downloads.troubles]
    return checkup(
        _of_daemon(node),
        of_settings(node.home),
        _of_neighbours(call),
        _of_reachability(node),
        _of_clock(node),
        await asyncio.to_thread(of_disks, node.home, node.settings, troubles),
        of_keys(node.home),
        _of_shares(node),
        _of_watches(node),
        _of_versions(node, await asyncio.to_thread(_installed_at)),
        _of_trust(node),
    )


def _of_daemon(node: Node) -> Check:
    starts = "It starts at login." if place_of(node.home) else "`vouchd autostart` would start it at every login."
    return check("daemon", f"It runs. {starts}", [*warnings.of_bugs(), *node.twins.warnings])


def _of_neighbours(call: Call) -> Check:
    node = call.node
    problems = [*warnings.of_membership(node), *warnings.of_branches(call, node.watch.suspects())]
    links, is_new = list(warnings.of_links(node)), not any(node.book)
    fine = f"Linked to {count(len(node.overlay.neighbours), 'peer')}."
    return check("neighbours", fine, problems + links * (not is_new), links * is_new)


def _of_reachability(node: Node) -> Check:
    """To be behind a router is a problem only for a peer that has been set up to be reached."""
    own, advice, verdict = node.switchboard.own_address, node.reach.advice, node.switchboard.own_address.verdict
    is_meant = node.mapping.wanted or own.advertised or not own.router
    problems, notes = ([advice], []) if is_meant else ([], [advice])
    if not verdict:
        notes.append(f"Not known until a neighbour dials back. {_outlook(node)}".strip())
    elif verdict.knocked and verdict.scope != Scope.PUBLIC and not verdict.translated:
        where = "this machine" if verdict.scope == Scope.LOOPBACK else "the local network"
        notes.append(f"Neighbours on {where} reach it at {verdict.address}. None outside has tried.")
    if tried := node.puncher.made + node.puncher.missed:
        notes.append(f"Hole punching has made {node.puncher.made:,} of {count(tried, 'relayed link')} direct.")
    return check("reachability", f"Neighbours reach it at {own.address}.", [node.mapping.trouble, *problems], notes)


def _outlook(node: Node) -> str:
    if mapped := node.switchboard.own_address.mapped:
        return f"The router says that it forwards {mapped}."
    if not node.membership.invite().is_local:
        return ""
    by_hand = f"forward TCP port {node.switchboard.listening.port} at the router, and use --advertise."
    asking = "" if node.mapping.wanted else "run `vouchd map-port`, or "
    return f"Before you invite a friend from outside, {asking}{by_hand}"


def _of_clock(node: Node) -> Check:
    told = sum(link.clock_lead is not None for link in node.overlay.neighbours.values())
    notes = [] if told else ["No neighbour has told its time, so there is nothing to compare."]
    return check("clock", f"It agrees with {count(told, 'neighbour')}.", warnings.of_clocks(node), notes)


def _of_shares(node: Node) -> Check:
    library = node.library
    problems = [trouble for trouble in library.troubles if trouble != library.watch_trouble]
    notes = [] if library.folders else ["No folder is shared. `vouchd share DIR` adds one."]
    indexing = ", and more are being indexed" if library.indexing else ""
    fine = f"{count(len(library.index), 'file')} in {count(len(library.folders), 'folder')}{indexing}."
    return check("shares", fine, problems, notes)


def _of_watches(node: Node) -> Check:
    fine = "Changes to shared files show at once, except on network disks."
    return check(
        "watches", fine if node.library.folders else "There is nothing to watch.", [node.library.watch_trouble]
    )


def _installed_at() -> float:
    return max(path.stat().st_mtime for package in ("peer", "protocol") for path in (_SOURCE / package).rglob("*.py"))


def _of_versions(node: Node, installed_at: float) -> Check:
    links, problems, notes = node.overlay.neighbours.values(), [], []
    if node.started_at < installed_at <= time.time():
        problems.append("vouchd has been upgraded since this daemon started. `vouchd stop` it, and start it again.")
    if older := [link.peer for link in links if link.features & _ALWAYS != _ALWAYS]:
        notes.append(f"{_some(older)} an earlier release, and may lack folders or members. Ask for an upgrade.")
    if newer := [link.peer for link in links if link.features & ~sum(Feature)]:
        notes.append(f"{_some(newer)} a later release. Upgrade this peer.")
    fine = (
        f"vouchd {metadata.version('vouchd')} on Python {platform.python_version()}, SQLite {sqlite3.sqlite_version}."
    )
    return check("versions", fine, problems, notes)


def _some(peers: list[bytes]) -> str:
    more = f" and {len(peers) - _NAMED:,} more" if peers[_NAMED:] else ""
    named = ", ".join(peer.hex()[:8] for peer in peers[:_NAMED]) + more
    return f"Neighbours {named} run" if peers[1:] else f"Neighbour {named} runs"


def _of_trust(node: Node) -> Check:
    trusted, problems, notes = node.ledger.row(), list(warnings.of_epochs(node)), []
    advice = "Rate a download good, or `vouchd vouch PEER` for a friend."
    if node.notary.me not in node.register.charter().pretrusted:
        problems += warnings.of_founders(node)
    elif not trusted and node.overlay.neighbours:
        problems.append(f"The network's trust starts from you, and you trust nobody yet. {advice}")
    if not trusted and not problems:
        notes.append(f"You trust nobody yet. {advice}")
    return check("trust", f"You trust {count(len(trusted), 'peer')}.", problems, [*notes, *warnings.of_managers(node)])
