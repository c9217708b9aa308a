"""This peer's own address: where it listens, what it tells others, and whether their calls get through."""

from collections.abc import Mapping

from config.settings import Network
from peer.net.link import Link
from peer.net.sockets import dialable
from protocol.address import IP, Address, Scope, ip_of, scope_of
from protocol.reach import Witness


class OwnAddress:
    """The address to give others, from the settings and from what neighbours have found."""

    def __init__(self, settings: Network, neighbours: Mapping[bytes, Link]) -> None:
        self._neighbours = neighbours
        self.listening = Address.parse(settings.listen)
        self.advertised = Address.parse(settings.advertise) if settings.advertise else None
        self.verdict: Witness | None = None
        """Where neighbours got through to this peer, or failed to. `Reach` keeps it current."""
        self.mapped: Address | None = None
        """What the router says that it forwards here. `PortMapping` keeps it current."""

    def bound_to(self, listening: Address) -> None:
        self.listening = listening
        if self.advertised and not self.advertised.port:
            self.advertised = Address(self.advertised.host, listening.port)

    @property
    def accepts_inbound(self) -> bool:
        if self.verdict:
            return self.verdict.knocked
        return all(link.scope == Scope.LOOPBACK for link in self._neighbours.values())

    @property
    def router(self) -> str | None:
        """The outer address of the router that this peer is behind."""
        return self.verdict.address.host if self.verdict and self.verdict.translated else None

    def in_hello(self, other: IP | None) -> Address | None:
        return None if self.verdict and not self.verdict.knocked else self.towards(other)

    def towards(self, other: IP | None) -> Address:
        """Beyond the router it is the mapped port. The host is left to be filled in, so a router's lie aims no call."""
        if self.mapped and other and other.version == 4 and scope_of(other) == Scope.PUBLIC and not self.advertised:
            return Address("0.0.0.0", self.mapped.port)
        return self.advertised or self.listening

    @property
    def promised(self) -> Address | None:
        """The router's word, while no neighbour outside it has put that to the test. A founder has nothing else."""
        if self.advertised or self.router or not self.mapped or not (ip := ip_of(self.mapped.host)):
            return None
        return self.mapped if scope_of(ip) == Scope.PUBLIC else None

    @property
    def address(self) -> Address:
        """Where this peer is most likely to be reached."""
        address = self.verdict.address if self.verdict and self.verdict.knocked else self.advertised or self.listening
        usable = filter(self.listens_for, self._neighbours.values())
        outermost = min(usable, key=lambda link: link.scope, default=None)
        return address.seen_from(outermost.local_host) if outermost else dialable(address)

    def addresses(self) -> list[Address]:
        """That address, and one in the other version of IP if a neighbour's link shows it."""
        first = self.address
        others = [link for link in self._neighbours.values() if (":" in link.host) != (":" in first.host)]
        other = min(others, key=lambda link: link.scope, default=None)
        return [first, self.listening.seen_from(other.local_host)] if other and self.listening.host == "::" else [first]

    def listens_for(self, link: Link) -> bool:
        """Whether a call could come back over that link's version of IP."""
        return self.listening.host != "0.0.0.0" or ":" not in link.host
