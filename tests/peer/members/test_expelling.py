import asyncio
from contextlib import closing

import pytest
from msgspec.structs import replace

from config.errors import Unreachable, UsageError, VouchdError
from config.settings import Settings
from config.wire import CHUNK_BYTES
from crypto.channel import Handshake
from crypto.identity import Identity
from peer.net.link import Link
from peer.storage.database import Database
from protocol.invite import Invite
from protocol.link import AskContacts, Contacts, Feature, Hello, Join, Joined, Ping, Pong
from protocol.members import messages as m
from protocol.signing import Notary, Signed
from protocol.transfer import AskHashes, Data
from testbed.cluster import wait_for
from tests.peer.members.conducts import deaf_to_decrees, holding_the_door, never_accepting
from tests.peer.members.trees import all_hear, expelled, grow, listed, restart, tree
from tests.peer.scenes import content, get_and_rate, has_neighbours, neighbours, search


def change(conduct, *daemons):
    for daemon in daemons:
        daemon.conduct = conduct
        restart(daemon)


def test_expelled_branch_is_out_everywhere_and_by_every_way_back(cluster):
    alder, birch, cedar, elm, away = grow(cluster, birch="alder", cedar="birch", elm="alder", away="alder")
    change(deaf_to_decrees, birch, cedar)
    earlier = [daemon.invite("again") for daemon in (birch, cedar)]
    for daemon in (alder, away):
        daemon.offer(f"atlas {daemon.name}.txt", daemon.name.encode())
    away.settings["network.listen"] = away.status()["listen"]
    away.stop()

    answer = alder.client.post("expel", peer="birch", branch=True)
    assert ([member["name"] for member in answer["expelled"]], answer["stay"]) == (["birch", "cedar"], [])
    all_hear([elm], "birch", "cedar")
    alder.stop()
    all_hear([away.start()], "birch", "cedar")
    alder.start()
    for number, invite in enumerate(earlier):
        # Its inviter lets it in, and nobody else.
        restart(cluster.add(f"again{number}").start(invite), away)
    for outcast in (birch, cedar, *cluster.daemons[-2:]):
        wait_for(lambda one=outcast: "has been expelled" in one.home.log.read_text(), "a refusal")
        assert search(outcast, "atlas") == []
    for member in (alder, elm, away):
        wait_for(lambda one=member: neighbours(one) == {alder.id, elm.id, away.id} - {one.id}, "only members")
    birch.stop()
    with pytest.raises(VouchdError, match="expelled"):
        birch.conduct = alder.conduct
        birch.home.database.unlink()
        birch.home.network.unlink()
        birch.start(elm.invite("birch"))


def test_invitees_stay_unless_the_branch_goes_but_unused_invites_are_void(cluster):
    alder, birch, cedar = grow(cluster, birch="alder", cedar="birch")
    invite = birch.invite("late")
    assert [member["name"] for member in alder.client.post("expel", peer=birch.id)["stay"]] == ["cedar"]
    all_hear([alder, birch, cedar], "birch")
    assert f"has been expelled by {alder.id[:8]}" in str(birch.status()["warnings"])
    with pytest.raises(VouchdError, match="inviter has been expelled"):
        cluster.add("late").start(invite)
    with pytest.raises(VouchdError, match="expelled"):
        birch.invite("later")
    elm = cluster.add("elm").start(cedar.invite("elm"))
    assert expelled(elm) == {"birch"}
    wait_for(lambda: neighbours(alder) == {cedar.id, elm.id}, "those who stay")


