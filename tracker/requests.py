"""Signed requests from vouchd peers."""

import time

from aiohttp import web

from config.errors import Violation, VouchdError
from config.wire import CLOCK_SKEW_SECONDS
from crypto.identity import Identity
from peer.community import messages as m
from protocol.codec import decode, encode
from protocol.signing import Signed
from tracker.activity import Activity
from tracker.notices import Notices
from tracker.state import State


class _NotHeard(VouchdError):
    """The petition was not judged on its merits, and may be made again."""


class Requests:
    """Checks a peer's signed request, carries it out, and signs the answer."""

    def __init__(self, state: State, activity: Activity, notices: Notices, identity: Identity) -> None:
        self._notices = notices
        self._state, self._activity, self._notary = state, activity, m.notary_for(identity, identity.id)

    def routes(self) -> list[web.RouteDef]:
        return [web.get(m.KEY_ROUTE, self._key), web.post(m.REQUEST_ROUTE, self._serve)]

    async def _key(self, request: web.Request) -> web.Response:
        return web.Response(body=self._notary.identity.key)

    async def _serve(self, request: web.Request) -> web.Response:
        try:
            signed = decode(await request.clone(client_max_size=m.MESSAGE_BYTES).read(), Signed)
            petition = self._notary.open(signed, m.Petition)
        except (Violation, web.RequestPayloadError):
            raise web.HTTPForbidden from None
        try:
            ruling = self._rule(signed.signer, petition)
        except VouchdError as error:
            if isinstance(error, _NotHeard):
                self._notices.add(None, f"Refused the request of peer {signed.signer.hex()[:8]}: {error}")
            ruling = m.Ruling(petition.nonce, str(error), retry=isinstance(error, _NotHeard))
        return web.Response(body=encode(self._notary.sign(ruling)))

    def _rule(self, peer: bytes, petition: m.Petition) -> m.Ruling:
        members, torrents, actions, now = self._state.members, self._state.torrents, self._state.actions, time.time()
        action, scores = petition.action, {}
        member = members.find("passkey", action.passkey) if isinstance(action, m.Enrol) else members.find("peer", peer)
        if not member:
            raise _NotHeard("The tracker does not know this member. Join with your current announce URL.")
        self._spend(petition, now)
        self._activity.seen(member.id, time.monotonic())
        self._activity.flush()
        match action:
            case m.Enrol():
                members.tie(member, peer)
            case m.Look(peers):
                scores = {other: found.score for other in peers if (found := members.find("peer", other))}
            case m.Post(torrent, text):
                actions.post(member, torrents.by_prefix(member, torrent), text, now)
            case m.Donate(name, amount):
                actions.donate(member, name, amount, now)
            case m.MarkTorrent(torrent, good):
                actions.mark_torrent(member, torrents.by_prefix(member, torrent), good, now)
            case m.MarkSource(source, file, good):
                actions.mark_source(member, source, file, good, now)
        return m.Ruling(petition.nonce, "", member.name, members.account(member.id).score, scores)

    def _spend(self, petition: m.Petition, now: float) -> None:
        """Nonces are kept on disk for as long as their time stamp would pass, so a restart allows no replay."""
        sql = self._state.database.sql
        if abs(petition.time - now) > CLOCK_SKEW_SECONDS:
            raise _NotHeard("The request is too old or too new. Check this machine's clock.")
        sql.execute("DELETE FROM nonces WHERE time < ?", (now - 2 * CLOCK_SKEW_SECONDS,))
        if not sql.execute("INSERT OR IGNORE INTO nonces VALUES (?, ?)", (petition.nonce, petition.time)).rowcount:
            raise VouchdError("The request has been made before.")
