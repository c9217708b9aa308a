"""The containers' board, on a folder and through its service."""

import asyncio
import http.client
import socket
from contextlib import closing, contextmanager
from threading import Thread

import pytest

from config.errors import VouchdError
from peer.storage.home import Home
from protocol.address import Address
from testbed import scenario
from testbed.containers.board import Board
from testbed.containers.board_client import BoardAway, BoardClient
from testbed.containers.board_server import BLOCK, LARGEST_NOTE, ROOM, BoardServer
from testbed.containers.notes import Folder
from testbed.containers.resident import Pace, Place, Resident
from testbed.measures import Counts, Cycle
from testbed.world import Seat

ONE, TEN = Seat(1, "honest", files={2, 3}), Seat(10, "attacker")


@contextmanager
def serving(folder, port=0, room=ROOM):
    with closing(asyncio.new_event_loop()) as loop:
        site = BoardServer(Folder(folder), room).serving(Address("127.0.0.1", port))
        address = loop.run_until_complete(site.__aenter__())
        (thread := Thread(target=loop.run_forever)).start()
        try:
            yield address
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.run_until_complete(site.__aexit__(None, None, None))


@pytest.fixture
def address(tmp_path):
    (folder := tmp_path / "board").mkdir()
    with serving(folder) as bound:
        yield bound


@pytest.fixture(params=["volume", "service"])
def board(request, tmp_path):
    return Board(Folder(tmp_path) if request.param == "volume" else BoardClient(request.getfixturevalue("address")))


def answer(address, method, path, body=None, **headers):
    with closing(http.client.HTTPConnection(address.host, address.port)) as connection:
        connection.request(method, path, body, headers)
        return connection.getresponse()


def test_each_claim_gets_a_number_of_its_own(board):
    assert [board.claim("honest", 1), board.claim("honest", 1)] == [1, 1]
    assert [board.claim(service) for service in ("honest", "honest", "attacker")] == [0, 2, 0]


def test_clock_starts_with_the_founder(board):
    board.claim("second")
    assert board.age() == 0
    board.claim("founder")
    assert 0 < board.age() < 60


def test_notes_read_back_as_last_written(board):
    assert (board.invite(), board.seated(), board.key(ONE), board.cycles()) == (None, [], None, [])
    for turn in "ab":
        board.post_invite(turn)
        board.sit(ONE, turn.encode())
        board.sit(TEN, b"ten")
        assert (board.invite(), board.seated()) == (turn, [(ONE, turn.encode()), (TEN, b"ten")])
    board.post_key(TEN, "a" * 64)
    assert (board.key(ONE), board.key(TEN)) == (None, "a" * 64)


def test_counts_add_up_by_cycle(board):
    board.post_counts(ONE, 10, Cycle(queries=7))
    board.post_counts(ONE, 2, Cycle(queries=1, uploads={10: 1}))
    board.post_counts(TEN, 2, Cycle(queries=2, uploads={10: 2}, attacked=Counts(queries=1)))
    assert board.cycles() == [Cycle(queries=3, uploads={10: 3}, attacked=Counts(queries=1)), Cycle(queries=7)]


def test_replaced_service_has_all_that_was_written_and_the_clock_runs_meanwhile(tmp_path):
    with serving(tmp_path) as address:
        (board := Board(BoardClient(address))).claim("founder")
        board.sit(ONE, b"one")
        before = board.age()
    with pytest.raises(BoardAway, match="does not answer"):
        board.seated()
    assert board.age() > before
    with serving(tmp_path, address.port):
        assert board.claim("founder", 0) == 0
        assert Board(BoardClient(address)).age() > before
        assert (board.claim("founder"), board.seated()) == (1, [(ONE, b"one")])


def test_seats_are_sent_again_only_when_one_has_changed(address):
    (board := Board(BoardClient(address))).sit(ONE, b"one")
    known = {"If-None-Match": answer(address, "GET", "/notes/seat").getheader("ETag")}
    board.post_invite("of another kind")
    assert answer(address, "GET", "/notes/seat", **known).status == 304
    assert board.seated() == board.seated() == [(ONE, b"one")]
    board.sit(TEN, b"ten")
    assert answer(address, "GET", "/notes/seat", **known).status == 200


@pytest.mark.parametrize(
    "name", ["..%2Finvite", ".draft", "seat-*", "seat-01", "seat-1%0A", "seat-1234567890", "claim-stranger-0", "key"]
)
def test_strange_names_are_refused(address, tmp_path, name):
    routes = ("PUT", "notes"), ("GET", "notes"), ("POST", "claims"), ("GET", "claims")
    assert {answer(address, method, f"/{route}/{name}", b'"x"').status for method, route in routes} == {400}
    assert list(tmp_path.rglob("*")) == [tmp_path / "board"]


@pytest.mark.parametrize(
    ("name", "content", "status"),
    [
        ("invite", b"", 400),
        ("invite", b'"one","two"', 400),
        ("invite", b'"\xff"', 400),
        ("seat-1", b'[{"number":1,"role":"king"},""]', 400),
        ("key-1", b'"short"', 400),
        pytest.param("counts-1-1", b'[1,{"x":%s}]' % (b"[" * 100_000), 400, id="nested"),
        pytest.param("invite", b'"%s"' % (b"x" * LARGEST_NOTE), 413, id="large"),
    ],
)
def test_malformed_notes_are_refused(address, name, content, status):
    assert answer(address, "PUT", f"/notes/{name}", content).status == status
    assert BoardClient(address).read(name) == []


def test_full_board_refuses_counts_first_and_still_takes_rewrites(tmp_path):
    with serving(tmp_path, room=4 * BLOCK) as address:
        for cycle in range(3):
            Board(BoardClient(address)).post_counts(ONE, cycle, Cycle())
    with serving(tmp_path, room=4 * BLOCK) as address:
        board = Board(BoardClient(address))
        with pytest.raises(VouchdError, match="is full"):
            board.post_counts(ONE, 3, Cycle())
        board.sit(ONE, b"one")
        with pytest.raises(VouchdError, match="is full"):
            board.claim("honest")
        board.sit(ONE, b"another")
        assert board.seated() == [(ONE, b"another")]
    assert len(list(tmp_path.iterdir())) == 4


def test_own_host_is_the_one_that_leads_to_the_board(address):
    assert BoardClient(address).own_host() == "127.0.0.1"
    with socket.socket() as unheard, pytest.raises(BoardAway):
        unheard.bind(("127.0.0.1", 0))
        BoardClient(Address(*unheard.getsockname())).own_host()


def test_task_in_the_same_slot_takes_the_same_seat_and_key(board, tmp_path, monkeypatch):
    monkeypatch.setattr("peer.daemon.run", lambda launch, on_ready: None)
    board.post_invite("an invite")

    def seated_after(task, slot):
        (folder := tmp_path / task).mkdir()
        Resident(Place("honest", slot), Home(folder), board, scenario.load("collective"), None, 1, Pace(60, 10)).run()
        return board.seated()

    first = seated_after("first", 2)
    assert seated_after("replacement", 2) == first
    assert len({peer for _, peer in seated_after("another", 1)}) == 2
