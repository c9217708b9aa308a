"""Reads a file's columns, a block of lines at a time and on two threads."""

from collections.abc import Collection, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from config.errors import UsageError
from vouchd.rank.block import Block
from vouchd.rank.column import Codes, Column, Mask
from vouchd.rank.layout import Layout
from vouchd.rank.source import Origin

# Small enough for a block's arrays to stay in the processor's cache.
_BLOCK = 1 << 19
_THREADS = 2


@dataclass(frozen=True)
class Table:
    origin: Origin
    layout: Layout
    lines: Codes
    columns: dict[str, Column]

    def fault(self, role: str, faulty: Mask, complaint: str) -> UsageError:
        """Names the first line that holds one of the texts marked in `faulty`."""
        texts, codes = self.columns[role]
        row = faulty[codes].argmax()
        return self.origin.fault(int(self.lines[row]), f"{texts[codes[row]].decode()!r} {complaint}")


def read_table(data: bytes, layout: Layout, origin: Origin, roles: Collection[str]) -> Table:
    """The columns for those of `roles` that the file has. The columns of ids share their texts."""
    present = [role for role in layout.columns if role in roles]
    ids = layout.kind.id_roles
    with ThreadPoolExecutor(_THREADS) as pool:
        blocks = [*pool.map(lambda block: block.rows(present), _blocks(data, layout, origin))]
        if not any(len(block.lines) for block in blocks):
            raise UsageError(f"{origin.name} holds no {layout.kind.noun}.")
        columns: dict[str, Column] = {}
        for group in (ids, *([role] for role in present if role not in ids)):
            texts, codes = Column.of([block.cells.pop(role) for role in group for block in blocks], pool)
            columns |= {role: Column(texts, own) for role, own in zip(group, np.split(codes, len(group)), strict=True)}
    return Table(origin, layout, np.concatenate([block.lines for block in blocks]), columns)


def _blocks(data: bytes, layout: Layout, origin: Origin) -> Iterator[Block]:
    start, line = layout.offset, layout.first_line
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK) + 1 or len(data)
        yield Block(memoryview(data)[start:end], line, layout, origin)
        start, line = end, line + data.count(b"\n", start, end)
