"""A small internet made of network namespaces, with home routers that really translate addresses.

Nothing joins it to this machine's own network, so its public addresses lead nowhere else.
"""

import ctypes
import os
import shutil
import subprocess
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from vouchd.cli.client import Client

POSSIBLE = os.geteuid() == 0 and all(map(shutil.which, ("ip", "iptables")))
_CLONE_NEWNET = 0x40000000


def _enter(descriptor):
    if ctypes.CDLL(None, use_errno=True).setns(descriptor, _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "setns failed")


@contextmanager
def inside(namespace):
    with Path("/proc/thread-self/ns/net").open() as outer, Path("/run/netns", namespace).open() as inner:
        _enter(inner.fileno())
        try:
            yield
        finally:
            _enter(outer.fileno())


def _moved_to(namespace, conduct, *parts):
    """A daemon makes its conduct before it opens any socket, which is the moment to move it."""
    with Path("/run/netns", namespace).open() as inner:
        _enter(inner.fileno())
    return conduct(*parts)


class _ClientInside(Client):
    def _request(self, *arguments):
        with inside(self.namespace):
            return super()._request(*arguments)


class Namespaces:
    def __init__(self, name="net"):
        self._name, self._made = name, []

    def __exit__(self, *error):
        for namespace in self._made:
            subprocess.run(["ip", "netns", "delete", namespace], check=True)

    def _house(self, daemon, namespace):
        del daemon.settings["network.listen"]
        daemon.conduct, daemon.client = partial(_moved_to, namespace, daemon.conduct), _ClientInside(daemon.home)
        daemon.client.namespace = namespace

    def _namespace(self, name):
        subprocess.run(["ip", "netns", "add", namespace := f"vouchd-{os.getpid()}-{self._name}-{name}"], check=True)
        self._made.append(namespace)
        self.run(namespace, "ip link set lo up")
        return namespace

    def run(self, namespace, *commands):
        with inside(namespace):
            subprocess.run(["sh", "-ec", "\n".join(commands)], check=True)


class Internet(Namespaces):
    def __enter__(self):
        self._core = self._namespace("core")
        self.run(self._core, "ip link add switch up type bridge")
        return self

    def server(self, daemon, *addresses):
        self._house(daemon, self._connected(daemon.name, addresses))

    def host(self, name, address):
        """A namespace for other programs. Some want a default route, which here ends at the switch."""
        self.run(namespace := self._connected(name, [address]), "ip route add default dev eth0")
        return namespace

    def home(self, daemon, public, *, forward=False, keeps_ports=False):
        """One peer behind a router of its own. Returns the router."""
        router = self.router(f"{daemon.name}-router", public, keeps_ports=keeps_ports)
        if forward:
            self.run(router, "iptables -t nat -A PREROUTING -i eth0 -p tcp --dport 7470 -j DNAT --to 192.168.1.2")
        self.behind(router, daemon, 2)
        return router

    def second_router(self, router):
        """Another router behind one, as a home's own is behind a provider's. It is 192.168.1.9 to the first."""
        inner = self._namespace("inner")
        self.run(router, f"ip link add lan9 up master lan type veth peer name eth0 netns {inner}")
        self.run(
            inner,
            "ip link set eth0 up",
            "ip address add 192.168.1.9/24 dev eth0",
            "ip route add default via 192.168.1.1",
        )
        self._translate(inner, "192.168.2", keeps_ports=True)
        return inner

    def router(self, name, public, *, keeps_ports=False):
        """Every home uses the same private addresses, and its router drops calls without a word."""
        self._translate(router := self._connected(name, [public]), "192.168.1", keeps_ports=keeps_ports)
        return router

    def _translate(self, router, block, *, keeps_ports):
        self.run(
            router,
            "ip link add lan up type bridge",
            f"ip address add {block}.1/24 dev lan",
            "echo 1 > /proc/sys/net/ipv4/ip_forward",
            f"iptables -t nat -A POSTROUTING -o eth0 -j MASQUERADE {'' if keeps_ports else '--random'}",
            "iptables -A INPUT -i eth0 -j DROP",
        )

    def behind(self, router, daemon, number, block="192.168.1"):
        host = self._namespace(daemon.name)
        self.run(router, f"ip link add lan{number} up master lan type veth peer name eth0 netns {host}")
        self.run(
            host,
            "ip link set eth0 up",
            f"ip address add {block}.{number}/24 dev eth0",
            f"ip route add default via {block}.1",
        )
        self._house(daemon, host)

    def _connected(self, name, addresses):
        namespace, port = self._namespace(name), f"port{len(self._made)}"
        self.run(self._core, f"ip link add {port} up master switch type veth peer name eth0 netns {namespace}")
        assigned = (
            f"ip address add {a}/64 dev eth0 nodad" if ":" in a else f"ip address add {a}/8 dev eth0" for a in addresses
        )
        self.run(namespace, "ip link set eth0 up", *assigned)
        return namespace
