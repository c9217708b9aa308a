"""What follows from signed flows, and what proves a manager wrong.

Being outvoted proves nothing: an honest manager can be fed lies, or sit on a captured committee.
Only a contradiction between a manager's own signatures does.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import TypeVar

from config.errors import Violation
from protocol.epoch.committee import Seating, seating_of
from protocol.epoch.messages import Claims, Defence, Flows, Opening, Statement, Table, Values
from protocol.signing import Notary, Signed

S = TypeVar("S", Flows, Claims, Defence)


def signed_by_sender(statements: Mapping[bytes, Statement]) -> list[Signed]:
    return [statement.signed for sender, statement in statements.items() if statement.signed.signer == sender]


def opened(statements: Iterable[Signed], wanted: type[S], opening: Opening, notary: Notary) -> dict[bytes, S]:
    """The valid statements of this epoch, by signer."""
    valid = {}
    for signed in statements:
        with suppress(Violation):
            if (statement := notary.open(signed, wanted)).epoch == opening.epoch:
                valid[signed.signer] = statement
    return valid


def given(shares: Table, values: Values) -> Table:
    """The trust that each source gives to each target."""
    return {
        source: {target: share * values[source] for target, share in row.items()}
        for source, row in shares.items()
        if values.get(source)
    }


def values_from(flows: Mapping[bytes, Table], manager: bytes, seating: Seating, opening: Opening) -> Values:
    """One step of EigenTrust for `manager`'s wards."""
    values = {peer: opening.a * opening.pretrust(peer) for peer in opening.pretrusted}
    values = {peer: value for peer, value in values.items() if manager in seating.committee(peer)}
    for row in seating.agreed_table(flows, manager).values():
        for ward, amount in row.items():
            values[ward] = min(1.0, values.get(ward, 0.0) + (1 - opening.a) * amount)
    return values


def distance(one: Mapping[bytes, float], other: Mapping[bytes, float]) -> float:
    return sum(abs(one.get(peer, 0.0) - other.get(peer, 0.0)) for peer in one.keys() | other.keys())


def proved_wrong(
    claims: Mapping[bytes, Values], defences: Mapping[bytes, Defence], opening: Opening, notary: Notary
) -> set[bytes]:
    seating, liars = seating_of(opening), set()
    spent: defaultdict[tuple[bytes, bytes], Values] = defaultdict(dict)
    for manager, defence in defences.items():
        flows = {sender: said.flows for sender, said in opened(defence.flows, Flows, opening, notary).items()}
        # Its claims do not follow from the flows that it shows for them.
        if distance(claims[manager], values_from(flows, manager, seating, opening)) > opening.tolerance:
            liars.add(manager)
        for sender, table in flows.items():
            for source, row in table.items():
                spent[sender, source].update(row)
    # It signed away more of a ward's trust than it claims the ward has.
    return liars | {
        sender
        for (sender, source), row in spent.items()
        if sender in claims and sum(row.values()) > claims[sender].get(source, 0.0) + 2 * opening.tolerance
    }
