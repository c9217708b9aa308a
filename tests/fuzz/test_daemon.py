"""Spoiled messages, sent to a real daemon. The `cluster` fixture fails the test on a traceback in its log."""

import asyncio
import time
from contextlib import closing
from itertools import count

import msgpack
from msgspec import to_builtins

from config.errors import Violation
from crypto.identity import Identity
from crypto.sealing import seal
from fuzz.shapes import messages, spoiled, valid
from protocol.address import Contact
from protocol.charter import Charter, Charters
from protocol.codec import convert, decode
from protocol.epoch.messages import Letter, News, Opening, Parcel, Summary
from protocol.invite import Invite
from protocol.members.messages import Acceptance, Admitted, Certificate, Decree, Expulsion, Redeem, Redemption
from protocol.poll import Ballot, Poll
from protocol.private.messages import AskHelper, HelperKey, Helping, PrivatePoll
from protocol.query import Hit, Locate, Query
from protocol.signing import Signed
from protocol.summons import Meeting, Summons
from protocol.visit import AskFiles, AskHits, AskListing, Browse, Seek
from tests.fuzz.stranger import Stranger

UNHURRIED = {"limits.floods_per_second": 1e6, "limits.replies_per_flood": 10_000}
QUERY = {"words": "atlas", "file": "", "folders": True, "without": "x", "extensions": ["txt"], "source": None}
QUERY |= {"min_bandwidth": 0, "min_size": 0, "max_size": None}


def cases(kind, **sound):
    """All that fit the type, since those reach a handler. The rest all end in one place, so a sample will do."""
    sound = valid(kind) | sound if sound else valid(kind)
    yield sound
    for number, body in enumerate(spoiled(kind, sound)):
        try:
            convert(body, kind)
        except Violation:
            if number % 13:
                continue
        yield body


async def replies(stranger, daemon):
    def hits(flood):
        offer = {"file": b"f" * 32, "name": "map", "size": 1, "path": "maps", "modified": 0}
        for body in cases(Hit, query=flood.id, offers=[offer], folders=[offer | {"file": b"d" * 32, "files": 1}]):
            yield msgpack.packb(stranger.signed(Identity.generate(), Hit, body))
        yield from map(msgpack.packb, cases(Signed))

    def ballots(flood):
        polls.append(poll := decode(flood.body, Poll))
        for body in cases(Ballot, poll=flood.id, votes=bytes([0, 100, 1, 0, 0])):
            yield seal(poll.key, msgpack.packb(stranger.signed(Identity.generate(), Ballot, body)), flood.id)

    polls, stranger.answers = [], {"query": hits, "poll": ballots}
    found = await asyncio.to_thread(daemon.client.post, "search", words="map")
    assert found["results"] and polls


async def floods(stranger, daemon, file):
    helper = to_builtins((await stranger.link.request(AskHelper(), Helping, 60)).key, builtin_types=(bytes,))
    asked = {"words": "atlas", "subjects": [file], "claims": ["atlas"]}
    for topic, sound in (
        (Query, QUERY),
        (Seek, {"peer": daemon.identity.id}),
        (Poll, asked),
        (PrivatePoll, asked | {"helper": helper, "method": "shuffled"}),
        (Locate, {"peers": [daemon.identity.id]}),
        (Summons, {}),
    ):
        for body in cases(topic, **sound):
            await stranger.flood(topic, body)
    for body in cases(HelperKey):
        helper = stranger.signed(daemon.identity, HelperKey, body)
        await stranger.flood(PrivatePoll, valid(PrivatePoll) | asked | {"helper": helper, "method": "shuffled"})
    key = decode(decode(stranger.replies[0].body, Signed).body, Hit).key
    for body in cases(Meeting):
        await stranger.flood(Summons, {"sealed": seal(key, msgpack.packb(body), b"vouchd summons")})


