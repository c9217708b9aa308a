"""A member's own pages: its score, its donations and its passkey."""

import time

from aiohttp import web

from config.sizes import parse_size
from tracker.pages.site import Site, Visit
from tracker.state import State


class AccountPages:
    """The views under "Your score"."""

    def __init__(self, site: Site, state: State, tracker: bytes) -> None:
        self._site, self._state, self._tracker = site, state, tracker.hex()

    def routes(self) -> list[web.RouteDef]:
        return [
            self._site.get("/me", self._me),
            self._site.post("/donate", self._donate, "/me"),
            self._site.get("/reset", self._ask_reset),
            self._site.post("/reset", self._reset, "/me"),
        ]

    async def _me(self, visit: Visit) -> web.Response:
        account, announce = self._state.members.account(visit.member.id), self._state.announce_url(visit.member)
        member = visit.member._replace(score=account.score)
        return self._site.page("me", member, account=account, announce=announce, tracker=self._tracker)

    async def _donate(self, visit: Visit) -> web.Response:
        self._state.actions.donate(visit.member, visit.text("to"), parse_size(visit.text("amount")), time.time())
        return self._site.redirect("/me")

    async def _ask_reset(self, visit: Visit) -> web.Response:
        return self._site.page("reset", visit.member)

    async def _reset(self, visit: Visit) -> web.Response:
        return self._site.with_session(self._state.members.reset_passkey(visit.member), "/me")
