"""Counts what peers send, by the part of a search that it belongs to."""

import asyncio
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from random import Random
from weakref import WeakSet

from peer.conduct import Conduct
from peer.net.link import Link
from protocol.codec import convert, unpack
from protocol.flood import Flood, Reply
from protocol.framing import PREFIX_BYTES

DELAYS = 0.01, 0.1
"""The bounds of the delay of a link in one direction."""
PARTS = "query", "hits", "poll", "ballots", "done echoes", "friends", "checks", "score look-ups", "links"
"""`links` are the handshakes and hellos of new links."""
PART_OF = {
    "done": "done echoes",
    "askballot": "friends",
    "data": "friends",
    "confirm": "checks",
    "confirmed": "checks",
    "askscores": "score look-ups",
    "scoresanswer": "score look-ups",
    "hello": "links",
}
REPLIES = {"query": "hits", "poll": "ballots"}


def sort(frames: Iterable[bytes], overhead: float) -> Counter[str]:
    """Bytes by part, with frames that belong to no search under `other`. A flood must come before its replies."""
    parts, topics = Counter[str](), {}
    for data, copies in Counter(frames).items():
        kind, _, body = unpack(data[PREFIX_BYTES:])
        if kind == Flood.kind():
            flood = convert(body, Flood)
            part = topics[flood.id] = flood.topic
        elif kind == Reply.kind():
            part = REPLIES.get(topics.get(convert(body, Reply).flood), "other")
        else:
            part = PART_OF.get(kind, "other")
        parts[part if part in PARTS else "other"] += round(copies * (len(data) + overhead))
    return parts


class Tap:
    """As a daemon's conduct it is honest. From `start` on, all links note what they send in one file, and delay it.

    Without delays, the order in which processes get a core would send floods down long paths first. A copy that then
    comes by a shorter path is passed on again, which multiplies the traffic.
    """

    def __init__(self, path: Path) -> None:
        self._path = path

    def __call__(self, *parts: object) -> Conduct:
        send_frame, write, framing = Link.send_frame, Link.write, WeakSet[Link]()

        def tapped_frame(link: Link, data: bytes) -> None:
            framing.add(link)
            if self._path.exists():
                self._note(f"frame {data.hex()}")
            send_frame(link, data)

        def tapped_write(link: Link, *pieces: bytes) -> None:
            if not self._path.exists():
                write(link, *pieces)
                return
            data = b"".join(pieces)
            # Until the first frame, which is the hello, a link writes only its handshake.
            self._note(f"{'record' if link in framing else 'handshake'} {len(data)}")
            asyncio.get_running_loop().call_later(Random(id(link)).uniform(*DELAYS), write, link, data)

        Link.send_frame, Link.write = tapped_frame, tapped_write
        return Conduct(*parts)

    def start(self) -> None:
        """Also forgets what was counted so far."""
        self._path.write_bytes(b"")

    def frames(self) -> list[bytes]:
        return [bytes.fromhex(note) for note in self._notes("frame")]

    def parts(self) -> Counter[str]:
        """What encryption adds is shared out equally among the frames."""
        frames = self.frames()
        parts = sort(frames, (sum(map(int, self._notes("record"))) - sum(map(len, frames))) / len(frames))
        parts["links"] += sum(map(int, self._notes("handshake")))
        return parts

    def _note(self, line: str) -> None:
        with self._path.open("ab", buffering=0) as notes:
            notes.write(f"{line}\n".encode())

    def _notes(self, wanted: str) -> list[str]:
        return [line.split()[1] for line in self._path.read_text().splitlines() if line.startswith(wanted)]
