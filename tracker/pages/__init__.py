"""The members' web pages: plain forms, and no script."""

from aiohttp import web

from tracker.pages.account import AccountPages
from tracker.pages.site import Site
from tracker.pages.torrents import TorrentPages
from tracker.presence import Presence
from tracker.state import State


def routes(state: State, presence: Presence, tracker: bytes) -> list[web.RouteDef]:
    site = Site(state, presence)
    return [*site.routes(), *TorrentPages(site, state, presence).routes(), *AccountPages(site, state, tracker).routes()]
