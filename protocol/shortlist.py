"""The files and sources that one search keeps."""

from collections.abc import Callable
from typing import Generic, TypeVar

from config.settings import Limits
from reputation.branches import OUTSIDE, Origin, shares

T = TypeVar("T")


class Shortlist(Generic[T]):
    """Keeps offers as they come until it is full, and from then on those of the members with the largest share.

    So a branch that answers first, from a thousand keys, crowds out only itself.
    """

    def __init__(self, limits: Limits, placed: Callable[[bytes], Origin | None]) -> None:
        """`placed` gives the origin of a member. Address blocks are not known yet, and play no part."""
        self._limits, self._placed = limits, placed
        self._files: dict[bytes, dict[bytes, T]] = {}
        self._room: dict[bytes, float] = {}
        self._waiting: list[tuple[bytes, bytes, T]] = []
        self._patience = limits.files_per_search
        self.cut_short = False

    def add(self, file: bytes, source: bytes, offer: T, room: float) -> dict[bytes, T] | None:
        """The file's sources, if this one is now among them. The limits give way for it to `room` times their size."""
        self._room[source] = room
        if self._fit(file, source, offer):
            return self._files[file]
        if source not in self._files.get(file, ()):
            self.cut_short = True
            if self._placed(source) is not None:
                self._waiting.append((file, source, offer))
            if len(self._waiting) >= self._patience:
                self._choose_again()
        return None

    @property
    def files(self) -> dict[bytes, dict[bytes, T]]:
        if self._waiting:
            self._choose_again()
        return self._files

    def _fit(self, file: bytes, source: bytes, offer: T) -> bool:
        room = self._room[source]
        if file not in self._files and len(self._files) >= room * self._limits.files_per_search:
            return False
        sources = self._files.setdefault(file, {})
        if fits := source not in sources and len(sources) < room * self._limits.sources_per_file:
            sources[source] = offer
        return fits

    def _choose_again(self) -> None:
        kept = [(file, source, offer) for file, sources in self._files.items() for source, offer in sources.items()]
        offers = kept + self._waiting
        origins = {source: self._placed(source) for _, source, _ in offers}
        share = shares({source: (OUTSIDE,) if origin is None else origin for source, origin in origins.items()})
        # Waiting for as many as are kept makes the cost of one offer constant.
        self._files, self._waiting, self._patience = {}, [], max(self._patience, len(kept))
        # Those with room to spare go last, where they take none from the others.
        for offer in sorted(offers, key=lambda offer: (self._room[offer[1]], -share[offer[1]])):
            self._fit(*offer)
