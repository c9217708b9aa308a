"""How far a query or poll goes in a large network: ring by ring, until enough has been heard from peers that count.

Among hubs the rings are a leaf's own hubs, their neighbours, and everyone. Tables keep the inner two nearly free when
nobody there has an answer. *Enough* is a sum of standing and not a count, so a crowd of keys cannot end a search early,
even if a spy has split its trust among them.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence

from config.settings import Settings
from reputation import votes

Credence = Callable[[bytes], float]
"""How far a peer counts, from 0 to 1."""
_INNER = 1, 3
_FAR_FILES, _FAR_SOURCES = 8, 4


def ttls(settings: Settings, *, large: bool) -> list[int]:
    """A small network has one ring."""
    return [*(ttl for ttl in _INNER if large and ttl < settings.network.ttl), settings.network.ttl]


def enough_sources(sources: Iterable[bytes], credence: Credence, settings: Settings) -> bool:
    return sum(map(credence, set(sources))) >= settings.network.enough_sources


def enough_voters(voters: Iterable[bytes], credence: Credence, settings: Settings) -> bool:
    return sum(map(credence, voters)) >= settings.votes.enough_voters


def unheard_of(
    files: Mapping[bytes, Sequence[bytes]],
    subjects: Sequence[bytes],
    ballots: Mapping[bytes, bytes],
    credence: Credence,
    settings: Settings,
) -> list[bytes]:
    """What to ask the whole network about: the best files of which little was heard nearby, and such of their sources.

    Few peers can have a vote on those, so tables lead such a poll straight to them.
    """
    heard = dict.fromkeys(subjects, 0.0)
    for voter, cast in ballots.items():
        if weight := credence(voter):
            for place in votes.reputations(cast):
                heard[subjects[place]] += weight
    thin = {subject for subject, weight in heard.items() if weight < settings.votes.enough_on_a_file}
    chosen = [file for file in files if file in thin][:_FAR_FILES]
    sources = dict.fromkeys(source for file in chosen for source in files[file] if source in thin)
    return [*chosen, *list(sources)[:_FAR_SOURCES]]
