from types import SimpleNamespace

from config.settings import Settings
from peer.net.room import Room
from protocol.hubs import HUB_CALLERS
from protocol.routing import Way


def caller(role):
    return SimpleNamespace(peer=object(), way=Way(role), outgoing=False, origin="")


def hub_with(callers):
    board = SimpleNamespace(neighbours={link.peer: link for link in callers}, role="hub", most_links=256)
    return Room(board, Settings())


def test_hub_has_places_of_their_own_for_leaves_hubs_and_plain_peers():
    room = hub_with([caller("leaf") for _ in range(100)])
    assert [room.admits(link) for link in (caller("leaf"), caller("hub"), caller("peer"))] == [False, True, True]


def test_leaf_that_turns_hub_needs_a_hubs_place():
    hubs = [caller("hub") for _ in range(HUB_CALLERS + 1)]
    assert (hub_with(hubs[1:]).admits(hubs[1]), hub_with(hubs).admits(hubs[0])) == (True, False)