async def epochs(stranger, daemon):
    """Signed with the founder's own key, or none would get past the check of who may open an epoch."""
    me, numbers = daemon.identity.id, count(100)
    usual = {"epoch": [0, 99, me], "time": time.time(), "opener": valid(Contact) | {"id": me}}
    usual = valid(Opening) | usual | {"pretrusted": [me], "roster": [usual["opener"]]}

    def renumbered(body):
        fresh = isinstance(body, dict) and body.get("epoch") == usual["epoch"]
        return body | {"epoch": [0, next(numbers), me]} if fresh else body

    await stranger.send(News, {"opening": stranger.signed(daemon.identity, Opening, usual)})
    for body in cases(Letter, epoch=usual["epoch"], step=0):
        await stranger.send(Parcel, {"data": msgpack.packb(body), "last": True})
    # Backwards, since the highest number comes early and would make all that follow it old news.
    for body in reversed([*cases(Opening, **usual)]):
        await stranger.send(News, {"opening": stranger.signed(daemon.identity, Opening, renumbered(body))})
    for body in reversed([*cases(Summary, opening=usual, time=time.time())]):
        if isinstance(body, dict) and "opening" in body:
            body = body | {"opening": renumbered(body["opening"])}
        await stranger.send(News, {"summary": stranger.signed(daemon.identity, Summary, body)})
    for body in reversed([*cases(Charter, version=9, pretrusted=[me], holder=me)]):
        await stranger.send(Charters, {"chain": [stranger.signed(daemon.identity, Charter, body)]})


async def members(stranger, daemon):
    """Signed by the founder, or by a key that it has certified, so that each gets past the check of who may."""
    founder, me = daemon.identity, daemon.identity.id
    for body in cases(Certificate, member=b"m" * 20):
        member = Identity.generate()
        if isinstance(body, dict) and body.get("member") == b"m" * 20:
            body = body | {"member": member.id}
        acceptance = stranger.signed(member, Acceptance, {"certificate": stranger.signed(founder, Certificate, body)})
        await stranger.send(Admitted, {"chain": [acceptance]})
    for body in cases(Expulsion):
        await stranger.send(Decree, {"signed": stranger.signed(founder, Expulsion, body)})
    newcomer = Identity.generate()
    for body in cases(Redemption, inviter=me, founder=me, member=newcomer.id):
        keys = {"redemption": Invite.parse(daemon.invite("someone")).key, "consent": newcomer}
        redeem = {field: stranger.signed(key, Redemption, body) for field, key in keys.items()}
        await stranger.send(Redeem, redeem)
    assert len(daemon.client.get("members")["members"]) > 1 and daemon.client.get("peers")["peers"]


async def test_spoiled_field_in_any_message_leaves_the_daemon_answering(cluster):
    daemon = cluster.add("target", UNHURRIED).start()
    daemon.offer("atlas.txt", b"real")
    file = daemon.client.get("shares")["files"][0]["hash"]
    daemon.client.post("rate", hash=file, rating="good")
    stranger = Stranger(daemon)
    await stranger.connect()

    await replies(stranger, daemon)
    await floods(stranger, daemon, bytes.fromhex(file))
    assert stranger.hang_ups == 0, "a neighbour was punished for what it may only have relayed"
    for kind in messages():
        for body in cases(kind, **({"file": bytes.fromhex(file)} if "file" in valid(kind) else {})):
            await stranger.send(kind, body)
    folder = bytes.fromhex(daemon.client.get("shares")["shares"][0]["hash"])
    for kind, sound in (
        (AskListing, {"folder": folder, "index": 0}),
        (AskFiles, {"files": bytes.fromhex(file)}),
        (AskHits, {"query": valid(Query) | QUERY, "skip": 0}),
        (Browse, {"path": "shared", "page": 0}),
    ):
        for body in cases(kind, **sound):
            await stranger.send(kind, body)
    await members(stranger, daemon)
    await epochs(stranger, daemon)

    assert stranger.hang_ups > 0
    with closing(stranger.link):
        stranger.replies.clear()
        await stranger.flood(Query, {"nonce": b"z" * 16, "words": "atlas"})
        assert decode(decode(stranger.replies[-1].body, Signed).body, Hit).offers[0].name == "atlas.txt"
    assert daemon.status()["shared_files"] == 1
