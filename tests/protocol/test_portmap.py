"""The bytes are laid out from the figures in RFC 6886 (3.2, 3.3) and RFC 6887 (7.1, 7.2, 11.1)."""

from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol import portmap
from protocol.portmap import Lease, NotSpoken, Refused

NONCE = bytes(range(12))
V4 = "00000000000000000000ffff"


def pcp_answer(result="00", nonce=NONCE, port="1d2e"):
    return bytes.fromhex(
        f"028100{result} 00000e10 00000007 {'00' * 12} {nonce.hex()} 06000000 {port} c000 {V4}cb007107"
    )


def test_requests():
    assert portmap.pcp_request("192.168.1.2", NONCE, 7470, 7471, 3600) == bytes.fromhex(
        f"02010000 00000e10 {V4}c0a80102 {NONCE.hex()} 06000000 1d2e 1d2f {V4}00000000"
    )
    assert portmap.pmp_request(7470, 7471, 3600) == bytes.fromhex("00020000 1d2e 1d2f 00000e10")


def test_answers():
    assert portmap.read_pcp(pcp_answer(), NONCE, 7470) == Lease("203.0.113.7", 49152, 3600)
    assert portmap.read_pmp_address(bytes.fromhex("00800000 00000007 cb007107")) == "203.0.113.7"
    assert portmap.read_pmp(bytes.fromhex("00820000 00000007 1d2e c000 00000e10"), "h", 7470) == ("h", 49152, 3600)


@pytest.mark.parametrize("other", [pcp_answer(nonce=bytes(12)), pcp_answer(port="0050"), pcp_answer()[:-1]])
def test_answer_to_another_request_is_passed_over(other):
    assert portmap.read_pcp(other, NONCE, 7470) is None


def test_older_router_and_refusals():
    with pytest.raises(NotSpoken):
        portmap.read_pcp(bytes.fromhex("00810001 00000007"), NONCE, 7470)
    with pytest.raises(Refused, match="forbid"):
        portmap.read_pcp(pcp_answer("02"), NONCE, 7470)
    with pytest.raises(Refused, match="second NAT"):
        portmap.read_pmp_address(bytes.fromhex("00800003 00000007"))


@given(st.sampled_from([b"", b"\0\x80\0\0", b"\0\x82\0\0", b"\2\x81\0\0"]), st.binary(max_size=70))
def test_any_datagram_is_read_or_refused(start, rest):
    with suppress(NotSpoken, Refused):
        assert portmap.read_pcp(start + rest, NONCE, 7470) is None
    with suppress(NotSpoken, Refused):
        assert portmap.read_pmp(start + rest, "h", 7470) is None or len(start + rest) >= 16
    with suppress(NotSpoken, Refused):
        assert portmap.read_pmp_address(start + rest) is None or len(start + rest) >= 12
