"""A scenario's files. Their bytes follow from their numbers, so all peers agree on them and none needs a disk."""

from functools import cache
from random import Random
from typing import NamedTuple, Self

from crypto.manifest import Manifest, chunk_hash
from protocol.query import Offer
from testbed.world import name_of


class Item(NamedTuple):
    """A file of one chunk, so that a download uses one source at a time, as in the simulator."""

    offer: Offer
    manifest: Manifest
    content: bytes

    @classmethod
    def of(cls, file: int, kind: str) -> Self:
        content = f"{name_of(file)}: {kind}\n".encode()
        manifest = Manifest(len(content), chunk_hash(content))
        return cls(Offer(manifest.id, name_of(file), len(content)), manifest, content)


class Catalogue:
    def __init__(self, files: int) -> None:
        self.real = [Item.of(file, "the real thing") for file in range(files)]
        self.decoys = [Item.of(file, "a decoy") for file in range(files)]
        self.is_real = frozenset(item.offer.file for item in self.real).__contains__


@cache
def catalogue_of(files: int) -> Catalogue:
    return Catalogue(files)


def fresh_fake(file: int, rng: Random) -> Item:
    return Item.of(file, f"fake {rng.randbytes(16).hex()}")
