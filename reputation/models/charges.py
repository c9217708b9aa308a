"""What a poll holds against each branch and block: its voters' records of them, and this peer's own."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from config.settings import Combined
from reputation.ledger import Ledger
from reputation.models.base import Assessment, Charge


def charges(
    parents: Mapping[bytes, bytes | None], assessment: Assessment, ledger: Ledger, tuning: Combined
) -> dict[bytes, Charge]:
    """For each group in `parents`. Praise can lift blame, but never gives a group credit.

    One fake is blamed on every branch above its source. So that honest cousins do not bear all of that, a branch is
    relieved of most of what the worst branch below it accounts for. Only one counts, and only by the voters who blame
    both, or a gate could hide behind many disposable branches, or behind its own spies' blame on one.
    """
    groups, column = list(parents), assessment.evidence.tally.column
    polled = [place for place, group in enumerate(groups) if group in column]
    columns = [column[groups[place]] for place in polled]
    weights = assessment.weights[:, columns]
    heard = weights.any(axis=1)
    said = np.zeros((heard.sum() + 1, len(groups)))
    said[:-1, polled] = weights[heard] * (1 - 2 * assessment.votes[:, columns][heard])
    said[-1] = [tuning.own_weight * ledger.groups.blame(group) for group in groups]
    blamed = np.maximum(said, 0)

    places = {group: place for place, group in enumerate(groups)}
    below = [places[group] for group, parent in parents.items() if parent]
    above = [places[parent] for parent in parents.values() if parent]
    explained = np.zeros(len(groups))
    np.maximum.at(explained, above, np.minimum(blamed[:, below], blamed[:, above]).sum(axis=0))

    praised = (blamed - said).sum(axis=0)
    net = blamed.sum(axis=0) - tuning.praise_offsets * praised
    total, unexplained = (
        (tuning.blame_weight * np.maximum(net - relief * explained, 0)).tolist()
        for relief in (tuning.explained_away, 1)
    )
    return dict(zip(groups, map(Charge, total, unexplained), strict=True))


def culprits(paths: Sequence[Sequence[bytes]]) -> list[bytes]:
    """The lowest members whose branches account for the charges. Each path leads down to a member that is charged.

    That is a lone member, or one with several such below it. The honest inviter of two gates is thus not named.
    """
    found: dict[bytes, list[bytes]] = {}
    gates: set[bytes] = set()
    charged = {path[-1] for path in paths}
    lines = {member: path[:depth] for path in paths for depth, member in enumerate(path)}
    branches = Counter(above[-1] for above in lines.values() if above)
    for member in sorted(lines, key=lambda member: -len(lines[member])):
        below = found.pop(member, [])
        if member in charged and branches[member] > 1 and gates.isdisjoint(below):
            gates.add(member)
            below = []
        found.setdefault(lines[member][-1] if lines[member] else b"", []).extend(below or [member])
    return found.get(b"", [])
