"""Downloads over slow, distant and lossy lines."""

from pathlib import Path

import pytest

from config.wire import CHUNK_BYTES
from testbed.cluster import wait_for
from tests.peer.net.lines import Line
from tests.peer.scenes import all_finish, content, downloads, found, start_all

pytestmark = pytest.mark.timeout(600)


def test_album_from_a_friend_with_an_upload_limit_arrives_a_few_at_a_time(cluster):
    friend, asker = start_all(cluster.add("friend", {"network.upload_limit": 600_000}), cluster.add("asker"))
    tracks = {f"track {number}": content(1.3e6 / CHUNK_BYTES, number) for number in range(48)}
    for name, data in tracks.items():
        friend.offer(name, data)
    asker.client.post("get", what=[found(asker, name) for name in tracks], wait=False)

    def ended():
        states = [one["state"] for one in downloads(asker)]
        assert states.count("running") <= 3
        return set(states) == {"finished"}

    wait_for(ended, "the album", 500)
    assert {one["name"]: Path(one["path"]).read_bytes() for one in downloads(asker)} == tracks
    assert friend.status()["uploaded_bytes"] < 1.01 * 48 * 1.3e6


@pytest.mark.parametrize(("line", "count"), [(Line(4, 0.2), 4), (Line(1, 0.02), 12), (Line(4, 0.2, loss=0.005), 2)])
def test_many_sources_on_one_slow_line_waste_little_and_none_is_dropped(cluster, lines, line, count):
    first, *others = (lines.connect(cluster.add(f"source{number}")) for number in range(count))
    first.start().offer("film", data := content(4))
    for source in others:
        source.start(first).offer("film", data)
    asker = lines.connect(cluster.add("asker"), line).start(first)
    wait_for(
        lambda: (now := asker.client.post("search", words="film")["results"]) and len(now[0]["sources"]) == count, "all"
    )
    asker.client.post("get", what="film", wait=False)
    (download,) = all_finish(asker, 500)
    assert Path(download["path"]).read_bytes() == data
    assert asker.status()["downloaded_bytes"] < 1.15 * len(data)
    assert "has stopped sending" not in asker.home.log.read_text()
