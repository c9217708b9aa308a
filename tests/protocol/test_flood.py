from collections import Counter, deque
from random import Random

import networkx as nx
import pytest

from config.errors import Excess
from config.settings import Limits
from protocol.flood import Done, Flood, Reply
from protocol.router import Answer, Finished, Replied, Router, Send

A, B, C, ORIGIN = b"a", b"b", b"c", b"0"
FLOOD = Flood(3, "query", b"words")
REPLY, DONE = Reply(FLOOD.id, b"hit"), Done(FLOOD.id)


class Mesh:
    """Routers on a graph. Each link keeps its order, and the next link to deliver is drawn at random."""

    def __init__(self, seed):
        self.rng = Random(seed)
        size = self.rng.randint(2, 25)
        graph = nx.gnm_random_graph(size, self.rng.randint(size - 1, 2 * size), seed)
        self.graph = nx.relabel_nodes(graph, lambda number: b"%d" % number)
        self.routers = {peer: router(*self.graph[peer]) for peer in self.graph}
        self.links = {link: deque() for link in self.graph.to_directed().edges}
        self.answered, self.heard = Counter(), []

    def handle(self, peer, events):
        for event in events:
            match event:
                case Send(to, message):
                    for neighbour in to:
                        self.links.get((peer, neighbour), []).append(message)
                case Answer(flood):
                    self.answered[peer] += 1
                    self.handle(peer, self.routers[peer].reply(None, Reply(flood.id, peer)))
                case Replied(reply, _):
                    self.heard.append(reply.body)
                case Finished():
                    self.heard.append("finished")

    def start(self, ttl):
        self.handle(ORIGIN, self.routers[ORIGIN].start(Flood(ttl, "query", b"words"), 0))

    def deliver(self, steps=100_000):
        for _ in range(steps):
            if not (busy := [link for link, queue in self.links.items() if queue]):
                return
            sender, peer = link = self.rng.choice(busy)
            match message := self.links[link].popleft():
                case Flood():
                    self.handle(peer, self.routers[peer].flood(sender, message, 0))
                case Reply():
                    self.handle(peer, self.routers[peer].reply(sender, message))
                case Done():
                    self.handle(peer, self.routers[peer].done(sender, message))

    def leave(self, peer):
        for neighbour in self.graph[peer]:
            del self.links[peer, neighbour], self.links[neighbour, peer]
            self.handle(neighbour, self.routers[neighbour].remove(peer))


def router(*neighbours, **limits):
    made = Router(Limits(**limits))
    for neighbour in neighbours:
        made.add(neighbour)
    return made


def answers(made, sender, body, now=0):
    return any(isinstance(event, Answer) for event in list(made.flood(sender, Flood(1, "query", body), now)))


@pytest.mark.parametrize("ttl", [1, 2, 3, 4, 7])
def test_every_peer_within_the_ttl_answers_once_and_is_heard_before_the_end(ttl):
    for seed in range(60):
        mesh = Mesh(seed)
        mesh.start(ttl)
        mesh.deliver()
        ball = set(nx.single_source_shortest_path_length(mesh.graph, ORIGIN, ttl)) - {ORIGIN}
        assert mesh.answered == Counter(ball), seed
        assert (sorted(mesh.heard[:-1]), mesh.heard[-1]) == (sorted(ball), "finished"), seed


def test_flood_still_finishes_once_when_a_peer_leaves_midway():
    for seed in range(150):
        mesh = Mesh(seed)
        mesh.start(7)
        mesh.deliver(mesh.rng.randrange(40))
        mesh.leave(mesh.rng.choice(sorted(set(mesh.graph) - {ORIGIN})))
        mesh.deliver()
        assert mesh.heard[-1] == "finished", seed
        assert len(mesh.heard) == len(set(mesh.heard)), seed


def test_id_covers_topic_and_body_but_not_the_ttl():
    assert Flood(1, "query", b"words").id == FLOOD.id
    assert FLOOD.id not in {Flood(3, "poll", b"words").id, Flood(3, "query", b"x").id, Flood(3, "queryw", b"ords").id}


def test_ttl_above_seven_is_cut_to_seven():
    assert next(router(A, B).flood(A, Flood(200, "query", b""), 0)) == Send([B], Flood(6, "query", b""))


