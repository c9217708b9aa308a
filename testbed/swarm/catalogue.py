"""A scenario's files. Their bytes follow from their numbers, so all peers agree on them and none needs a disk."""

from functools import cache
from typing import NamedTuple, Self

from config.wire import CHUNK_BYTES
from crypto.manifest import Manifest, chunk_hash
from protocol.query import Offer
from testbed.attack_plan import knowledge
from testbed.scenario import Scenario
from testbed.world import name_of

_FILLING = bytes(CHUNK_BYTES)
_FILLING_HASH = chunk_hash(_FILLING)


class Item(NamedTuple):
    """A file whose last chunk says what it is. Any before that are empty."""

    offer: Offer
    manifest: Manifest
    last: bytes

    @classmethod
    def of(cls, file: int, kind: str, chunks: int) -> Self:
        last = f"{name_of(file)}: {kind}\n".encode()
        manifest = Manifest((chunks - 1) * CHUNK_BYTES + len(last), (chunks - 1) * _FILLING_HASH + chunk_hash(last))
        return cls(Offer(manifest.id, name_of(file), manifest.size), manifest, last)

    def chunk(self, index: int) -> bytes | None:
        return None if index >= self.manifest.chunks else self.last if index == self.manifest.chunks - 1 else _FILLING


class Catalogue:
    """The real files and the decoys, by rank."""

    def __init__(self, files: int, chunks: int, targets: range) -> None:
        self._chunks = chunks
        self.real = [Item.of(file, "the real thing", chunks) for file in range(files)]
        self.decoys = [Item.of(file, "a decoy", chunks) for file in range(files)]
        self.know = knowledge([item.offer.file for item in self.real], targets)

    def fake(self, file: int, salt: bytes) -> Item:
        return Item.of(file, f"fake {salt.hex()}", self._chunks)


_kept = cache(Catalogue)


def catalogue_of(scenario: Scenario) -> Catalogue:
    return _kept(scenario.files.count, scenario.chunks, scenario.targets)
