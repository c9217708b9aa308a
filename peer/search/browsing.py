"""Reading another peer's folders: a page to look at, or a whole listing to fetch by."""

import asyncio
import io
import logging
import traceback
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from config import wire
from config.errors import PeerError, Unreachable, Violation, VouchdError
from peer.net.pipes import Pipes
from peer.net.visits import Visits
from peer.trust.ratings import Ratings
from protocol import listing
from protocol.bounded import Recent
from protocol.listing import COUNT, Item, TooLarge
from protocol.query import Sighting, Source
from protocol.transfer import Data
from protocol.visit import AskListing, Browse
from reputation.models.base import Testimony

_SOURCES_TRIED = 8
E = TypeVar("E", bound=Exception)
_KEPT_LISTINGS = 8
_PATIENCE, _LAST_PATIENCE = 60, 900
"""For one source's listing: while there is another to ask, and when there is none."""
log = logging.getLogger(__name__)


class Contents(NamedTuple):
    """A folder's listing, proven by its id."""

    listing: bytes
    items: list[Item]

    @classmethod
    async def of(cls, data: bytes, folder: bytes) -> "Contents":
        return cls(data, await asyncio.to_thread(list, listing.read(data, folder)))


class Browser:
    """Asks peers for pages and listings."""

    def __init__(self, visits: Visits, pipes: Pipes, ratings: Ratings) -> None:
        self._visits, self._pipes, self._ratings = visits, pipes, ratings
        self._listings = Recent[bytes, bytes](_KEPT_LISTINGS)

    async def page(self, peer: bytes, request: Browse) -> Data:
        try:
            return (await self._visits.ask(peer, request)).data
        except PeerError as error:
            raise VouchdError(f"Cannot browse {peer.hex()[:8]}: {error}.") from None

    async def contents(self, folder: Sighting, sources: Sequence[Source]) -> Contents | None:
        """From the first source that has it. Raises `VouchdError` if none will ever do."""
        if known := self._listings.get(folder.file):
            return await Contents.of(known, folder.file)
        tried, refusals = sources[:_SOURCES_TRIED], list[VouchdError]()
        for source in tried:
            try:
                async with asyncio.timeout(_LAST_PATIENCE if source is tried[-1] else _PATIENCE):
                    contents = await Contents.of(await self._fetch(source, folder.file), folder.file)
            except (Unreachable, TimeoutError) as error:
                log.info("No listing from %s: %s", source.contact.id.hex()[:8], error)
            except TooLarge as error:
                refusals.append(_without_listing(error))
            except Violation as error:
                _without_listing(error)
                self._ratings.bad_chunk(self._ratings.dealing(folder), source.contact.id, Testimony(0, {}))
                refusals.append(VouchdError(f"{folder.name!r} was refused, since {error}. Nothing was written."))
            else:
                if len(contents.listing) <= wire.CHUNK_BYTES:
                    self._listings[folder.file] = contents.listing
                return contents
        if refusals and len(refusals) == len(tried):
            raise refusals[0]
        return None

    async def _fetch(self, source: Source, folder: bytes) -> bytes:
        async with self._pipes.to(source) as pipe:

            async def chunk(index: int) -> bytes:
                if (answer := await pipe.ask(AskListing(folder, index))).status != "ok":
                    raise Unreachable("it no longer has the folder, or is busy")
                return answer.data

            async def store(index: int) -> None:
                data = await chunk(index)
                whole.seek(index * wire.CHUNK_BYTES - COUNT.size)
                whole.write(data)

            first = await chunk(0)
            if (length := int.from_bytes(first[: COUNT.size])) > wire.LISTING_BYTES:
                raise TooLarge
            chunks = -(-(length + COUNT.size) // wire.CHUNK_BYTES)
            if len(first) != min(length + COUNT.size, wire.CHUNK_BYTES):
                raise Violation("a listing is not as long as it says")
            # Joining the chunks at the end would hold the listing twice.
            whole = io.BytesIO(first[COUNT.size :])
            rest = await asyncio.gather(*map(store, range(1, chunks)), return_exceptions=True)
        for failure in rest:
            if isinstance(failure, BaseException):
                raise failure
        return whole.getvalue()


def _without_listing(error: E) -> E:
    """The frames of its traceback hold the whole listing, and are in a cycle that waits for the garbage collector."""
    traceback.clear_frames(error.__traceback__)
    return error.with_traceback(None)
