"""The Docker testbed, driven by its documented commands. The tests share one network, and run in order."""

import json
import os
import re
import shutil
import subprocess
import time
from functools import partial
from pathlib import Path

import pytest

from testbed.swarm.catalogue import Catalogue

ROOT = Path(__file__).parents[2]
HONEST, ATTACKERS = 7, 3
ENVIRONMENT = os.environ | {
    "COMPOSE_PROJECT_NAME": f"vouchdtest{os.getpid()}",
    "COMPOSE_HTTP_TIMEOUT": "300",
    "VOUCHD_SCENARIOS": str(Path(__file__).parent),
    "VOUCHD_SCENARIO": "/scenarios/decoy.toml",
    "VOUCHD_CYCLE": "15",
    "VOUCHD_PAUSE": "4",
    "VOUCHD_LOG_LEVEL": "debug",
}
FILES = Catalogue(1, 1, range(1))
REAL, DECOY = (items[0].offer.file.hex() for items in (FILES.real, FILES.decoys))

pytestmark = [
    pytest.mark.skipif(not shutil.which("docker"), reason="Docker is not installed"),
    pytest.mark.skipif(
        "VOUCHD_IMAGE" not in os.environ, reason="it starts containers: run `make image test-containers`"
    ),
    pytest.mark.timeout(900),
]


def run(*command):
    done = subprocess.run(command, env=ENVIRONMENT, cwd=ROOT, capture_output=True, text=True, input="")
    assert done.returncode == 0, done.stderr
    return done.stdout


def control(*arguments):
    return run("docker/testbed", *arguments)


def ask(peer, *arguments):
    return json.loads(control("vouchd", peer, "--json", *arguments))


def eventually(check, seconds=300):
    """The network lives its own life, so `check` is tried until its assertions hold."""
    until = time.monotonic() + seconds
    while True:
        try:
            return check()
        except AssertionError:
            if time.monotonic() > until:
                raise
            time.sleep(1)


def inspect(service):
    return json.loads(run("docker", "inspect", *control("compose", "ps", "-a", "-q", service).split()))


def address(container):
    (network,) = container["NetworkSettings"]["Networks"].values()
    return network["IPAddress"]


def up(*options):
    control("compose", "up", "-d", "--no-build", f"--scale=honest={HONEST}", f"--scale=attacker={ATTACKERS}", *options)


def next_epoch(peer):
    before = eventually(lambda: ask(peer, "status"))["epoch"]

    def later():
        epoch = ask(peer, "status")["epoch"]
        assert epoch > before
        return epoch

    return eventually(later)


def downloads_the_real_file(peer):
    def fetched():
        assert ask(peer, "search", "track", "0")["results"]
        download = ask(peer, "get", REAL, "--to", f"/data/{time.monotonic()}")
        assert download["state"] == "finished" and download["sources"]

    eventually(fetched)


@pytest.fixture(scope="module", autouse=True)
def network():
    try:
        up()
        yield
        assert "Traceback" not in control("compose", "logs", "--no-color")
    finally:
        control("compose", "down", "--volumes", "--remove-orphans", "--timeout", "5")


def test_twelve_containers_run_unprivileged_at_addresses_of_their_own():
    containers = [found for service in ("founder", "second", "honest", "attacker") for found in inspect(service)]
    assert len({address(container) for container in containers}) == 12
    assert run("docker", "exec", containers[0]["Id"], "id", "-u").strip() != "0"
    published = [port for c in containers for ports in c["NetworkSettings"]["Ports"].values() for port in ports or ()]
    assert [port["HostIp"] for port in published] == ["127.0.0.1"]

    def joined():
        if not inspect("founder")[0]["State"]["Running"]:
            pytest.fail(control("compose", "logs", "founder"))
        assert len(ask("founder", "peers")["peers"]) == 11
        assert inspect("founder")[0]["State"]["Health"]["Status"] == "healthy"

    eventually(joined)
    assert ask("second", "status")["advertise"] == f"{address(containers[1])}:7470"


def test_epoch_completes_with_managers_in_several_containers():
    def managed():
        trust = ask("honest-1", "trust")
        assert len(trust["roster"]) >= 6
        assert sum(peer["trust"] for peer in trust["peers"]) == pytest.approx(1, abs=1e-4)

    eventually(managed)


def test_decoy_ranks_below_the_real_file():
    for file, rating in ((REAL, "good"), (DECOY, "bad")):
        eventually(partial(ask, "founder", "rate", file, rating))

    def ranked():
        results = ask("second", "search", "track", "0")["results"]
        assert [(result["hash"], result["verdict"]) for result in results] == [(REAL, "trusted"), (DECOY, "avoid")]

    eventually(ranked)
    score = json.loads(control("score", "--json"))
    assert score["queries"] > 0 and score["trust"]["attacker"] == 0


def test_vote_checks_reach_other_containers_addresses():
    others = {address(container) for service in ("founder", "honest", "attacker") for container in inspect(service)}

    def checked():
        ask("second", "search", "track", "0")
        reached = set(re.findall(r"Voter \w+ at (\S+) confirmed", control("compose", "logs", "--no-color", "second")))
        assert len(reached) >= 3 and reached <= others

    eventually(checked)


def test_network_goes_on_without_its_founder():
    control("kill", "founder")
    next_epoch("honest-2")
    next_epoch("honest-2")
    downloads_the_real_file("honest-2")


def test_network_goes_on_when_split_and_joins_up_when_healed():
    sides = [
        [re.sub(r"^\w+?[-_]", "", name).replace("_", "-") for name in line.split()[2:]]
        for line in control("split").splitlines()
    ]
    near, far = (next(peer for peer in side if peer.startswith("honest")) for side in sides)
    assert "second-1" in sides[0]
    near_ids, far_ids = ({ask(peer, "status")["id"] for peer in side} for side in sides)

    def neighbours(peer):
        return {known["id"] for known in ask(peer, "peers")["peers"] if known["neighbour"]}

    def apart():
        assert neighbours(near) <= near_ids and neighbours(far) <= far_ids

    eventually(apart)
    epoch = next_epoch(near)
    assert ask(far, "status")["epoch"] < epoch
    downloads_the_real_file(near)

    control("heal")

    def together():
        assert neighbours(far) & near_ids
        assert ask(far, "status")["epoch"] >= epoch

    eventually(together)
    next_epoch(far)
    downloads_the_real_file(far)


def test_recreated_container_keeps_its_identity_and_ratings():
    ask("second", "rate", DECOY, "harmful")
    identity, container = ask("second", "status")["id"], inspect("second")[0]["Id"]
    control("compose", "stop", "--timeout", "60", "second")
    assert json.loads(run("docker", "inspect", container))[0]["State"]["ExitCode"] == 0
    control("compose", "up", "-d", "--no-build", "--no-deps", "--force-recreate", "second")
    assert inspect("second")[0]["Id"] != container
    assert eventually(lambda: ask("second", "status"))["id"] == identity
    assert ask("second", "why", DECOY)["rating"] == "harmful"
    next_epoch("second")
