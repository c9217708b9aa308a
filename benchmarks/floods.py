"""Whether a daemon capped at 300 MiB serves an honest peer under each flood. Run it as `python -m benchmarks.floods`.

The cap is `RLIMIT_DATA`, which also counts memory that is reserved and never touched. Give the names of floods
to run only those. Each runs twice: from 64 hosts, and from 127.0.0.1, to which the limits per host do not apply.
"""

import argparse
import asyncio
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from pathlib import Path

import uvloop

from benchmarks.daemons import mebibytes
from config.errors import VouchdError
from protocol.address import Address
from testbed.cluster import Cluster, Daemon
from testbed.floods import FLOODS, Attack, Intruder, keep_up

CAP = 300 << 20
LEAD_SECONDS = 5
HOSTS = [f"127.1.0.{number}" for number in range(1, 65)]


def flood(attack: Attack, listen: str, network: str, file: str, hosts: list[str]) -> None:
    intruder = Intruder(Address.parse(listen), bytes.fromhex(network), bytes.fromhex(file), hosts)
    with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
        runner.run(keep_up(attack, intruder, FLOODS[attack]))


def served(target: Daemon, honest: Daemon, content: bytes) -> str:
    began = time.perf_counter()
    try:
        if Path(honest.client.post("get", what="atlas")["path"]).read_bytes() != content:
            return "FAILED: wrong bytes"
        fetched = time.perf_counter()
        results = target.client.post("search", words="tide")["results"]
    except VouchdError as error:
        return f"FAILED: {error}"
    if not any(source["peer"] == honest.id for result in results for source in result["sources"]):
        return "FAILED: its own search missed the honest file"
    return f"search and download {fetched - began:4.1f} s, own search {time.perf_counter() - fetched:4.1f} s"


def trial(attack: Attack, hosts: list[str]) -> str:
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        target = cluster.add("target").start()
        honest, status = cluster.add("honest").start(target), target.status()
        resource.prlimit(status["pid"], resource.RLIMIT_DATA, (CAP, CAP))
        target.offer("atlas.bin", content := random.randbytes(8 << 20))
        honest.offer("tide.txt", b"high water")
        file = target.client.get("shares")["files"][0]["hash"]
        target.client.post("rate", hash=file, rating="good")
        arguments = attack, status["listen"], status["network"], file, hosts
        (attacker := multiprocessing.get_context("forkserver").Process(target=flood, args=arguments)).start()
        try:
            attacker.join(LEAD_SECONDS)
            outcome = served(target, honest, content)
            if not attacker.is_alive():
                outcome = "FAILED: the flood ended by itself"
        finally:
            attacker.kill()
        if "Traceback" in (log := target.home.log.read_text()) or not target.home.running():
            return f"FAILED: the daemon died or logged a traceback\n{log.partition('Traceback')[2][:2000]}"
        return f"{mebibytes(status['pid']):4.0f} MiB, {log.count('Dropping'):3} dropped, {outcome}"


def main() -> int:
    attacks, failed = {attack.__name__: attack for attack in FLOODS}, False
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("floods", nargs="*", default=list(attacks), help=", ".join(attacks))
    names = parser.parse_args().floods
    if unknown := set(names).difference(attacks):
        parser.error(f"There is no flood {unknown.pop()!r}. Choose from {', '.join(attacks)}.")
    for name in names:
        for hosts in (HOSTS, ["127.0.0.1"]):
            print(f"{name:19}{len(hosts):3} hosts {(outcome := trial(attacks[name], hosts))}", flush=True)
            failed |= "FAILED" in outcome
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
