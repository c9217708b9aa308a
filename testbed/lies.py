"""Ways to cheat in an epoch. Each rewrites a letter on its way out, for real daemons and virtual ones alike."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from peer.system.process import die
from protocol.codec import decode
from protocol.epoch import messages as m
from protocol.signing import Notary

Lie = Callable[[Notary, bytes, m.Letter], m.Letter | None]


def _rewritten(notary: Notary, letter: m.Letter, value: Callable[[bytes, float], float]) -> m.Letter:
    """The letter with each value that it gives for a ward, or lets a ward give, passed through `value`."""

    def values(said: m.Values) -> m.Values:
        return {ward: value(ward, amount) for ward, amount in said.items()}

    def table(said: m.Table) -> m.Table:
        return {ward: {target: value(ward, amount) for target, amount in row.items()} for ward, row in said.items()}

    content = letter.content
    match content:
        case m.Shares():
            content = m.Shares(table(content.table))
        case m.Handover() | m.Findings():
            content = replace(content, values=values(content.values))
        case m.Statement(signed) if letter.step == m.FLOWS:
            flows = decode(signed.body, m.Flows)
            content = m.Statement(notary.sign(replace(flows, flows=table(flows.flows))))
        case m.Statement(signed) if letter.step == m.CLAIMS:
            claims = decode(signed.body, m.Claims)
            content = m.Statement(notary.sign(replace(claims, values=values(claims.values or {}))))
    return replace(letter, content=content)


def _scaled(notary: Notary, letter: m.Letter, factor: float) -> m.Letter:
    if isinstance(batch := letter.content, m.Batch):
        return replace(letter, content=replace(batch, values=(np.frombuffer(batch.values, "<f8") * factor).tobytes()))
    return _rewritten(notary, letter, lambda ward, amount: amount * factor)


def inflate(notary: Notary, to: bytes, letter: m.Letter) -> m.Letter:
    return _scaled(notary, letter, 3)


def equivocate(notary: Notary, to: bytes, letter: m.Letter) -> m.Letter:
    """Tells each peer something different."""
    return _scaled(notary, letter, (0, 0.5, 2, 40)[to[0] % 4])


def garble(notary: Notary, to: bytes, letter: m.Letter) -> m.Letter:
    """Sends values that are not numbers, or not the right number of them, and never admits to having settled."""
    if isinstance(batch := letter.content, m.Batch):
        junk = (np.nan, np.inf, -1e300, 1e300)[letter.step % 4]
        values = np.full(len(batch.values) // 8 + to[0] % 2, junk).tobytes()
        return replace(letter, content=m.Batch(values, change=1e12))
    return letter


def fall_silent(notary: Notary, to: bytes, letter: m.Letter) -> m.Letter | None:
    """Stops speaking to half the managers in the third round, and to the rest in the fourth."""
    return letter if letter.step < m.ROUND + 2 + to[0] % 2 else None


def differing_rows(notary: Notary, to: bytes, letter: m.Letter) -> m.Letter:
    """Gives each of its managers a row that trusts only that manager."""
    if isinstance(letter.content, m.Submission):
        return replace(letter, content=m.Submission(notary.sign(m.Row(letter.epoch, {to: 1.0}))))
    return letter


@dataclass(frozen=True)
class Invent:
    """Claims trust for wards that have none. On a committee of colluders, the median repeats the claim."""

    amounts: Mapping[bytes, float]

    def __call__(self, notary: Notary, to: bytes, letter: m.Letter) -> m.Letter:
        if letter.step == m.CLAIMS and isinstance(letter.content, m.Statement):
            claims = decode(letter.content.signed.body, m.Claims)
            invented = replace(claims, values={**(claims.values or {}), **self.amounts})
            return replace(letter, content=m.Statement(notary.sign(invented)))
        return letter


def crash(notary: Notary, to: bytes, letter: m.Letter) -> m.Letter:
    """`kill -9` in the third round. For real daemons only."""
    if letter.step == m.ROUND + 2:
        die()
    return letter
