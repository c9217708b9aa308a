"""What a poll in a large network names, and whom it asks in person."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import zip_longest
from random import Random

from config.settings import Settings
from reputation.ledger import Ledger
from reputation.models.base import Assessment, Model, Question

FILES = 24
_PLACES_PER_CONTROL = 1.5
"""Half of them bring a group."""
_PRETRUSTED_SERVE = 2000
"""In a larger network each poll asks a pre-trusted peer only by chance, so that it gets no more polls than here."""


def may_stop_short(settings: Settings) -> bool:
    """The papers' models are printed as asking everyone about everything."""
    return settings.votes.reach == "bounded" or (settings.votes.reach == "auto" and settings.trust.model == "combined")


def narrowed(unpolled: Assessment, model: Model, rng: Random) -> Question:
    """The files and sources that would be chosen if nobody voted, best first, as far as a bounded poll has room.

    That order goes by standing, own experience and the share of each group, so a crowd of keys crowds out only itself.
    """
    question, settings = unpolled.evidence.question, model.settings
    room = settings.votes.subjects - _PLACES_PER_CONTROL * settings.combined.controls
    best = [file for file in unpolled.ranked_files() if file not in question.confided][:FILES]
    queues = [[(file, one) for one in model.order(question.files[file], unpolled, rng) or [b""]] for file in best]
    files: dict[bytes, Sequence[bytes]] = {}
    named = set(question.peers)
    for file, source in (pick for turn in zip_longest(*queues) for pick in turn if pick):
        if len(more := named.union([file, source, *question.groups.get(source, ())])) <= room or not files:
            named, files[file] = more, [*files.get(file, ()), *filter(None, [source])]
    # No flood names the confided, and the friends who keep them are asked about them all.
    return replace(question, files=files | {file: question.files[file] for file in question.confided})


def friends(ledger: Ledger, pretrusted: Collection[bytes], peers: int, rng: Random) -> list[bytes]:
    """The voters who count most, in that order: those vouched for, the pre-trusted, and own invitees."""
    rank = (
        {peer: 2 for peer in ledger.invitees if ledger.benefit_of_invitation(peer)}
        | {peer: 1 for peer in sorted(pretrusted) if rng.random() * peers < _PRETRUSTED_SERVE}
        | {peer: 0 for peer in ledger.stances if ledger.vouched(peer)}
    )
    return sorted((peer for peer in rank if not ledger.blocked(peer)), key=lambda peer: (rank[peer], rng.random()))
