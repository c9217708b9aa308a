"""Who shares what, and who has dealt with whom.

A quarter of the peers share nothing. The others hold a log-normal number of albums with a median of 100 files, and one
in thirteen has over 1,000. That is somewhat more than Saroiu, Gummadi and Gribble found in Gnutella (2002). Names are
drawn from 200,000 words by Zipf's law, so a search for a rare file often has only common words.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from random import Random
from typing import NamedTuple

import numpy as np

from config.settings import Settings
from crypto.manifest import Manifest, chunk_hash
from protocol import bits
from protocol.table import Table
from reputation import eigentrust, names
from reputation.branches import addressed
from reputation.ledger import Ledger
from reputation.standing import GlobalTrust, scale_of

_WORDS, _ALBUMS_PER_PEER, _TRACKS, _MOST_ALBUMS = 200_000, 5, 10, 2000
_SYLLABLES = [consonant + vowel for consonant in "bcdfghjklmnpqrstvwxz" for vowel in "aeiou"]
_DEALINGS = 10


class Wanted(NamedTuple):
    """A file that is searched for by the three words of its name."""

    words: str
    holders: frozenset[int]
    voters: frozenset[int]

    @property
    def name(self) -> str:
        return f"{self.words}.flac"

    @property
    def content(self) -> bytes:
        return self.words.encode()

    @property
    def id(self) -> bytes:
        return Manifest(len(self.content), chunk_hash(self.content)).id


class World:
    """Each peer has rated ten downloads from as many sources, and vouches for the older peer that it joined through."""

    def __init__(self, ids: Sequence[bytes], seed: int) -> None:
        self.ids, self._rng, self._draw = ids, Random(seed), np.random.default_rng(seed)
        size, rng = len(ids), self._rng
        self._words = ["".join(rng.choices(_SYLLABLES, k=4)) for _ in range(_WORDS)]
        self._zipf = _cumulative(_WORDS, 1)
        # Two words name the artist, two the album, and three each track.
        self._albums = self._zipf.searchsorted(self._draw.random((_ALBUMS_PER_PEER * size, 4 + 3 * _TRACKS)))
        counts = np.minimum(self._draw.lognormal(np.log(10), 1.6, size), _MOST_ALBUMS) * (
            self._draw.random(size) > 0.25
        )
        popularity = _cumulative(len(self._albums), 0.8)
        self._held = [np.unique(popularity.searchsorted(self._draw.random(round(count)))) for count in counts]
        self.inviters = [rng.randrange(seat or 1) for seat in range(size)]
        fame = _cumulative(size, 0.5)
        self._sources = [set(fame.searchsorted(self._draw.random(_DEALINGS)).tolist()) - {seat} for seat in range(size)]
        self._wanted: defaultdict[int, list[Wanted]] = defaultdict(list)

    def popular(self) -> Wanted:
        """One peer in eight has it, and has rated it."""
        holders = frozenset(self._rng.sample(range(len(self.ids)), len(self.ids) // 8))
        return self._plant(holders, holders)

    def rare(self) -> Wanted:
        """One peer has it, and one other has rated it."""
        holder, voter = self._rng.sample(range(len(self.ids)), 2)
        return self._plant(frozenset([holder]), frozenset([voter]))

    def _plant(self, holders: frozenset[int], voters: frozenset[int]) -> Wanted:
        while self._is_in_a_name(words := self._zipf.searchsorted(self._draw.random(3))):
            pass
        wanted = Wanted(" ".join(self._words[word] for word in words), holders, voters)
        for seat in holders | voters:
            self._wanted[seat].append(wanted)
        return wanted

    def _is_in_a_name(self, words: np.ndarray) -> bool:
        albums = self._albums
        for word in sorted(words, reverse=True):
            albums = albums[(albums == word).any(axis=1)]
        paths = [{*album[:4], *track} for album in albums.tolist() for track in _threes(album[4:])]
        return any(path.issuperset(words) for path in paths)

    def files(self, seat: int) -> Iterator[tuple[str, bytes]]:
        for album in self._albums[self._held[seat]].tolist():
            artist, title, *tracks = (
                " ".join(self._words[w] for w in part) for part in (album[:2], album[2:4], *_threes(album[4:]))
            )
            for number, track in enumerate(tracks, 1):
                yield (path := f"{artist}/{title}/{number:02} {track}.flac"), path.encode()
        yield from ((wanted.name, wanted.content) for wanted in self._wanted[seat] if seat in wanted.holders)

    def table(self, seat: int) -> Table:
        """As `OwnTable` would make it. Ids are hashes, so those that nobody asks for are drawn at random."""
        held, sources = self._held[seat], [self.ids[source] for source in self._sources[seat]]
        ones = [bits.of_peer(self.ids[seat]), *(self._rng.getrandbits(24) for _ in range(1 + _DEALINGS))]
        ones += map(bits.of_subject, [*sources, *(group for key in sources for group in addressed(key, None))])
        ones += bits.of_words(["flac", "shared", *(f"{n:02}" for n in range(1, _TRACKS + 1))] if len(held) else [])
        for wanted in self._wanted[seat]:
            ones += [bits.of_subject(wanted.id)] * (seat in wanted.voters)
            if seat in wanted.holders:
                ones += [
                    bits.of_file(wanted.id),
                    *bits.of_words([*names.words(wanted.name), *names.aliases(wanted.name)]),
                ]
        of_words, of_ids = self._bits
        parts = of_words[np.unique(self._albums[held])].ravel(), of_ids[held].ravel(), np.array(ones, np.uint32)
        return Table(np.unique(np.concatenate(parts)))

    @cached_property
    def _bits(self) -> tuple[np.ndarray, np.ndarray]:
        """By word, and by album. An album has ids for its tracks and for two folders."""
        of_words = np.array([sorted(bits.of_words([word])) for word in self._words], np.uint32)
        return of_words, self._draw.integers(1 << 24, size=(len(self._albums), _TRACKS + 2), dtype=np.uint32)

    def remember(self, seat: int, ledger: Ledger, now: float) -> Ledger:
        """Write a peer's past into its ledger."""
        for source in sorted(self._sources[seat]):
            ledger.rate(file := (self.ids[seat] + self.ids[source])[:32], "an earlier download", "good", now)
            ledger.judge(self.ids[source], file, True, now)
            ledger.place(self.ids[source], addressed(self.ids[source], None))
        for wanted in self._wanted[seat]:
            if seat in wanted.voters:
                ledger.rate(wanted.id, wanted.name, "good", now)
        if seat:
            ledger.take_stance(self.ids[self.inviters[seat]], "vouched")
        return ledger

    def trust(self, settings: Settings) -> GlobalTrust:
        ids, rows = self.ids, {}
        for seat, sources in enumerate(self._sources):
            row = dict.fromkeys((ids[source] for source in sources), 1.0)
            if seat:
                row[inviter] = row.get(inviter := ids[self.inviters[seat]], 0) + settings.trust.vouch_amount
            rows[ids[seat]] = eigentrust.normalise(row)
        values = eigentrust.solve(rows, ids[:1], settings.epochs.a, settings.epochs.epsilon)
        return GlobalTrust(values, scale_of(np.array([values[peer] for peer in ids[1:]])), ids[:1])


def _cumulative(count: int, exponent: float) -> np.ndarray:
    weights = np.cumsum(np.arange(1, count + 1.0) ** -exponent)
    return weights / weights[-1]


def _threes(words: list[int]) -> Iterator[tuple[int, ...]]:
    return zip(*itertools.repeat(iter(words), 3), strict=True)
