"""What the operating system knows of addresses: listening, resolving, and the way out."""

import asyncio
import errno
import socket
from collections.abc import Callable
from contextlib import suppress

from config.errors import OwnFault, Unreachable
from peer.runtime.socket_errors import cannot_listen, reason
from peer.system import tcp
from protocol.address import IP, Address, ip_of

Answer = Callable[[IP], asyncio.Protocol | None]

_UNSENT_IN_KERNEL = 512 << 10
_OWN_FAULTS = (errno.EMFILE, errno.ENFILE, errno.ENETDOWN, errno.ENETUNREACH, errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT)
# Addresses kept for documentation, which only the default route leads to.
_OUTSIDE = "192.0.2.1", "2001:db8::1"


class NotDialled(OwnFault):
    """This peer could not or would not dial."""


class _Doorstep(asyncio.Protocol):
    """A caller is known only once it is connected, and one that is turned away should cost no keys."""

    def __init__(self, answer: Answer) -> None:
        self._answer = answer

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        remote = transport.get_extra_info("peername")
        if remote and (ip := ip_of(remote[0])) and (protocol := self._answer(ip)):
            transport.set_protocol(protocol)
            protocol.connection_made(transport)
        else:
            transport.close()


def cannot_dial(error: OSError) -> Unreachable:
    """A machine without IPv6 has no route to a voter that has, and that is not the voter's doing."""
    return (NotDialled if error.errno in _OWN_FAULTS else Unreachable)(reason(error))


async def listen(address: Address, answer: Answer) -> tuple[asyncio.Server, Address]:
    """`[::]` listens on both IPv4 and IPv6, or on IPv4 alone on a machine without IPv6."""
    if address.host == "::" and not socket.has_dualstack_ipv6():
        address = Address("0.0.0.0", address.port)
    try:
        family, *_, place = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(place, family=family, dualstack_ipv6=address.host == "::")
    except UnicodeError:
        raise cannot_listen(address, OSError(0, "that is no host name"), "--listen") from None
    except OSError as error:
        raise cannot_listen(address, error, "--listen") from None
    bound = Address(address.host, listener.getsockname()[1])
    return await asyncio.get_running_loop().create_server(lambda: _Doorstep(answer), sock=listener), bound


def keep_lean(transport: asyncio.BaseTransport) -> None:
    """Otherwise the kernel soaks up megabytes for a peer that does not read, where no limit can see them."""
    if connection := transport.get_extra_info("socket"):
        tcp.limit_unsent(connection, _UNSENT_IN_KERNEL)


def is_stalled(transport: asyncio.BaseTransport) -> bool:
    return bool(connection := transport.get_extra_info("socket")) and tcp.is_stalled(connection)


async def resolve(address: Address) -> list[IP]:
    if ip := ip_of(address.host):
        return [ip]
    try:
        found = await asyncio.get_running_loop().getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError) as error:
        if isinstance(error, OSError) and error.errno in (*tcp.RESOLVER_FAULTS, *_OWN_FAULTS):
            raise NotDialled("names cannot be resolved just now") from None
        raise Unreachable("its host name does not resolve") from None
    return list(dict.fromkeys(ip for *_, place in found if (ip := ip_of(str(place[0])))))[:4]


def dialable(listening: Address) -> Address:
    """A listening address with this machine's outward address in place of a wildcard."""
    if not listening.wildcard:
        return listening
    hosts = outward_hosts()[: 2 if ":" in listening.host else 1]
    return Address(next(filter(None, hosts), "127.0.0.1"), listening.port)


def outward_hosts() -> list[str | None]:
    """This machine's addresses on its default routes, of IPv4 and then IPv6."""
    return [host_towards(outside) for outside in _OUTSIDE]


def host_towards(other: str) -> str | None:
    """This machine's address on the way to an IP address. Connecting a UDP socket sends nothing."""
    with suppress(OSError), socket.socket(_family(other), socket.SOCK_DGRAM) as probe:
        probe.connect((other, 9))
        return str(probe.getsockname()[0]).partition("%")[0]
    return None


def _family(host: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in host else socket.AF_INET


def is_own(host: str) -> bool:
    """Whether this machine still has that address."""
    try:
        with socket.socket(_family(host), socket.SOCK_DGRAM) as probe:
            probe.bind((host, 0))
    except OSError as error:
        return error.errno != errno.EADDRNOTAVAIL
    return True


async def connect(address: Address, source: Address | None = None) -> socket.socket:
    """To an IP address. `source` may be the port of another connection, if that has agreed to share it."""
    connection = socket.socket(_family(address.host))
    try:
        connection.setblocking(False)
        if source:
            tcp.share_port(connection)
            connection.bind((source.host, source.port))
        await asyncio.get_running_loop().sock_connect(connection, (address.host, address.port))
    except BaseException as error:
        connection.close()
        raise cannot_dial(error) if isinstance(error, OSError) else error from None
    return connection


async def accept_from(listener: socket.socket, host: str) -> socket.socket:
    """The first call, if it comes from that host."""
    listener.setblocking(False)
    try:
        connection, (caller, *_) = await asyncio.get_running_loop().sock_accept(listener)
    except OSError as error:
        raise Unreachable(reason(error)) from None
    if caller != host:
        connection.close()
        raise Unreachable("another host has called")
    return connection
