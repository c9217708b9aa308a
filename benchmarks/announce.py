"""Announces a second with 10,000 members, against an empty aiohttp handler: `python -m benchmarks.announce`.

Each server is one process on uvloop. The rate is per second of its own processor time, so that the
client that shares the machine does not count.
"""

import asyncio
import multiprocessing
import random
import statistics
import tempfile
from contextlib import closing
from pathlib import Path
from urllib.parse import quote_from_bytes

import uvloop
from aiohttp import web

from benchmarks.daemons import cpu_seconds
from config.settings import Settings, Tracker
from peer.storage.home import Home
from testbed.cluster import wait_for
from tracker import server
from tracker.metainfo import Metainfo
from tracker.state import State

MEMBERS, TORRENTS, CONNECTIONS, ROUNDS = 10_000, 200, 16, 3
SETTINGS = Settings(tracker=Tracker(listen="127.0.0.1:0"))


def tracker(home: Home) -> None:
    server.run(home, SETTINGS, lambda: None, log_to_file=True)


def empty(home: Home) -> None:
    async def nothing(request: web.Request) -> web.Response:
        return web.Response(body=b"d5:peers0:e")

    async def serve() -> None:
        (app := web.Application()).router.add_get("/announce/{passkey}", nothing)
        await (runner := web.AppRunner(app, access_log=None)).setup()
        await web.TCPSite(runner, "127.0.0.1", 0).start()
        home.announce(*runner.addresses[0])
        await asyncio.Event().wait()

    with home.occupied():
        uvloop.run(serve())


def populate(home: Home) -> list[str]:
    with closing(State(home, SETTINGS.tracker)) as state, state.database.transaction():
        torrents = [Metainfo(b"", [random.randbytes(20)], "torrent", 1 << 30) for _ in range(TORRENTS)]
        for torrent in torrents:
            state.torrents.add(torrent, 1, None)
        passkeys = [state.members.add(str(number)).passkey for number in range(MEMBERS)]
    hashes = [quote_from_bytes(random.choice(torrents).hash) for _ in passkeys]
    return [
        f"/announce/{passkey}?info_hash={info_hash}&peer_id={passkey[:20]}&port=6881&left=1&compact=1"
        for passkey, info_hash in zip(passkeys, hashes, strict=True)
    ]


async def announce(port: int, paths: list[str], moved: int) -> None:
    """Each member reports traffic, as every one would on a busy tracker."""

    async def connection(share: list[str]) -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for path in share:
            writer.write(f"GET {path}&uploaded={moved}&downloaded={moved} HTTP/1.1\r\nHost: tracker\r\n\r\n".encode())
            head = await reader.readuntil(b"\r\n\r\n")
            if b"5:peers" not in await reader.readexactly(int(head.split(b"Content-Length: ")[1].split()[0])):
                raise SystemExit("An announce was refused.")
        writer.close()

    await asyncio.gather(*(connection(paths[start::CONNECTIONS]) for start in range(CONNECTIONS)))


def rate(home: Home, paths: list[str], moved: int) -> float:
    running = wait_for(home.running, "the server")
    before = cpu_seconds(running["pid"])
    uvloop.run(announce(running["port"], paths, moved))
    return len(paths) / (cpu_seconds(running["pid"]) - before)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        homes = Home(Path(folder, "tracker")), Home(Path(folder, "empty"))
        paths, spawn = populate(homes[0]), multiprocessing.get_context("spawn")
        servers = [spawn.Process(target=run, args=(home,)) for run, home in zip((tracker, empty), homes, strict=True)]
        for process in servers:
            process.start()
        try:
            # The first round fills the swarms.
            _, *rounds = ([rate(home, paths, moved) for home in homes] for moved in range(ROUNDS + 1))
        finally:
            for process in servers:
                process.terminate()
                process.join()
    ratios, (ours, bare) = (
        sorted(one / other for one, other in rounds),
        map(statistics.median, zip(*rounds, strict=True)),
    )
    print(f"{ours:,.0f} announces a second against {bare:,.0f} empty ones: {ratios[0]:.2f} to {ratios[-1]:.2f}.")


if __name__ == "__main__":
    main()
