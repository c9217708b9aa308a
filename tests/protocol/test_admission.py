from ipaddress import ip_address

import pytest

from config.settings import Limits
from protocol.admission import Admission, origin_of

PEER, HOST = bytes(20), "11.0.0.1"


def test_third_offence_drops_a_peer_for_a_while():
    admission = Admission(Limits(drop_for=600))
    assert [admission.offended(PEER, now) for now in (0, 1, 2)] == [False, False, True]
    assert [admission.is_dropped(PEER, now) for now in (601, 603)] == [True, False]


def test_rare_offences_are_forgiven():
    admission = Admission(Limits(drop_for=600))
    assert not any(admission.offended(PEER, 400 * number) for number in range(100))


def test_this_machine_is_never_dropped_or_slowed_as_a_whole():
    admission, local = Admission(Limits()), origin_of(ip_address("127.0.0.1"))
    assert not any(admission.offended(local, 0) for _ in range(100))
    assert admission.admits(local, 1000, 0) and admission.rest_after(local, 100, 0) == 0


def test_addresses_of_one_ipv6_home_are_one_origin():
    first, second, other = (origin_of(ip_address(ip)) for ip in ("2a00::1", "2a00::ffff:2", "2a00:0:0:1::1"))
    assert first == second != other


def test_calls_of_a_host_are_bounded_in_number_and_rate():
    admission = Admission(Limits(connections_per_host=4, calls_per_second=5))
    assert not admission.admits(HOST, 4, 0)
    assert sum(admission.admits(HOST, 0, 0) for _ in range(100)) == 10


def test_host_that_asks_without_end_gets_a_quarter_of_the_time():
    admission, now = Admission(Limits()), 0.0
    for _ in range(100_000):
        now += 0.002
        now += admission.rest_after(HOST, 0.002, now)
    assert 200 / now == pytest.approx(0.25, abs=0.01)


def test_offenders_remembered_are_bounded():
    admission = Admission(Limits(offenders=2))
    for peer in (b"a", b"b", b"c"):
        assert any(admission.offended(peer, 0) for _ in range(3))
    assert [admission.is_dropped(peer, 0) for peer in (b"a", b"b", b"c")] == [False, True, True]