def test_flood_with_no_ttl_left_or_from_a_non_neighbour_is_turned_away():
    assert list(router(A, B).flood(A, Flood(0, "query", b"words"), 0)) == [Send([A], DONE)]
    assert list(router(A, B).flood(C, FLOOD, 0)) == [Send([C], DONE)]


def test_own_flood_sent_back_with_a_higher_ttl_does_not_divert_the_replies():
    origin = router(A, B)
    list(origin.start(FLOOD, 0))
    assert list(origin.flood(A, Flood(7, "query", b"words"), 0)) == [Send([A], DONE)]
    assert list(origin.reply(B, REPLY)) == [Replied(REPLY, B)]


def test_flood_echoed_with_a_higher_ttl_does_not_divert_a_relays_replies():
    relay = router(A, B, C)
    list(relay.flood(A, FLOOD, 0))
    assert Send([A], DONE) not in list(relay.flood(B, Flood(7, FLOOD.topic, FLOOD.body), 0))
    assert list(relay.reply(C, REPLY)) == [Send([A], REPLY)]


def test_repeated_done_does_not_end_a_flood_early():
    origin = router(A, B)
    list(origin.start(FLOOD, 0))
    assert [event for sender in (A, A, C) for event in origin.done(sender, DONE)] == []
    assert list(origin.done(B, DONE)) == [Finished(FLOOD.id)]


def test_reply_that_nobody_awaits_is_dropped():
    relay = router(A, B)
    assert list(relay.reply(B, REPLY)) == []
    list(relay.flood(A, FLOOD, 0))
    assert [*relay.reply(A, REPLY), *relay.reply(C, REPLY)] == []
    assert list(relay.reply(B, REPLY)) == [Send([A], REPLY)]


def test_replies_are_bounded_for_each_neighbour():
    origin = router(A, B, replies_per_flood=2)
    list(origin.start(FLOOD, 0))
    assert [event.neighbour for sender in [A] * 5 + [B] for event in origin.reply(sender, REPLY)] == [A, A, B]


def test_flood_rate_is_bounded_for_each_neighbour():
    relay = router(A, B, floods_per_second=2)
    assert sum(answers(relay, A, bytes([number])) for number in range(10)) == 4
    assert answers(relay, B, b"other neighbour")
    assert answers(relay, A, b"later", now=1)


def test_flood_id_is_remembered_for_two_minutes():
    relay = router(A)
    assert [answers(relay, A, b"same", now) for now in (0, 119, 121)] == [True, False, True]


def test_remembered_flood_ids_are_bounded():
    relay = router(A, flood_ids=2)
    assert [answers(relay, A, body) for body in (b"1", b"2", b"1", b"3", b"1")] == [True, True, False, True, True]


def passed_on(made, sender, number, now, size=0):
    events = list(made.flood(sender, Flood(7, "query", sender + number.to_bytes(4) + bytes(size)), now))
    return [(to, e.message) for e in events if isinstance(e, Send) and isinstance(e.message, Flood) for to in e.to]


def test_neighbour_that_keeps_flooding_too_fast_is_an_offender():
    relay = router(A, B)
    with pytest.raises(Excess):
        for number in range(30_000):
            passed_on(relay, A, number, number / 1000)


def test_relay_is_never_punished_for_the_floods_of_others():
    relay, victim = router(A, B), router(ORIGIN, floods_per_second=20)
    relay.add(C, takes=20)
    heard = 0
    for number in range(2000):
        for sender in (A, B):
            for to, flood in passed_on(relay, sender, number, now := number / 100, size=2048):
                if to == C:
                    heard += len(list(victim.flood(ORIGIN, flood, now)))
    assert heard


def test_floods_that_a_stalled_link_delivers_all_at_once_are_no_offence():
    relay = router(A, B)
    assert sum(bool(passed_on(relay, A, number, now=0)) for number in range(200 * 60)) <= 400


def test_one_neighbour_cannot_use_up_the_allowance_of_a_relay():
    relay, honest = router(A, B), 0
    relay.add(C, takes=50)
    for number in range(4000):
        passed_on(relay, A, number, now := number / 200)
        if number % 100 == 51:
            honest += C in dict(passed_on(relay, B, number, now))
    assert honest == 40
