"""A process that is restarted finds its port free."""

import socket

import pytest

from peer.system import tcp
from protocol.address import Address
from testbed import ports


@pytest.mark.skipif(not tcp.LISTENS_BESIDE_BOUND, reason="only Linux lets a listener be bound beside a holder")
def test_port_of_a_stopped_daemon_takes_no_calls_and_is_kept_for_it(cluster):
    alder = cluster.add("alder").start()
    alder.settings["network.listen"] = listen = alder.status()["listen"]
    alder.stop()
    place = "127.0.0.1", Address.parse(listen).port
    with socket.socket() as other, pytest.raises(OSError, match="in use"):
        other.bind(place)
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(place)
    assert alder.start().status()["listen"] == listen


@pytest.mark.parametrize("setting", ["", "127.0.0.1:http", "127.0.0.1:70000", "127.0.0.1:0", "192.0.2.1:7470"])
def test_setting_that_names_no_loopback_port_keeps_none(monkeypatch, setting):
    monkeypatch.setattr(ports, "_hold", (held := []).append)
    ports.keep(setting)
    assert not held
