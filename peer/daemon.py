"""The daemon's process: start-up, logging, signals and a clean stop."""
# ruff: noqa: E402

import asyncio
import logging
import os
import secrets
import sys
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from config import layers
from config.errors import Damaged, PeerError, StorageError, VouchdError
from crypto.identity import Identity
from peer.runtime import certificates, memory
from peer.runtime.logs import start_logging
from peer.storage.home import Home
from peer.system import process
from protocol.invite import Invite, PersonalInvite

# BLAS would otherwise start a thread per core, each with a buffer, for arrays too small to gain from them.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
certificates.import_aiohttp_without_bundle()

from peer.api.server import serving_api
from peer.conduct import Conduct
from peer.membership import enrol
from peer.net.link import TURN_SECONDS
from peer.node import MakeConduct, Node
from peer.recovery import damage
from peer.storage.database import Database

_OPEN_FILES = 8192
"""The usual limit, 1,024 or even 256, is within reach of a busy peer."""
_MAPPING_SECONDS = 2
"""How long a start waits for the router, unless it has just been told to ask. An invite may need the answer."""
_SWITCH_SECONDS = TURN_SECONDS / 2
"""A thread demands the GIL only after waiting this long without a break. A busy loop drops it after each link's turn
and has it back at once, which starts that wait anew: with Python's 5 ms, a flood would starve the disk's threads."""
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Launch:
    home: Home
    flags: Sequence[layers.Assignment] = ()
    join: str | None = None
    closed: bool = False
    shares: Sequence[Path] = ()
    log_to_file: bool = False
    conduct: MakeConduct = Conduct
    members_only: bool = False
    map_port: bool | None = None
    """None: as it was last time."""


def run(launch: Launch, on_ready: Callable[[], None]) -> None:
    """Run a peer until it is told to stop."""
    memory.tune()
    sys.setswitchinterval(_SWITCH_SECONDS)
    in_force = layers.load(launch.home.config, os.environ, launch.flags)
    settings = in_force.settings.daemon
    start_logging(settings.log_level, launch.home.log if launch.log_to_file else None, settings.log_format)
    invite = Invite.parse(launch.join) if launch.join is not None else None
    home, served = launch.home, False

    def ready() -> None:
        nonlocal served
        served = True
        on_ready()

    def attempt() -> None:
        damage.check(home)
        with closing(Database(home.database)) as database, asyncio.Runner(loop_factory=process.new_loop) as runner:
            runner.run(_serve(launch, in_force, invite, database, ready))

    process.allow_open_files(_OPEN_FILES)
    with home.occupied():
        home.reserve_history()
        try:
            attempt()
        except Damaged as finding:
            log.error("%s", report := damage.set_aside(home, finding))
            if served:
                raise VouchdError(f"{report}\nStart the daemon again, or `vouchd restore` a backup.") from None
            attempt()
    log.info("Stopped")


async def _serve(
    launch: Launch,
    in_force: layers.InForce,
    invite: Invite | None,
    database: Database,
    on_ready: Callable[[], None],
) -> None:
    home, stop = launch.home, stop_on_signals()
    identity = identity_in(home)
    enrolment, new = enrol(database, identity, invite, closed=launch.closed, members_only=launch.members_only)
    if new and not invite and (damaged := home.damaged()):
        raise VouchdError(
            f"The database was damaged and is now in {damaged[-1]}. The identity is safe, but not its network.\n"
            f"Run {home.command('restore --force FILE')} or {home.command('run --join INVITE')}, "
            "or move that folder away to found a new network."
        )
    findings = _stop_on_damage(database, stop)
    enrolment.name = in_force.settings.daemon.name or enrolment.name
    node = Node(home, in_force, identity, enrolment, database, launch.conduct)
    folders = [node.library.check_shareable(folder) for folder in launch.shares]
    token = home.secret(home.token, secrets.token_urlsafe)
    personal = invite if isinstance(invite, PersonalInvite) else None
    try:
        async with (
            node.running(newcomer=new and invite is not None, invite=personal),
            serving_api(node, token, stop) as api,
        ):
            for folder in folders:
                if folder in node.library.folders or not home.may_have_lost_terms:
                    node.library.share(folder)
            mapping = node.mapping.want(node.mapping.wanted if launch.map_port is None else launch.map_port)
            home.announce(api.host, api.port)
            log.info(
                "Peer %s listens on %s; the control API on %s",
                identity.id.hex(),
                node.switchboard.listening,
                api,
            )
            if launch.members_only and not node.register.lock:
                log.error("The network that this peer has joined is not members-only. Its holder can `vouchd lock` it.")
            if new and not invite:
                log.info("Founded a network. `vouchd invite --for NAME` prints what a friend needs to join it")
            await asyncio.wait([mapping], timeout=None if launch.map_port else _MAPPING_SECONDS)
            on_ready()
            await stop.wait()
    except PeerError as error:
        advice = "" if node.gate.refusal else "\nCheck that the inviter is running, or ask for a new invite."
        if advice and invite and invite.is_local:
            advice = (
                "\nThe invite works only on the inviter's local network. Ask for a new one, after `map-port` there."
            )
        raise VouchdError(f"Cannot join: {error}.{advice}") from None
    if findings:
        raise findings[0]


def _stop_on_damage(database: Database, stop: asyncio.Event) -> list[Damaged]:
    """Writing on would spread it. The list fills with what is found."""
    found: list[Damaged] = []

    def note(error: StorageError) -> None:
        if isinstance(error, Damaged):
            found.append(error)
            stop.set()

    database.sql.on_trouble.append(note)
    return found


def stop_on_signals() -> asyncio.Event:
    stop = asyncio.Event()
    process.on_stop_request(asyncio.get_running_loop(), stop.set)
    return stop


def identity_in(home: Home) -> Identity:
    try:
        return Identity(bytes.fromhex(home.secret(home.identity, lambda: Identity.generate().seed.hex())))
    except ValueError:
        raise VouchdError(f"{home.identity} is damaged. Restore it, or remove it to become a new peer.") from None