def test_running_upload_stops_in_both_directions(cluster):
    alder, birch = grow(cluster, {"network.upload_limit": CHUNK_BYTES // 2, "downloads.retries": 0}, birch="alder")
    change(deaf_to_decrees, birch)
    has_neighbours(alder, 1)
    for seed, (source, taker) in enumerate(((alder, birch), (birch, alder))):
        source.offer(f"film {source.name}.bin", content(40, seed))
        taker.client.post("get", what=f"film {source.name}", wait=False)
    wait_for(lambda: alder.status()["uploaded_bytes"] and birch.status()["uploaded_bytes"], "both uploads")
    alder.client.post("expel", peer=birch.id)
    sent = alder.status()["uploaded_bytes"]
    for daemon in (alder, birch):
        wait_for(lambda one=daemon: one.client.get("downloads")["downloads"][0]["state"] == "waiting", "it to stop")
    assert alder.status()["uploaded_bytes"] == sent


def test_hits_and_ballots_do_not_count_even_when_a_member_relays_them(cluster):
    alder, door, birch = grow(cluster, door="alder", birch="alder")
    change(deaf_to_decrees, birch)
    change(holding_the_door, door)
    stranger = cluster.add("stranger")
    stranger.conduct = holding_the_door
    stranger.start(door)
    door.offer("atlas.txt", b"real")
    for daemon in (birch, stranger):
        daemon.offer(f"atlas {daemon.name}.txt", daemon.name.encode())
        wait_for(lambda one=daemon: door.id in neighbours(one), "the door")
        daemon.client.post("rate", hash=door.client.get("shares")["files"][0]["hash"], rating="bad")
    wait_for(lambda: door.id in neighbours(alder), "the door")

    def seen():
        answer = alder.client.post("search", words="atlas")
        return (
            {result["name"] for result in answer["results"]},
            answer["votes"]["received"],
            "1 peer" in answer["notice"],
        )

    assert seen() == ({"atlas.txt", "atlas birch.txt"}, 1, True)
    alder.client.post("expel", peer=birch.id)
    assert seen() == ({"atlas.txt"}, 0, True)
    assert not listed(alder, stranger)


def test_expelled_peer_manages_no_scores_and_its_stored_row_counts_no_more(cluster):
    alder, birch, cedar, away, elm = grow(cluster, birch="alder", cedar="alder", away="alder", elm="alder")
    for truster, trusted in ((alder, away), (alder, elm), (away, birch), (birch, cedar)):
        truster.client.post("vouch", peer=trusted.id)
    alder.client.post("pretrust", action="add", peer=birch.id)

    def epoch():
        answer = alder.client.post("trust", now=True, peers=[cedar.id])
        return birch.id in answer["roster"], answer["peers"][0]["trust"] > 0

    assert [epoch(), epoch()] == [(True, True)] * 2
    # Its row, which trusts birch, is handed on without it.
    away.stop()
    alder.client.post("expel", peer=birch.id)
    wait_for(lambda: elm.status()["pretrusted"] == [alder.id], "the charter")
    assert [epoch(), epoch()] == [(False, False)] * 2


def test_member_expels_only_below_itself(cluster):
    everyone = alder, birch, cedar, elm, fir = grow(cluster, birch="alder", cedar="birch", elm="cedar", fir="alder")
    for signer, member in ((cedar, birch), (birch, fir), (fir, elm), (birch, alder), (birch, birch)):
        with pytest.raises(VouchdError, match=r"only those who came in through you|holds the charter|own id"):
            signer.client.post("expel", peer=member.id)
    birch.client.post("expel", peer=elm.id)
    all_hear(everyone, "elm")
    alder.client.post("expel", peer=birch.id)
    all_hear([alder, cedar, fir, restart(fir), cluster.add("late").start(fir.invite("late"))], "birch", "elm")


async def linked(identity, daemon):
    """A bare link, under a key of the test's choosing."""
    invite = Invite.parse(daemon.client.get("invite")["invite"])
    handshake, address = Handshake(identity, invite.network, invite.secret, initiator=True), invite.addresses[0]
    link = Link(handshake, Hello(1, features=int(Feature.MEMBERS)), Settings(), {}, lambda _: None, lambda _: None)
    await asyncio.get_running_loop().create_connection(lambda: link, address.host, address.port)
    await link.greeted.wait()
    return link


def stored(daemon, book, wanted):
    with closing(Database(daemon.home.database)) as database:
        return database.read(book, wanted)


async def test_stranger_with_the_secret_is_served_nothing(cluster):
    alder, _ = grow(cluster, birch="alder")
    alder.offer("atlas.txt", b"atlas")
    file = bytes.fromhex(alder.client.get("shares")["files"][0]["hash"])
    with closing(await linked(Identity.generate(), alder)) as link:
        stolen = list(stored(alder, "acceptances", Signed).values())
        assert await link.request(m.Introduce(stolen, True), m.Introduced) == m.Introduced(refusal="stranger")
        for request, answer in (
            (AskContacts(), Contacts),
            (Join(), Joined),
            (AskHashes(file, 0), Data),
            (m.AskMembers(bytes(20)), m.Members),
            (m.AskDecrees(b""), m.Decrees),
        ):
            with pytest.raises(Unreachable, match="does not serve"):
                await link.request(request, answer)


async def test_forged_replayed_and_overreaching_notices_do_nothing(cluster):
    alder, birch, cedar, elm, fir = grow(cluster, birch="alder", cedar="alder", elm="birch", fir="alder")
    alder.client.post("expel", peer=fir.id)
    network, (real,) = bytes.fromhex(alder.status()["network"]), stored(alder, "decrees", m.Decree).values()
    chains, founder = stored(alder, "acceptances", Signed), Notary(alder.identity, network)
    rogue, victim = Notary(birch.identity, network), cedar.identity.id
    birch.stop()
    own, claimed = chains[rogue.me], rogue.sign(m.Acceptance(rogue.sign(m.Certificate(victim, "mine"))))
    for decree in (
        real,
        replace(real, chain=[chains[victim]]),
        m.Decree(rogue.sign(m.Expulsion(victim)), [chains[victim]]),
        m.Decree(rogue.sign(m.Expulsion(victim)), [own, chains[elm.identity.id]]),
        m.Decree(rogue.sign(m.Expulsion(victim)), [own, chains[victim]]),
        m.Decree(rogue.sign(m.Expulsion(victim)), [own, claimed]),
        m.Decree(rogue.sign(m.Expulsion(founder.me))),
        m.Decree(replace(rogue.sign(m.Expulsion(victim)), key=alder.identity.key)),
        m.Decree(Notary(alder.identity, bytes(16)).sign(m.Expulsion(victim))),
        m.Decree(founder.sign(m.Certificate(victim, "another kind"))),
    ):
        # A bad signature is an offence, and three would get the sender dropped unheard.
        with closing(await linked(birch.identity, restart(elm))) as link:
            link.send(decree)
            await asyncio.gather(link.request(Ping(), Pong), return_exceptions=True)
        wait_for(lambda: expelled(elm), "the real notice")
        assert expelled(elm) == {"fir"}
    with closing(await linked(birch.identity, cedar)) as link:
        link.send(m.Decree(rogue.sign(m.Expulsion(elm.identity.id)), [own, chains[elm.identity.id]]))
        await link.request(Ping(), Pong)
    all_hear([alder], "fir", "elm")


def test_network_outlives_the_founders_handover(cluster):
    alder, birch, cedar, elm = grow(cluster, birch="alder", cedar="alder", elm="cedar")
    alder.client.post("pretrust", action="handover", peer=birch.id)
    wait_for(lambda: birch.client.get("members")["holder"] == birch.id, "the charter")
    birch.client.post("expel", peer=elm.id)
    birch.client.post("pretrust", action="add", peer=cedar.id)
    birch.client.post("pretrust", action="handover", peer=cedar.id)
    wait_for(lambda: cedar.client.get("members")["holder"] == cedar.id, "the charter")
    with pytest.raises(VouchdError, match="holds the charter"):
        alder.client.post("expel", peer=cedar.id)
    cedar.client.post("expel", peer=alder.id)
    alder.stop()

    late = cluster.add("late").start(birch.invite("late"))
    assert late.status()["members_only"] and late.status()["pretrusted"] == [cedar.id]
    assert {member["id"] for member in late.client.get("members")["members"] if member["expelled"]} == {
        alder.id,
        elm.id,
    }
    late.offer("atlas.txt", b"atlas")
    get_and_rate(cedar, "atlas", "good")
    assert cedar.client.post("trust", now=True, peers=[late.id])["peers"][0]["trust"] > 0
    assert tree(cedar)["late"] == "birch"


def test_in_an_open_network_the_key_is_refused_and_a_new_one_is_a_stranger(cluster):
    alder, birch = grow(cluster, members_only=False, birch="alder")
    plain = cluster.add("plain").start(alder)
    has_neighbours(alder, 2)
    for daemon in (birch, plain):
        assert not alder.client.post("expel", peer=daemon.id)["members_only"]
        wait_for(lambda one=daemon: "has been expelled" in str(one.status()["warnings"]), "it to hear")
    back = cluster.add("back").start(alder)
    assert neighbours(alder) == {back.id} and listed(alder, birch)["expelled"]


def test_inviter_voids_the_certificate_of_a_key_that_took_it_and_vanished(cluster):
    alder, birch = grow(cluster, birch="alder")
    thief, invite = cluster.add("thief"), birch.invite("cedar")
    thief.conduct = never_accepting
    with pytest.raises(VouchdError):
        thief.start(invite)
    assert [member["id"] for member in birch.client.post("expel", peer="cedar")["expelled"]] == [thief.id]
    wait_for(lambda: "was expelled" in alder.home.log.read_text(), "the notice")
    birch.stop()
    thief.conduct = alder.conduct
    thief.start(invite)
    wait_for(lambda: "has been expelled" in str(thief.status()["warnings"]), "a refusal")
    assert not neighbours(alder)


async def test_invite_cannot_be_spent_in_anothers_name(cluster):
    alder = cluster.add("alder").start()
    invite, mallory, victim = Invite.parse(alder.invite("mallory")), Identity.generate(), Identity.generate()
    redemption = m.Redemption(bytes(16), invite.founder, invite.inviter, victim.id)
    redeem = m.Redeem(*(Notary(key, invite.network).sign(redemption) for key in (invite.key, mallory)))
    with closing(await linked(mallory, alder)) as link, pytest.raises(Unreachable):
        await link.request(redeem, m.Redeemed)
    assert len(alder.client.get("invites")["invites"]) == 1


def test_expelling_one_who_cannot_be_asked_about_its_invitees_says_so(cluster):
    alder, birch, _ = grow(cluster, birch="alder", elm="alder")
    assert not alder.client.post("expel", peer=birch.id, dry_run=True)["unsure"]
    birch.stop()
    has_neighbours(alder, 1)
    assert alder.client.post("expel", peer=birch.id, dry_run=True)["unsure"] and not expelled(alder)


def test_name_that_could_mean_another_member_expels_nobody(cluster):
    alder, birch, cedar = grow(cluster, birch="alder", cedar="birch")
    for name in (birch.id[:2], cedar.id[:6], "cedar"):
        cluster.add(f"named {name}").start(birch.invite(name))
    wait_for(lambda: len(alder.client.get("members")["members"]) == 6, "news of all")
    for text in ("cedar", cedar.id[:6], cedar.id[:1]):
        with pytest.raises(UsageError, match=r"Give more of the id|at least 4"):
            alder.client.post("expel", peer=text)
    assert not expelled(alder)
    assert alder.client.post("expel", peer=birch.id[:2])["id"] == cluster.daemons[3].id

    alder.client.post("expel", peer="birch")
    robin = cluster.add("robin", {"daemon.name": "birch"}).start(cedar.invite("robin"))
    wait_for(lambda: listed(alder, robin), "the namesake")
    with pytest.raises(UsageError, match="could be"):
        alder.client.post("expel", peer="birch", branch=True)


async def test_branch_that_floods_the_tree_is_bounded_keeps_nobody_out_and_frees_its_room(cluster):
    alder, flooder, birch = grow(cluster, {"limits.members": 20}, flooder="alder", birch="alder")
    network, own = bytes.fromhex(alder.status()["network"]), stored(alder, "acceptances", Signed)[flooder.identity.id]
    with closing(await linked(flooder.identity, alder)) as link:
        for key in (Notary(Identity.generate(), network) for _ in range(100)):
            certificate = Notary(flooder.identity, network).sign(m.Certificate(key.me, key.me.hex()[:32]))
            link.send(m.Admitted([key.sign(m.Acceptance(certificate, own.digest[:20]))]))
        await link.request(Ping(), Pong)
    assert len(stored(alder, "acceptances", Signed)) == 19 and "tree is full" in str(alder.status()["warnings"])
    cedar = cluster.add("cedar").start(birch.invite("cedar"))
    wait_for(lambda: cedar.id in neighbours(alder), "an honest newcomer to be admitted")

    assert len(alder.client.post("expel", peer="flooder", branch=True)["expelled"]) == 17
    alder.client.post("fetch_members")
    assert {"alder", "flooder", "birch", "cedar"} <= tree(alder).keys() and len(tree(restart(alder))) <= 11
    assert "tree is full" not in str(alder.status()["warnings"])


async def test_notice_whose_chain_was_stripped_still_reaches_a_newcomer_whole(cluster):
    alder, birch, cedar = grow(cluster, birch="alder", cedar="birch")
    signed = Notary(birch.identity, bytes.fromhex(alder.status()["network"])).sign(m.Expulsion(cedar.identity.id))
    with closing(await linked(birch.identity, alder)) as link:
        link.send(m.Decree(signed))
        await link.request(Ping(), Pong)
    assert expelled(cluster.add("late").start(alder.invite("late"))) == {"cedar"}
