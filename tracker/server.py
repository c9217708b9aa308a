"""The tracker's process."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import closing, suppress

from aiohttp import web

from config.settings import Settings
from peer import daemon
from peer.runtime.http import serving_site
from peer.runtime.logs import start_logging
from peer.storage.home import Home
from peer.storage.sql import Unusable
from peer.system.process import new_loop
from protocol.address import Address
from tracker.activity import Activity
from tracker.bittorrent import BitTorrent
from tracker.pages import Pages
from tracker.requests import Requests
from tracker.state import State

_FLUSH_EVERY = 1
log = logging.getLogger(__name__)


def run(home: Home, settings: Settings, on_ready: Callable[[], None], *, log_to_file: bool) -> None:
    with home.occupied("tracker stop"), closing(State(home, settings.tracker)) as state:
        start_logging(settings.daemon.log_level, home.log if log_to_file else None, settings.daemon.log_format)
        with asyncio.Runner(loop_factory=new_loop) as runner:
            runner.run(_serve(home, state, on_ready))


async def _serve(home: Home, state: State, on_ready: Callable[[], None]) -> None:
    stop, identity, address = daemon.stop_on_signals(), daemon.identity_in(home), Address.parse(state.settings.listen)
    activity = Activity(state.database, 2 * state.settings.interval)
    bittorrent, app = BitTorrent(state, activity), web.Application()
    for part in (bittorrent, Requests(state, activity, identity), Pages(state, activity, bittorrent, identity.id)):
        app.add_routes(part.routes())
    try:
        async with serving_site(app, address, "--listen", grace=1) as bound:
            address = Address(address.host, bound.port)
            state.database.put("state", b"url", state.url_for(address))
            home.announce(address.host, address.port)
            log.info("Tracker %s listens on %s, and is reached as %s", identity.id.hex(), address, state.url)
            on_ready()
            await _keep_house(state, activity, bittorrent, stop)
    finally:
        activity.flush()


async def _keep_house(state: State, activity: Activity, bittorrent: BitTorrent, stop: asyncio.Event) -> None:
    rescore_at = 0.0
    while True:
        try:
            activity.flush()
            if (now := time.monotonic()) >= rescore_at:
                rescore_at = now + state.settings.rescore
                state.members.rescore()
                bittorrent.expire(now)
            bittorrent.hidden = state.members.hidden()
        except Unusable as error:
            log.warning("The database cannot be written just now: %s", error)
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), _FLUSH_EVERY)
            return
