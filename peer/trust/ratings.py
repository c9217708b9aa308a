"""Keeps each dealing on disk until it is rated, which may be days and restarts later."""

import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

from config.errors import StorageError
from peer.storage.database import Database
from protocol.query import Sighting, words_of
from reputation.branches import UNPROVED, Origin
from reputation.dealing import Dealing, blame_chunk, note_served, settle
from reputation.experience import Rating
from reputation.ledger import Rated
from reputation.models.base import Assessment, Model, Testimony


def _key(file: bytes, name: str) -> bytes:
    return file + words_of(name).encode()


class Ratings:
    """Writes ratings and bad chunks to the ledger, each in one transaction with its dealing."""

    def __init__(self, database: Database, model: Model, origin_of: Callable[[bytes], Origin]) -> None:
        self._database, self._model, self._origin_of = database, model, origin_of
        self.on_rated: list[Callable[[Dealing, Rating | None], None]] = []

    def dealing(self, sighting: Sighting) -> Dealing:
        dealing = self._database.get("dealings", _key(sighting.file, sighting.name), Dealing)
        dealing = dealing or Dealing(sighting.file, sighting.name)
        dealing.offered.update(sighting.offered)
        dealing.helpers.difference_update(sighting.offered)
        dealing.path = sighting.path or dealing.path
        if sighting.offered:
            dealing.confided = sighting.confided
        self._note_origins(dealing, sighting.offered)
        return dealing

    def served(self, dealing: Dealing, source: bytes, assessment: Assessment) -> None:
        self._note_origins(dealing, [source])
        note_served(dealing, source, assessment)
        self.save(dealing)

    def bad_chunk(self, dealing: Dealing, source: bytes, testimony: Testimony) -> None:
        """A source whose blame cannot be stored still gets no praise for the file."""
        self._note_origins(dealing, [source])
        with suppress(StorageError), self._model.ledger.atomic(), self._database.transaction():
            blame_chunk(dealing, source, testimony, self._model, time.time())
            self.save(dealing)
            return
        dealing.served.discard(source)
        self.save(dealing)

    def rate(self, sighting: Sighting, rating: Rating | None) -> None:
        """None takes a rating back."""
        with self._model.ledger.atomic(), self._database.transaction(durable=True):
            settle(dealing := self.dealing(sighting), rating, self._model, time.time())
            self.save(dealing)
        for listener in self.on_rated:
            # The rating is stored, whatever becomes of its consequences.
            with suppress(StorageError):
                listener(dealing, rating)

    def blame_within(self, file: Sighting) -> None:
        """Rate bad a file of a folder, at no cost to its sources beyond the folder's own outcome."""
        rated = Rated(file.name, "bad", time.time(), file.path, confided=file.confided)
        self._model.ledger.note_rating(file.file, file.name, rated)

    def hand_down(self, folder: bytes, ratings: Mapping[bytes, Rated]) -> None:
        with self._model.ledger.atomic(), self._database.transaction(durable=True):
            self._model.ledger.hand_down(folder, ratings)

    def _note_origins(self, dealing: Dealing, sources: Iterable[bytes]) -> None:
        """Now, since by the time of the rating a source may have left and its proof be forgotten."""
        for source in sources:
            if dealing.origins.get(source, (UNPROVED,))[-1:] == (UNPROVED,):
                dealing.origins[source] = self._origin_of(source)

    def save(self, dealing: Dealing) -> None:
        self._database.put("dealings", _key(dealing.file, dealing.name), dealing)
