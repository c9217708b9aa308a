import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from msgspec.structs import replace

from config.errors import Violation, VouchdError
from config.settings import Settings
from crypto.identity import Identity, peer_id
from peer.community import messages as m
from peer.community.client import CommunityClient, Tracker
from peer.runtime.tasks import Tasks
from peer.storage.database import Database
from protocol.codec import decode, encode
from protocol.signing import Signed
from testbed.cluster import wait_for
from tests.peer.scenes import get_and_rate, search, start_all
from tests.tracker.site import MIB


class Petitioner:
    def __init__(self, site, member=None):
        self.site, self.notary = site, m.notary_for(Identity.generate(), peer_id(site.fetch(m.KEY_ROUTE)[1]))
        if member:
            assert self.ask(m.Enrol(member.passkey)).member == member.name

    def sign(self, action, age=0):
        return self.notary.sign(m.Petition(os.urandom(16), int(time.time()) - age, action))

    def send(self, signed):
        status, body = self.site.fetch(m.REQUEST_ROUTE, "POST", encode(signed))
        return self.notary.open(decode(body, Signed), m.Ruling) if status == 200 else status

    def ask(self, action):
        return self.send(self.sign(action))


def test_forged_replayed_and_stale_requests_are_refused_and_scores_go_to_members_only(site):
    (alder,), film = site.members("alder"), site.torrent().hex()
    member, outsider = Petitioner(site, alder), Petitioner(site)
    post = member.sign(m.Post(film, "once"))
    assert outsider.send(replace(outsider.sign(m.Post(film, "forged")), key=post.key)) == 403
    assert member.send(post).refusal == ""
    site.stop(signal.SIGKILL)
    site.start()
    assert "made before" in member.send(post).refusal
    assert "too old" in member.send(member.sign(m.Post(film, "late"), age=61)).refusal
    assert site.account(alder).posts == 1
    look = m.Look([member.notary.me, outsider.notary.me])
    assert (list(member.ask(look).scores), outsider.ask(look).scores) == ([member.notary.me], {})


def test_concurrent_donations_do_not_overdraw_and_nothing_acknowledged_is_lost_to_kill_9(site):
    (seeder, leecher), film = site.members("seeder", "leecher"), site.torrent()
    site.exchange(seeder, leecher, film)
    giver, taker = Petitioner(site, seeder), Petitioner(site, leecher)
    with ThreadPoolExecutor(8) as pool:
        rulings = list(pool.map(giver.ask, [m.Donate("leecher", 30 * MIB)] * 8))
    assert sum(not ruling.refusal for ruling in rulings) == 3
    assert [taker.ask(deed).refusal for deed in (m.Post(film.hex(), "thanks"), m.MarkTorrent(film.hex(), True))] == [
        "",
        "",
    ]
    site.stop(signal.SIGKILL)
    site.state.close()
    site.__init__(site.home.folder)
    site.start()
    assert (site.account(seeder).given, site.account(seeder).steps, site.account(leecher).posts) == (90 * MIB, 9, 1)


def test_peer_marks_a_source_once_a_day_and_never_itself(site):
    marker, source = (Petitioner(site, member) for member in site.members("marker", "source"))
    marks = [(source, b"a"), (source, b"a"), (source, b"b"), (marker, b"c")]
    refusals = [marker.ask(m.MarkSource(peer.notary.me, file * 32, True)).refusal for peer, file in marks]
    assert [refusal.split()[-1:] for refusal in refusals] == [[], ["already."], ["today."], ["yourself."]]


@pytest.mark.parametrize("forgery", ["another key", "an old reply"])
async def test_forged_reply_is_not_believed(tmp_path, forgery):
    tracker = Identity.generate()

    async def impostor(request):
        nonce = decode(decode(await request.read(), Signed).body, m.Petition).nonce
        signer, nonce = (Identity.generate(), nonce) if forgery == "another key" else (tracker, bytes(16))
        return web.Response(body=encode(m.notary_for(signer, tracker.id).sign(m.Ruling(nonce, score=100))))

    (app := web.Application()).router.add_post(m.REQUEST_ROUTE, impostor)
    async with TestServer(app, host="127.0.0.1") as server:
        client = CommunityClient(Identity.generate(), Database(tmp_path / "db"), None, Settings(), Tasks())
        client.tracker = Tracker(f"http://127.0.0.1:{server.port}", tracker.id)
        with pytest.raises(Violation):
            await client.ask(m.Look([]))


def test_community_model_ranks_by_the_tracker_turns_ratings_into_marks_and_outlives_it(site, cluster):
    asker = cluster.add("asker", {"trust.model": "community", "community.timeout": 30})
    _, good, poor, outsider = start_all(asker, *map(cluster.add, ("good", "poor", "outsider")))
    members = dict(zip((asker, good, poor), site.members("asker", "good", "poor"), strict=True))
    with pytest.raises(VouchdError, match="tracker's id"):
        asker.client.post("join_community", url=site.state.announce_url(members[asker]), tracker="f" * 16)
    with pytest.raises(VouchdError, match="HTTP status 404"):
        asker.client.post("join_community", url=f"{site.state.url}/wrong/announce/{members[asker].passkey}")
    with pytest.raises(VouchdError, match="does not know this member"):
        asker.client.post("join_community", url=f"{site.state.url}/announce/{'0' * 32}")
    assert f"Refused the request of peer {asker.id[:8]}" in site.log()
    for daemon, member in members.items():
        assert daemon.client.post("join_community", url=site.state.announce_url(member))["member"] == member.name
    for daemon in (good, poor, outsider):
        daemon.offer(f"atlas {daemon.name}.txt", daemon.name.encode())
    get_and_rate(asker, "atlas good", "good")
    wait_for(lambda: site.account(members[good]).steps == 9, "the mark")

    def ranking():
        return [(result["name"], result["verdict"]) for result in search(asker, "atlas")]

    expected = [("atlas good.txt", "trusted"), ("atlas poor.txt", "unknown"), ("atlas outsider.txt", "avoid")]
    assert ranking() == expected
    site.stop()
    assert ranking() == expected
    assert "cannot be reached" in asker.client.post("search", words="atlas")["notice"]
    assert "cannot be reached" in asker.status()["warnings"][-1]
    get_and_rate(asker, "atlas poor", "bad")
    site.start()
    wait_for(lambda: ranking() and site.account(members[poor]).steps == -1, "the mark that waited")


def test_peer_that_has_not_joined_imports_none_of_it():
    script = "import sys, peer.daemon, vouchd.cli.main; print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "peer.daemon" in imported and not {"peer.community", "tracker"}.intersection(imported)
