"""The policy is a pure function, so nothing here is ever dialled."""

import pytest

from config.errors import UsageError, Violation
from protocol.address import Address, Scope, block_of, ip_of, may_dial
from protocol.codec import decode, encode

NEVER = ["169.254.1.1", "fe80::1", "224.0.0.1", "ff02::1", "0.0.0.0", "::", "255.255.255.255", "::ffff:169.254.1.1"]
LOOPBACK = ["127.0.0.1", "127.9.9.9", "::1", "::ffff:127.0.0.1"]
PRIVATE = ["10.0.0.1", "172.16.0.1", "192.168.1.1", "100.64.0.1", "fd00::1", "::ffff:10.0.0.1"]
PUBLIC = ["11.22.33.44", "2a00:1:2::3", "::ffff:11.22.33.44"]


@pytest.mark.parametrize(
    ("link", "allowed"),
    [(Scope.PUBLIC, PUBLIC), (Scope.PRIVATE, PRIVATE + PUBLIC), (Scope.LOOPBACK, LOOPBACK + PRIVATE + PUBLIC)],
)
def test_address_may_be_no_closer_than_the_link_it_was_learned_over(link, allowed):
    assert [host for host in NEVER + LOOPBACK + PRIVATE + PUBLIC if may_dial(ip_of(host), 7470, link)] == allowed


def test_port_zero_is_never_dialled():
    assert not may_dial(ip_of("127.0.0.1"), 0, Scope.LOOPBACK)


def test_public_addresses_fall_into_blocks_of_24_or_48_bits():
    assert [block_of(ip_of(host)) for host in PUBLIC] == ["11.22.33.0/24", "2a00:1:2::/48", "11.22.33.0/24"]


def test_loopback_and_private_addresses_share_no_block():
    assert {block_of(ip_of(host)) for host in LOOPBACK + PRIVATE} == {None}


def test_host_name_is_not_an_ip():
    assert ip_of("peer.example") is None


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [("127.0.0.1:0", "127.0.0.1", 0), ("[::1]:7470", "::1", 7470), ("peer.example:65535", "peer.example", 65535)],
)
def test_address_reads_and_prints_alike(text, host, port):
    assert Address.parse(f" {text}\n") == Address(host, port)
    assert str(Address(host, port)) == text


@pytest.mark.parametrize(
    "text", ["", "7470", ":7470", "host", "host:65536", "a b:1", "http://host:1", "::1", "fd00::1:7470", "[::1:7470"]
)
def test_malformed_or_ambiguous_address_is_answered_with_the_form(text):
    with pytest.raises(UsageError, match="HOST:PORT"):
        Address.parse(text)


@pytest.mark.parametrize("fields", [["host\n", 1], ["\x1b[2J", 1], ["", 1], ["h" * 254, 1], ["host", 65536]])
def test_malformed_address_from_the_wire_is_a_violation(fields):
    with pytest.raises(Violation):
        decode(encode(fields), Address)
