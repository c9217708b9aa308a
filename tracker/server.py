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
from tracker import pages
from tracker.bittorrent import BitTorrent
from tracker.notices import PERIOD, Notices
from tracker.presence import Presence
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
    presence, notices = Presence(state), Notices()
    routes = [
        *BitTorrent(state, presence, notices).routes(),
        *Requests(state, presence.activity, notices, identity).routes(),
        *pages.routes(state, presence, identity.id),
    ]
    try:
        async with serving_site(_application(routes, state.path), address, "--listen", grace=1) as bound:
            address = Address(address.host, bound.port)
            state.database.put("state", b"url", state.url_for(address))
            home.announce(address.host, address.port)
            log.info("Tracker %s listens on %s, and is reached as %s", identity.id.hex(), address, state.url)
            on_ready()
            await _keep_house(state, presence, notices, stop)
    finally:
        notices.end_period()
        presence.refresh()


def _application(routes: list[web.RouteDef], path: str) -> web.Application:
    """A proxy may pass on the path in `tracker.url` or strip it, so everything is served both ways."""

    async def to_front_page(request: web.Request) -> web.Response:
        raise web.HTTPFound(f"{path}/")

    (app := web.Application()).add_routes(routes)
    if path:
        app.add_routes(web.RouteDef(one.method, path + one.path, one.handler, one.kwargs) for one in routes)
        app.add_routes([web.get(path, to_front_page)])
    return app


async def _keep_house(state: State, presence: Presence, notices: Notices, stop: asyncio.Event) -> None:
    rescore_at, period_ends = 0.0, time.monotonic() + PERIOD
    while True:
        if (now := time.monotonic()) >= period_ends:
            period_ends = now + PERIOD
            notices.end_period()
        try:
            presence.refresh()
            if now >= rescore_at:
                rescore_at = now + state.settings.rescore
                state.members.rescore()
                presence.expire(time.time())
        except Unusable as error:
            log.warning("The database cannot be written just now: %s", error)
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), _FLUSH_EVERY)
            return
