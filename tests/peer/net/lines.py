"""Hosts on slow, distant and lossy lines, with the kernel's own TCP at both ends.

Each host is a network namespace whose only way out is a TUN device. A thread takes every packet from there, queues it
on the sender's line and then on the receiver's, and hands it over when it is due. So all of a host's connections share
its rate, and it needs neither netem nor a route to anywhere else.
"""

import fcntl
import heapq
import itertools
import os
import random
import select
import signal
import socket
import struct
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.peer.net import lab

POSSIBLE = lab.POSSIBLE and Path("/dev/net/tun").exists()
_TUNSETIFF, _TUN_WITHOUT_HEADER = 0x400454CA, 0x1001
HEADER_BYTES = 52
"""Of IP and TCP with time stamps."""
_LEAST_QUEUE_SECONDS = 0.1


@dataclass
class Line:
    """`mbits` holds for each direction, and 0 is no limit. Its router queues a round trip's worth, then drops."""

    mbits: float = 0
    round_trip: float = 0
    loss: float = 0
    cut: bool = False


@dataclass(eq=False)
class Host:
    namespace: str
    device: int
    line: Line
    address: str = ""
    received_bytes: int = 0
    up_until: float = 0
    down_until: float = 0


class Lines(lab.Namespaces):
    def __init__(self, name="lines", mtu=1500, tcp=""):
        """`tcp` names a congestion control other than the machine's."""
        super().__init__(name)
        self._tcp = f"congctl {tcp}" if tcp else ""
        self.hosts, self._mtu, self._rng = {}, mtu, random.Random(1)
        self._by_address, self._by_device, self._due = {}, {}, []
        self._order, self._addresses = itertools.count(), (f"11.0.{number}.1" for number in itertools.count(1))
        self._epoll, self._open = select.epoll(), True
        self._carrier = threading.Thread(target=self._carry)

    def __enter__(self):
        self._carrier.start()
        return self

    def __exit__(self, *error):
        self._open = False
        self._carrier.join()
        self._epoll.close()
        for device in self._by_device:
            os.close(device)
        super().__exit__(*error)

    def host(self, name, line=None):
        with lab.inside(namespace := self._namespace(name)):
            device = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
        fcntl.ioctl(device, _TUNSETIFF, struct.pack("16sH22x", b"line", _TUN_WITHOUT_HEADER))
        host = self.hosts[name] = self._by_device[device] = Host(namespace, device, line or Line())
        self.run(namespace, f"ip link set line up mtu {self._mtu} txqueuelen 20000")
        self.readdress(name)
        self._epoll.register(device, select.EPOLLIN)
        return host

    def connect(self, daemon, line=None):
        self._house(daemon, self.host(daemon.name, line).namespace)
        return daemon

    def readdress(self, name):
        host = self.hosts[name]
        self._by_address.pop(socket.inet_aton(host.address or "0"), None)
        host.address = next(self._addresses)
        self._by_address[socket.inet_aton(host.address)] = host
        self.run(
            host.namespace,
            "ip -4 address flush dev line",
            f"ip address add {host.address}/32 dev line",
            f"ip route replace default dev line {self._tcp}",
        )

    @contextmanager
    def asleep(self, daemon):
        line = self.hosts[daemon.name].line
        daemon.send(signal.SIGSTOP)
        line.cut = True
        try:
            yield
        finally:
            line.cut = False
            daemon.send(signal.SIGCONT)

    def _carry(self):
        while self._open:
            wait = min(self._due[0][0] - time.monotonic(), 0.05) if self._due else 0.05
            for device, _ in self._epoll.poll(max(wait, 0)):
                self._take_from(self._by_device[device])
            while self._due and self._due[0][0] <= time.monotonic():
                at, _, step, host, packet = heapq.heappop(self._due)
                step(host, packet, at)

    def _take_from(self, sender):
        try:
            for _ in range(64):
                packet = os.read(sender.device, self._mtu)
                if packet[0] >> 4 == 4 and (receiver := self._by_address.get(packet[16:20])):
                    sender.up_until = self._pass(
                        sender, sender.up_until, time.monotonic(), self._descend, receiver, packet
                    )
        except BlockingIOError:
            pass

    def _descend(self, receiver, packet, now):
        receiver.down_until = self._pass(receiver, receiver.down_until, now, self._deliver, receiver, packet)

    def _pass(self, host, busy_until, now, step, receiver, packet):
        """Over one direction of a host's line. Returns when that is free again."""
        line = host.line
        full = busy_until - now > max(line.round_trip, _LEAST_QUEUE_SECONDS)
        if line.cut or full or (line.loss and self._rng.random() < line.loss):
            return busy_until
        sent = max(busy_until, now) + (len(packet) * 8 / (line.mbits * 1e6) if line.mbits else 0)
        heapq.heappush(self._due, (sent + line.round_trip / 2, next(self._order), step, receiver, packet))
        return sent

    def _deliver(self, receiver, packet, now):
        receiver.received_bytes += len(packet)
        os.write(receiver.device, packet)
