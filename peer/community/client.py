"""A peer as a member: it asks the tracker for scores, and passes its ratings on as marks."""

import asyncio
import logging
import re
import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

import aiohttp
from msgspec import Struct

from config import wire
from config.errors import PeerError, StorageError, Unreachable, UsageError, Violation, VouchdError
from config.settings import Settings
from crypto.identity import Identity, peer_id
from peer.community import messages as m
from peer.runtime.tasks import Tasks
from peer.storage.database import Database
from protocol.codec import decode, encode
from protocol.signing import Signed
from reputation.dealing import Dealing
from reputation.experience import Rating
from reputation.models.base import Model
from reputation.models.community import Community

log = logging.getLogger(__name__)


class Tracker(Struct, frozen=True):
    url: str
    id: bytes


class _Heard(Struct, frozen=True):
    score: float | None


class CommunityClient:
    """Signed requests to the tracker that this peer has joined, and the scores last heard from it."""

    def __init__(self, identity: Identity, database: Database, model: Model, settings: Settings, tasks: Tasks) -> None:
        self._identity, self._database, self._settings, self._tasks = identity, database, settings, tasks
        self._members = model.members if isinstance(model, Community) else None
        if self._members is not None:
            self._members |= {peer: heard.score for peer, heard in database.read("members", _Heard).items()}
        self._marking = asyncio.Lock()
        self.tracker = database.get("state", b"community", Tracker)
        self.trouble = ""
        self.on_joined: list[Callable[[], None]] = []

    async def join(self, announce: str, expected: str | None) -> m.Ruling:
        """The tracker's key is taken on trust now, unless its id is given, and is required from then on."""
        if not (match := re.fullmatch(r"(https?://\S+)/announce/([0-9a-f]{32})", announce.strip())):
            raise UsageError("Give your announce URL. The operator has it, and it is on your page at the tracker.")
        tracker = Tracker(match[1], peer_id(await self._fetch(match[1] + m.KEY_ROUTE)))
        if expected and not tracker.id.hex().startswith(expected.lower()):
            raise VouchdError(f"That tracker's id is {tracker.id.hex()}, not {expected}. Ask its operator.")
        ruling = await self._petition(tracker, m.Enrol(match[2]))
        self._database.put("state", b"community", tracker)
        self.tracker, self.trouble = tracker, ""
        for listener in self.on_joined:
            listener()
        return ruling

    async def ask(self, action: m.AnyAction) -> m.Ruling:
        if not self.tracker:
            raise VouchdError("This peer is in no community. Join one with `vouchd community join URL`.")
        try:
            ruling = await self._petition(self.tracker, action)
        except PeerError as error:
            self.trouble = str(error)
            raise
        self.trouble = ""
        return ruling

    async def check(self) -> None:
        """Bring `trouble` up to date."""
        with suppress(VouchdError):
            await self.ask(m.Look([]))

    async def consult(self, peers: Sequence[bytes]) -> str:
        """Bring the model's scores up to date. Returns what to tell the user if that failed."""
        if self._members is None or not peers:
            return ""
        peers = peers[: wire.SCORES_PER_REQUEST]
        try:
            scores = (await self.ask(m.Look(list(peers)))).scores
        except VouchdError as error:
            return f"{error} Going on with the scores last heard."
        for peer in peers:
            self._members.pop(peer, None)
            self._members[peer] = scores.get(peer)
        with suppress(StorageError), self._database.transaction():
            for peer in peers:
                self._database.put("members", peer, _Heard(scores.get(peer)))
        for oldest in list(self._members)[: -self._settings.limits.scores_cached]:
            del self._members[oldest]
            self._database.put("members", oldest, None)
        self._tasks.start(self.send_marks())
        return ""

    def rated(self, dealing: Dealing, rating: Rating | None) -> None:
        """Marks wait on disk while the tracker is down, and until then can be taken back.

        A private peer marks only by hand.
        """
        if self.tracker and not self._settings.votes.private:
            for source in dealing.served if rating in ("good", None) else dealing.served - dealing.helpers:
                mark = m.MarkSource(source, dealing.file, rating == "good") if rating else None
                self._database.put("marks", dealing.file + source, mark)
            self._tasks.start(self.send_marks())

    async def send_marks(self) -> None:
        async with self._marking:
            with suppress(PeerError):
                for key, mark in self._database.read("marks", m.MarkSource).items():
                    try:
                        await self.ask(mark)
                    except Refused as refusal:
                        log.info("The tracker did not take a mark: %a", str(refusal))
                    if self._database.get("marks", key, m.MarkSource) == mark:
                        self._database.put("marks", key, None)

    async def _petition(self, tracker: Tracker, action: m.AnyAction) -> m.Ruling:
        notary = m.notary_for(self._identity, tracker.id)
        petition = m.Petition(secrets.token_bytes(16), int(time.time()), action)
        reply = await self._fetch(tracker.url + m.REQUEST_ROUTE, encode(notary.sign(petition)))
        with suppress(Violation):
            signed = decode(reply, Signed)
            ruling = notary.open(signed, m.Ruling)
            if signed.signer == tracker.id and ruling.nonce == petition.nonce:
                if ruling.refusal:
                    raise (Unreachable if ruling.retry else Refused)(" ".join(ruling.refusal.split()))
                return ruling
        raise Violation("The reply was not signed by the tracker for this request.")

    async def _fetch(self, url: str, body: bytes | None = None) -> bytes:
        timeout = aiohttp.ClientTimeout(self._settings.community.timeout)
        try:
            async with aiohttp.request(
                "POST" if body else "GET", url, data=body, timeout=timeout, allow_redirects=False, raise_for_status=True
            ) as response:
                await response.content.readexactly(m.MESSAGE_BYTES)
        except asyncio.IncompleteReadError as whole:
            return whole.partial
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            raise Unreachable(f"The tracker cannot be reached{_cause(error)}.") from None
        raise Violation("The tracker's reply is too long.")


def _cause(error: Exception) -> str:
    match error:
        case aiohttp.ClientResponseError(status=status):
            return f": its URL answers with HTTP status {status}"
        case aiohttp.ClientConnectorCertificateError():
            return ": its certificate is not trusted"
        case aiohttp.ClientSSLError():
            return ": its URL does not speak HTTPS"
        case aiohttp.ClientConnectorDNSError():
            return ": its host name is not known"
        case TimeoutError():
            return ": it does not answer in time"
    return ""


class Refused(VouchdError):
    """The tracker understood, and said no."""
