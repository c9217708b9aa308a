"""What the queue and the API may ask of a download that is under way, be it a file or a folder."""

from collections import Counter
from collections.abc import Sequence
from typing import Protocol

SAMPLE_SECONDS, SPEED_SECONDS = 0.25, 20


class Progress(Protocol):
    """How far one attempt is, and what holds it up."""

    speed: float
    served: Counter[bytes]

    @property
    def planned(self) -> bool:
        """Whether it knows yet what is missing. Until then `done_bytes` says nothing."""

    @property
    def done_bytes(self) -> int: ...
    @property
    def done_files(self) -> int: ...
    @property
    def arriving(self) -> int: ...
    @property
    def seconds_left(self) -> float | None: ...
    @property
    def in_line(self) -> tuple[bytes, int] | None: ...
    @property
    def retrying(self) -> bool: ...
    @property
    def bad_sources(self) -> Sequence[bytes]: ...
    @property
    def cheated(self) -> bool: ...

    async def run(self) -> bool: ...
