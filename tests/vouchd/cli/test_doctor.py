import socket
from types import SimpleNamespace

from peer.api import checkup
from testbed.cluster import wait_for
from tests.peer.conducts import skew
from tests.peer.scenes import get_and_rate, has_neighbours, indexed, start_all
from tests.systems import loosen, needs_broken_links


def found(daemon, state="problem"):
    checks = daemon.client.post("doctor")["checks"]
    return {one["name"]: " ".join(one["findings"]) for one in checks if one["state"] == state}


def test_founder_is_told_to_trust_somebody_and_then_all_is_well(cluster, vouchd):
    alder = cluster.add("alder").start()
    assert found(alder) == {}
    has_neighbours(birch := cluster.add("birch").start(alder), 1)
    status, output, _ = vouchd(alder.home.folder, "doctor")
    assert (status, list(found(alder))) == (1, ["trust"])
    assert "trust nobody" in output and "vouch PEER`" in output and output.endswith("1 problem found.\n")
    birch.offer("song.txt", b"song")
    get_and_rate(alder, "song", "good")
    status, output, _ = vouchd(alder.home.folder, "doctor")
    assert (status, output.splitlines()[-1]) == (0, "No problem found.")
    assert {"reachability", "clock", "disks", "watches", "versions", "trust"} <= set(output.split())


def test_each_fault_is_found_under_its_topic_with_all_warnings_of_status(cluster):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        settings = {"network.advertise": f"127.0.0.1:{deaf.getsockname()[1]}", "limits.disk_free": 1}
        _, birch = start_all(cluster.add("alder"), cluster.add("birch", settings))
        (birch.shared / ".vouchdignore").write_bytes(b"\0")
        birch.client.post("share", folder=str(birch.shared))
        indexed(birch)
        birch.home.config.write_text("network = [")
        loosen(birch.home.identity)
        problems = found(birch)
    assert list(problems) == ["settings", "reachability", "disks", "keys", "shares"]
    assert "Check --advertise" in problems["reachability"] and "lower limits.disk_free" in problems["disks"]
    assert "identity.key" in problems["keys"]
    assert all(warning in " ".join(problems.values()) for warning in birch.status()["warnings"])


@needs_broken_links
def test_clock_that_jumps_is_found_at_once(cluster):
    _, birch = start_all(cluster.add("alder"), skew(cluster.add("birch"), 0))
    wait_for(lambda: "clock" in found(birch, "ok"), "a neighbour's time")
    assert "10 minutes behind it" in found(skew(birch, 600))["clock"]


def test_other_releases_and_an_upgrade_under_a_running_daemon_are_found():
    links = [SimpleNamespace(peer=bytes([features]) * 20, features=features) for features in (0, 79, 15, 255)]
    node = SimpleNamespace(overlay=SimpleNamespace(neighbours=dict(enumerate(links))), started_at=100)
    upgraded, older, newer = checkup._of_versions(node, 101)["findings"]
    assert "`vouchd stop`" in upgraded
    assert older.startswith("Neighbour 00000000 runs an earlier") and newer.startswith(
        "Neighbour ffffffff runs a later"
    )
    assert checkup._of_versions(node, 99)["state"] == "note"


def test_without_a_daemon_the_settings_and_disks_are_still_checked(tmp_path, vouchd):
    (tmp_path / "config.toml").write_text("[network]\ntll = 3\n")
    (tmp_path / "vouchd.db").write_bytes(b"no database" * 1000)
    status, output, errors = vouchd(tmp_path, "doctor")
    assert (status, errors, "is damaged" in output) == (1, "", True)
    assert "run --detach`" in output and "Did you mean network.ttl?" in output
