"""Real daemons against hostile ones. `benchmarks/floods.py` runs the same floods at full strength."""

import asyncio
import sys
from functools import partial

import pytest

from config import wire
from config.errors import VouchdError
from peer.conduct import Conduct
from peer.net.link import TURN_SECONDS
from protocol.address import Address
from testbed import floods
from testbed.cluster import wait_for
from tests.peer.conducts import Boasting
from tests.peer.scenes import content, friends, get_and_rate, outcomes, search, start_all


async def test_readers_that_never_read_do_not_keep_a_stranger_from_a_slot(cluster):
    target, honest = friends(cluster, "target", "honest")
    target.offer("atlas.bin", content(3))
    status, file = target.status(), target.client.get("shares")["files"][0]["hash"]
    intruder = floods.Intruder(Address.parse(status["listen"]), bytes.fromhex(status["network"]), bytes.fromhex(file))
    flood = asyncio.create_task(floods.keep_up(floods.never_reading, intruder, 12))
    await asyncio.to_thread(wait_for, lambda: target.status()["uploaded_bytes"] > 8 * wire.CHUNK_BYTES, "full slots")
    assert (await asyncio.to_thread(honest.client.post, "get", what=file))["state"] == "finished"
    assert not flood.done()
    flood.cancel()


def noting_switch_interval(path, *parts):
    path.write_text(str(sys.getswitchinterval()))
    return Conduct(*parts)


def test_thread_that_waits_for_the_gil_demands_it_within_one_turn_of_a_flooding_link(cluster, tmp_path):
    (target := cluster.add("target")).conduct = partial(noting_switch_interval, noted := tmp_path / "interval")
    target.start()
    assert float(noted.read_text()) < TURN_SECONDS


def test_hit_that_claims_a_petabyte_is_ignored_and_a_false_size_reserves_no_disk(cluster):
    asker, boaster = cluster.add("asker"), cluster.add("boaster")
    boaster.conduct = Boasting
    start_all(asker, boaster)
    boaster.offer("huge petabyte.bin", b"tiny")
    assert search(asker, "petabyte") == []
    assert search(asker, "huge")[0]["size"] == wire.FILE_BYTES
    with pytest.raises(VouchdError, match="bad data"):
        asker.client.post("get", what="huge")
    assert list(asker.home.folder.glob("downloads/*")) == []


def test_source_that_trickles_the_last_chunk_makes_way(cluster):
    asker = cluster.add("asker", {"combined.jitter": 0, "downloads.chunk_timeout": 1})
    trickler, steady = cluster.add("trickler", {"network.upload_limit": 20_000}), cluster.add("steady")
    start_all(asker, trickler, steady)
    trickler.offer("small.txt", b"small")
    get_and_rate(asker, "small", "good")
    for source in (trickler, steady):
        source.offer("last.bin", content(1))
    assert asker.client.post("get", what="last")["sources"] == [steady.id]
    assert trickler.status()["uploaded_bytes"] > 10_000
    assert outcomes(asker, trickler) == (1, 0)
