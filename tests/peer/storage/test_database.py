import sqlite3

import pytest

from config.errors import VouchdError
from peer.net.addressbook import AddressBook
from peer.storage.database import MIGRATIONS, Database
from protocol.address import Address, Contact, Scope


def test_database_from_a_newer_release_is_refused_untouched(tmp_path):
    path = tmp_path / "vouchd.db"
    with sqlite3.connect(path) as newer:
        newer.execute(f"PRAGMA user_version = {len(MIGRATIONS) + 1}")
    before = path.read_bytes()
    with pytest.raises(VouchdError, match="newer"):
        Database(path)
    assert path.read_bytes() == before


def test_failed_transaction_leaves_nothing(tmp_path):
    database = Database(tmp_path / "vouchd.db")
    with pytest.raises(ZeroDivisionError), database.transaction():
        database.put("book", b"key", 1)
        database.put("book", b"other", 1 / 0)
    assert database.read("book", int) == {}


def contact(number, port=7470):
    return Contact(number.to_bytes(20), Address("127.0.0.1", port))


def test_made_up_contacts_are_bounded_and_push_out_no_neighbour(tmp_path):
    database = Database(tmp_path / "vouchd.db")
    book = AddressBook(database, bytes(20), limit=5)
    book.learn(contact(1), Scope.LOOPBACK)
    book.befriend(contact(1).id)
    for number in range(2, 100):
        book.learn(contact(number), Scope.LOOPBACK, hearsay=True)
    reopened = AddressBook(database, bytes(20), limit=5)
    assert len(list(reopened)) == 5
    assert reopened.get(contact(1).id).was_neighbour


def test_hearsay_replaces_only_an_address_that_has_failed(tmp_path):
    book, peer = AddressBook(Database(tmp_path / "vouchd.db"), bytes(20), limit=5), contact(1).id
    book.learn(contact(1, port=1000), Scope.LOOPBACK)
    book.learn(contact(1, port=2000), Scope.LOOPBACK, hearsay=True)
    assert book.get(peer).contact.address.port == 1000
    book.dialled(peer, reached=False)
    book.learn(contact(1, port=2000), Scope.LOOPBACK, hearsay=True)
    assert book.get(peer).contact.address.port == 2000
