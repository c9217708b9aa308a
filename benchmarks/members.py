"""A members-only network of 10,000: what joining it and holding its tree cost. Run `python -m benchmarks.members`.

Each member was invited by a random earlier one. One in a hundred has been expelled by its inviter. Only the deepest
member runs, and the newcomer joins through it by way of a proxy that counts the bytes.
"""

import random
import socket
import tempfile
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from msgspec.structs import replace

from benchmarks import daemons
from crypto.identity import Identity
from peer.membership import Enrolment
from peer.storage.database import Database
from peer.storage.home import Home
from protocol.address import Address
from protocol.charter import Charter
from protocol.codec import encode
from protocol.invite import Invite
from protocol.members.expulsions import Notice
from protocol.members.messages import DIGEST_BYTES, Acceptance, Certificate, Decree, Expulsion, Lock
from protocol.members.tree import Place, Tree
from protocol.signing import Notary
from testbed.cluster import wait_for
from vouchd.cli.client import Client

MEMBERS = 10_000
NETWORK = bytes(16)


def settle(home: Home, size: int) -> int:
    """Write the home of the deepest member of such a network. Returns its depth."""
    rng = random.Random(1)
    keys = [Notary(Identity(rng.randbytes(32)), NETWORK) for _ in range(size)]
    founder, by_id, accepted = keys[0], {key.me: key for key in keys}, {}
    tree = Tree(founder.me, founder.me, size)
    home.folder.mkdir()
    with closing(Database(home.database)) as database, database.transaction():
        for number, member in enumerate(keys[1:], 1):
            inviter, name = keys[rng.randrange(number)], f"member {number}"
            certificate = inviter.sign(Certificate(member.me, name))
            accepted[member.me] = member.sign(Acceptance(certificate, tree.places[inviter.me].acceptance))
            tree.add(member.me, Place(inviter.me, name, acceptance=accepted[member.me].digest[:DIGEST_BYTES]))
            database.put("tree", member.me, tree.places[member.me])
            database.put("acceptances", member.me, accepted[member.me])
        deepest = max(map(tree.path, tree.places), key=len)
        leaves = [member for member in tree.places if not tree.invitees(member) and member != deepest[-1]]
        for *above, member in map(tree.path, rng.sample(leaves, size // 100)):
            decree = Decree(by_id[above[-1]].sign(Expulsion(member)), [accepted[one] for one in [*above[1:], member]])
            database.put("decrees", decree.digest, decree)
            notice = Notice(above[-1], member, tuple(above), above[:2][-1], size=len(encode(decree)))
            database.put("notices", decree.digest, notice)
        enrolment = Enrolment(
            Invite(NETWORK, founder.me, (), bytes(32)),
            chain=[founder.sign(Charter(1, (founder.me,), founder.me))],
            credentials=[accepted[one] for one in deepest[1:]],
            lock=Decree(founder.sign(Lock({})), lock=True),
        )
        database.put("state", b"network", enrolment)
    home.secret(home.identity, by_id[deepest[-1]].identity.seed.hex)
    return len(deepest) - 1


class Proxy:
    """Counts the bytes of every connection through it, in both directions."""

    def __init__(self, target: Address) -> None:
        self._target, self._listener, self._sizes = target, socket.create_server(("127.0.0.1", 0)), []
        self.address = Address(*self._listener.getsockname())
        threading.Thread(target=self._accept, daemon=True).start()

    @property
    def megabytes(self) -> float:
        return sum(self._sizes) / 1e6

    def _accept(self) -> None:
        while True:
            ends = self._listener.accept()[0], socket.create_connection((self._target.host, self._target.port))
            for pair in (ends, ends[::-1]):
                threading.Thread(target=self._copy, args=pair, daemon=True).start()

    def _copy(self, source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError):
            sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 16):
                self._sizes.append(len(data))
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)


def resident(client: Client) -> float:
    return daemons.mebibytes(client.get("status")["pid"], "VmRSS")


def measure(folder: Path, size: int) -> dict[str, str]:
    depth = settle(Home(folder / "inviter"), size)
    (shared := folder / "shared").mkdir()
    (shared / "atlas.txt").write_text("atlas")
    with ExitStack() as stack:
        inviter = daemons.start(stack, folder / "inviter", "--share", str(shared))
        wait_for(lambda: inviter.get("status")["shared_files"], "the index")
        idle, invite = resident(inviter), Invite.parse(inviter.post("add_invite", name="newcomer")["invite"])
        proxy, began = Proxy(invite.addresses[0]), time.perf_counter()
        newcomer = daemons.start(stack, folder / "newcomer", "--join", str(replace(invite, addresses=(proxy.address,))))
        if not newcomer.post("search", words="atlas")["results"]:
            raise SystemExit("The newcomer found nothing.")
        ready, joining, fresh = time.perf_counter() - began, proxy.megabytes, resident(newcomer)

        began = time.perf_counter()
        wait_for(lambda: len(newcomer.post("fetch_members")["members"]) == size + 1, "the whole tree")
        fetching = time.perf_counter() - began
        return {
            "The inviter's depth": f"{depth}",
            "From `run --join` to a first search result": f"{ready:.1f} s, {joining:.2f} MB",
            "Then the whole tree, with `members`": f"{fetching:.1f} s, {proxy.megabytes - joining:.2f} MB",
            "An idle daemon that holds the tree": f"{idle:.1f} MiB",
            "The newcomer, before and just after `members`": f"{fresh:.1f}, {resident(newcomer):.1f} MiB",
            "The database": f"{Home(folder / 'inviter').database.stat().st_size / 1e6:.1f} MB",
        }


def main() -> None:
    columns = []
    for size in (2, MEMBERS):
        with tempfile.TemporaryDirectory() as folder:
            columns.append(measure(Path(folder), size))
    print(f"| | 2 members | {MEMBERS:,} members |\n| --- | --- | --- |")
    for row in columns[0]:
        print(f"| {row} | {columns[0][row]} | {columns[1][row]} |")


if __name__ == "__main__":
    main()
