"""The stack file on a Swarm of two engines, driven by `docker/stack`. The tests share one network, and run in order."""

import json
import os
import subprocess
import time
from ipaddress import ip_address, ip_network

import pytest

from testbed.swarm.catalogue import Catalogue
from tests.manual import ROOT
from tests.stack import engines

REAL = Catalogue(1, 1, range(1)).real[0].offer.file.hex()
SCENARIO = ROOT / "tests/containers/decoy.toml"
OVERLAY = ip_network("10.74.0.0/20")
PEERS = {"founder-1", "second-1", "honest-1", "honest-2", "honest-3", "attacker-1"}

pytestmark = [
    pytest.mark.skipif("VOUCHD_IMAGE" not in os.environ, reason="it starts engines: run `make image test-stack`"),
    pytest.mark.timeout(400),
]


class Stack:
    def __init__(self, swarm):
        self.swarm, self.docker = swarm, swarm.manager.docker
        inherited = {key: value for key, value in swarm.manager.environment.items() if not key.startswith("VOUCHD_")}
        self._environment = inherited | {
            "VOUCHD_IMAGE": swarm.load(os.environ["VOUCHD_IMAGE"]),
            "VOUCHD_ENGINES": f"unix://{swarm.folder}/NODE/docker.sock",
            "VOUCHD_SCENARIO_FILE": str(SCENARIO),
            "VOUCHD_HONEST": "3",
            "VOUCHD_ATTACKERS": "1",
            "VOUCHD_CYCLE": "10",
            "VOUCHD_PAUSE": "3",
        }

    def control(self, *arguments, typed=""):
        options = {"env": self._environment, "cwd": ROOT, "capture_output": True, "text": True, "timeout": 150}
        done = subprocess.run(["docker/stack", *arguments], input=typed, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def ask(self, peer, *arguments):
        return json.loads(self.control("vouchd", peer, "--json", *arguments))

    def score(self):
        return json.loads(self.control("score", "--json"))

    def machines(self):
        return dict(line.split() for line in self.control("peers").splitlines())

    def containers(self):
        """Those that have ended too, each with its engine."""
        return [(engine, one) for engine in self.swarm.engines.values() for one in engine.docker("ps", "-aq").split()]

    def logs(self):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return "\n".join(
            f"{engine.name} {one}:\n{subprocess.run(['docker', 'logs', one], env=engine.environment, **options).stdout}"
            for engine, one in self.containers()
        )

    def eventually(self, check, seconds=120):
        """The network lives its own life, so `check` is tried until its assertions hold."""
        until = time.monotonic() + seconds
        while True:
            try:
                return check()
            except AssertionError as error:
                if time.monotonic() > until:
                    error.add_note(self.docker("stack", "ps", "--no-trunc", "vouchd") + self.logs())
                    raise
                time.sleep(0.5)


@pytest.fixture(scope="module")
def stack():
    assert engines.POSSIBLE, "it needs root, dockerd, iproute2, iptables and util-linux"
    with engines.Swarm("alder", "birch") as swarm:
        (deployed := Stack(swarm)).control("up")
        yield deployed


@pytest.fixture(scope="module")
def statuses(stack):
    """Each peer's status, and its machine, when it had just joined."""
    found = {peer: stack.eventually(lambda peer=peer: stack.ask(peer, "status")) for peer in sorted(PEERS)}
    return {peer: found[peer] | {"machine": machine} for peer, machine in stack.machines().items()}


def ids_elsewhere(statuses, peer):
    return {status["id"] for status in statuses.values() if status["machine"] != statuses[peer]["machine"]}


def honest_peer_of_each_machine(statuses):
    found = {status["machine"]: peer for peer, status in statuses.items() if peer.startswith("honest")}
    assert found.keys() == {"alder", "birch"}
    return found.values()


def test_peers_advertise_overlay_addresses_and_nothing_is_published(stack, statuses):
    hosts = {ip_address(status["advertise"].removesuffix(":7470")) for status in statuses.values()}
    assert len(hosts) == len(PEERS) and all(host in OVERLAY for host in hosts)
    services = json.loads(stack.docker("service", "inspect", *stack.docker("service", "ls", "--quiet").split()))
    assert [service["Spec"]["EndpointSpec"] for service in services] == [{"Mode": "dnsrr"}] * 5
    for engine, container in stack.containers():
        assert sorted(engine.docker("exec", container, "ls", "/sys/class/net").split()) == ["eth0", "lo"]
        mounts = json.loads(engine.docker("inspect", "--format", "{{json .Mounts}}", container))
        is_board = "board" in engine.docker("inspect", "--format", "{{.Name}}", container)
        assert {mount["Destination"] for mount in mounts} == ({"/data", "/board"} if is_board else {"/data"})


def test_scenario_file_reaches_every_engine(stack, statuses):
    for engine in stack.swarm.engines.values():
        container = engine.docker("ps", "--quiet", "--filter", "name=vouchd_honest").split()[0]
        assert engine.docker("exec", container, "sh", "-c", 'cat "$VOUCHD_SCENARIO"') == SCENARIO.read_text()


def test_peers_on_different_engines_are_neighbours(stack, statuses):
    def linked(peer):
        neighbours = {known["id"] for known in stack.ask(peer, "peers")["peers"] if known["neighbour"]}
        assert neighbours & ids_elsewhere(statuses, peer)
        assert stack.ask(peer, "status")["reachability"] == "reachable"

    for peer in honest_peer_of_each_machine(statuses):
        stack.eventually(lambda peer=peer: linked(peer))


def test_peers_download_from_the_other_engine(stack, statuses):
    def fetched(peer):
        results = stack.ask(peer, "search", "track", "0")["results"]
        holders = {source["peer"] for result in results if result["hash"] == REAL for source in result["sources"]}
        far = sorted(holders & ids_elsewhere(statuses, peer))
        assert far
        download = stack.ask(peer, "get", REAL, "--from", far[0], "--to", f"/data/{time.monotonic()}")
        assert (download["state"], download["sources"]) == ("finished", far[:1])

    for peer in honest_peer_of_each_machine(statuses):
        stack.eventually(lambda peer=peer: fetched(peer))


def test_epoch_completes_with_managers_on_both_engines(stack, statuses):
    def managed(peer):
        trust = stack.ask(peer, "trust")
        assert {one["machine"] for one in statuses.values() if one["id"] in trust["roster"]} == {"alder", "birch"}
        assert sum(known["trust"] for known in trust["peers"]) == pytest.approx(1, abs=1e-4)

    for peer in honest_peer_of_each_machine(statuses):
        stack.eventually(lambda peer=peer: managed(peer))


def test_score_counts_every_peer_and_the_shell_reaches_a_worker(stack, statuses):
    def scored():
        score = stack.score()
        assert score["whole"]["downloads"] > 0 and score["epoch"] > 0
        assert {peer["id"] for peer in score["peers"]} == {status["id"] for status in statuses.values()}
        assert score["trust"].keys() == {"honest", "attacker"}

    stack.eventually(scored)
    peer = next(peer for peer, status in statuses.items() if status["machine"] == "birch")
    assert statuses[peer]["id"][:8] in stack.control("shell", peer, typed="status\n")


def test_replaced_tasks_return_to_their_seats_and_a_new_one_gets_its_own(stack, statuses):
    """All at once, to save time. It waits for no epoch, since one that loses a manager can take a minute to fail."""
    before = stack.score()
    other = "alder" if statuses["second-1"]["machine"] == "birch" else "birch"
    stack.docker("service", "update", "--detach", "--force", "vouchd_board")
    stack.docker("service", "update", "--detach", f"--constraint-add=node.hostname=={other}", "vouchd_second")
    stack.control("scale", "honest=4")

    def returned(peer):
        status = stack.ask(peer, "status")
        assert status["advertise"] != statuses[peer]["advertise"]
        assert status["id"] == statuses[peer]["id"] and status["network"] == statuses[peer]["network"]
        assert status["neighbours"] and len(status["pretrusted"]) == 2
        return status

    stack.eventually(lambda: returned("second-1"))
    assert stack.machines()["second-1"] == other
    stack.control("kill", "founder")
    newcomer = stack.eventually(lambda: stack.ask("honest-4", "status"))["id"]
    stack.eventually(lambda: returned("founder-1"))

    def goes_on():
        score = stack.score()
        assert {peer["id"] for peer in score["peers"]} == {peer["id"] for peer in before["peers"]} | {newcomer}
        assert score["whole"]["downloads"] > before["whole"]["downloads"]

    stack.eventually(goes_on)


def test_nothing_went_wrong_and_down_leaves_nothing(stack):
    assert "Traceback" not in (logs := stack.logs()) and "unforeseen" not in logs, logs
    stack.control("down")

    def gone():
        assert stack.containers() == []
        assert [engine.docker("volume", "ls", "--quiet") for engine in stack.swarm.engines.values()] == ["", ""]

    stack.eventually(gone)
