"""Flooded messages through a relaying peer: a sender, a relay and a receiver, each a process, in a line on loopback.

Ours are queries through a real daemon. It also looks each up among its 1,000 shared files, where a filter turns them
all away, and passes a `done` back for each, which floodsub does not. Its `limits.floods_per_second`, and the rate that
the receiver says it takes, are raised from 200, since that allowance is otherwise the limit. The ends are bare links,
whereas floodsub's are whole hosts, so the relay's own CPU time is shown too. Both sides use TCP and Noise. No message
is signed, though py-libp2p still sends its signed peer record with each, and verifies it.
"""

import asyncio
import multiprocessing
import secrets
import subprocess
import tempfile
import time
from contextlib import ExitStack, closing
from multiprocessing.connection import Connection
from pathlib import Path

from benchmarks.compare import baseline, in_turns, report
from benchmarks.daemons import cpu_seconds
from config import wire
from config.settings import Settings
from crypto.channel import Handshake
from crypto.identity import Identity
from peer.net.link import Handlers, Link
from peer.system.process import new_loop
from protocol.codec import decode
from protocol.flood import Done, Flood, flood_of
from protocol.invite import Invite
from protocol.link import Hello, Join, Joined, Ping, Pong
from protocol.query import Query
from testbed.cluster import Cluster, wait_for

QUERIES, FLOODSUB_MESSAGES, SHARED_FILES = 60_000, 2000, 1000
WINDOW = 1000
ALLOWANCE = 1e9
PATIENCE = 120


def query(number: int) -> Query:
    return Query(secrets.token_bytes(16), f"harbour sunrise {number}")


async def neighbour(invite: Invite, handlers: Handlers) -> Link:
    handshake = Handshake(Identity.generate(), invite.network, invite.secret, initiator=True)
    hello, relay = Hello(wire.VERSION, floods=ALLOWANCE), invite.addresses[0]
    handlers = {**handlers, Ping.kind(): (Ping, lambda link, ping: Pong())}
    link = Link(handshake, hello, Settings(), handlers, lambda _: None, lambda _: None)
    await asyncio.get_running_loop().create_connection(lambda: link, relay.host, relay.port)
    await link.greeted.wait()
    await link.request(Join(), Joined)
    return link


async def receive(invite: Invite, parent: Connection) -> None:
    heard, told_to_stop = set(), asyncio.Event()

    def on_flood(link: Link, flood: Flood) -> None:
        heard.add(decode(flood.body, Query).words)
        link.send(Done(flood.id))

    with closing(await neighbour(invite, {Flood.kind(): (Flood, on_flood)})):
        asyncio.get_running_loop().add_reader(parent.fileno(), told_to_stop.set)
        parent.send("ready")
        await told_to_stop.wait()
    parent.send(len(heard))


def receiver(invite: Invite, parent: Connection) -> None:
    with asyncio.Runner(loop_factory=new_loop) as runner:
        runner.run(receive(invite, parent))


async def send(invite: Invite, relay: int) -> tuple[float, float]:
    """Each `done` lets another query go. Returns the time taken, and the relay's CPU time."""
    floods = (flood_of(query(number), wire.TTL) for number in range(QUERIES))
    unanswered, finished = set(), asyncio.Event()

    def send_next(link: Link) -> None:
        if flood := next(floods, None):
            unanswered.add(flood.id)
            link.send(flood)
        elif not unanswered:
            finished.set()

    def on_done(link: Link, done: Done) -> None:
        unanswered.remove(done.flood)
        send_next(link)

    with closing(await neighbour(invite, {Done.kind(): (Done, on_done)})) as link:
        began, spent = time.perf_counter(), cpu_seconds(relay)
        for _ in range(WINDOW):
            send_next(link)
        await asyncio.wait_for(finished.wait(), PATIENCE)
        return time.perf_counter() - began, cpu_seconds(relay) - spent


def ours(costs: list[float]) -> float:
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        relay = cluster.add("relay", {"limits.floods_per_second": ALLOWANCE})
        for number in range(SHARED_FILES):
            (relay.shared / f"field recording {number}.flac").write_text(str(number))
        relay.start()
        wait_for(lambda: relay.status()["shared_files"] == SHARED_FILES, "the relay's files to be indexed")
        invite = Invite.parse(relay.client.get("invite")["invite"])
        pipe, theirs = multiprocessing.Pipe()
        process = multiprocessing.get_context("forkserver").Process(target=receiver, args=(invite, theirs), daemon=True)
        process.start()
        theirs.close()
        pipe.recv()
        with asyncio.Runner(loop_factory=new_loop) as runner:
            seconds, cpu = runner.run(send(invite, relay.process.pid))
        pipe.send("stop")
        if (heard := pipe.recv()) != QUERIES:
            raise SystemExit(f"Only {heard} of {QUERIES} queries came through.")
        process.join()
    costs.append(cpu / QUERIES)
    return QUERIES / seconds


def floodsub(costs: list[float]) -> float:
    size = len(flood_of(query(QUERIES), wire.TTL).body)
    with ExitStack() as stack:

        def start(role: str, *relay: str) -> tuple[subprocess.Popen[str], str]:
            command = baseline("floodsub.py", role, FLOODSUB_MESSAGES, size, *relay)
            process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
            stack.callback(process.kill)
            return process, process.stdout.readline().strip()

        relay, address = start("relay")
        far_end, _ = start("receiver", address)
        _, began = start("sender", address)
        spent = cpu_seconds(relay.pid)
        if not (ended := far_end.stdout.readline()):
            raise SystemExit("Not all of floodsub's messages came through.")
        costs.append((cpu_seconds(relay.pid) - spent) / FLOODSUB_MESSAGES)
    return FLOODSUB_MESSAGES / (float(ended) - float(began))


def main() -> None:
    names, costs = ("vouchd", "py-libp2p floodsub, unsigned"), ([], [])
    rates = in_turns({names[0]: lambda: ours(costs[0]), names[1]: lambda: floodsub(costs[1])})
    report("Flooded messages through a relaying peer", "/s", rates, "10×")
    per_cpu = {name: [1 / cost for cost in side] for name, side in zip(names, costs, strict=True)}
    report("The same, per second of the relay's CPU time", "/s", per_cpu, "no target")


if __name__ == "__main__":
    main()
