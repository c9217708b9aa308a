"""Builds the parts of a peer and connects them. It holds no logic of its own."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING

from config.layers import InForce
from crypto.identity import Identity
from peer.answering import Answering
from peer.conduct import Conduct
from peer.database import Database
from peer.files.copies import Copies
from peer.files.downloads import Downloads
from peer.files.fetcher import Fetcher
from peer.files.library import Library
from peer.files.uploads import Uploads
from peer.home import Home
from peer.membership import Enrolment, Membership
from peer.net.addressbook import AddressBook
from peer.net.directory import Directory
from peer.net.floods import Floods
from peer.net.overlay import Overlay
from peer.net.reach import Reach
from peer.net.relay import Relay
from peer.net.rendezvous import Rendezvous
from peer.net.stream import Rates
from peer.net.swaps import Swaps
from peer.net.switchboard import Switchboard
from peer.private.finder import HelperFinder
from peer.private.helper import Helper
from peer.private.poller import PrivatePoller
from peer.private.voter import Voter
from peer.private.workshop import Workshop
from peer.search import Searcher
from peer.tasks import Tasks
from peer.trust.canvass import Canvass
from peer.trust.checker import Checker
from peer.trust.epochs import Epochs
from peer.trust.poller import Poller
from peer.trust.ratings import Ratings
from peer.trust.scores import Scores
from peer.trust.standings import Standings
from peer.upkeep import keep_writable
from protocol.bounded import Throttle
from protocol.charter import Charter
from protocol.epoch.member import Member, Memory
from protocol.signing import Notary
from reputation.ledger import Ledger
from reputation.models import make_model

if TYPE_CHECKING:
    from peer.community.client import CommunityClient

MakeConduct = Callable[[Library, Ledger, Notary], Conduct]


class Node:
    def __init__(
        self,
        home: Home,
        in_force: InForce,
        identity: Identity,
        enrolment: Enrolment,
        database: Database,
        make_conduct: MakeConduct,
    ) -> None:
        self.home, self.in_force = home, in_force
        self.settings = settings = in_force.settings
        self.notary = notary = Notary(identity, enrolment.invite.network)
        self._tasks = tasks = Tasks()

        self.ledger = ledger = database.ledger(settings)
        self.model = model = make_model(settings, ledger)
        self.library = library = Library(database, home.folder, settings.sharing, tasks)
        conduct = make_conduct(library, ledger, notary)

        self.rates = rates = Rates(Throttle(settings.network.upload_limit), Throttle(settings.network.download_limit))
        self.book = book = AddressBook(database, identity.id, settings.limits.known_peers)
        self.switchboard = switchboard = Switchboard(
            identity, enrolment.invite, enrolment.name, settings, book, ledger.blocked
        )
        self.overlay = overlay = Overlay(switchboard, book, enrolment.invite.addresses, settings, tasks)
        self.membership = Membership(enrolment, notary, database, home.network, switchboard, overlay)
        self.swaps = Swaps(switchboard, overlay, ledger, settings, tasks)
        floods = Floods(switchboard, overlay, settings, tasks)
        directory = Directory(notary, switchboard, floods, book)
        self.reach = Reach(switchboard, overlay, book, settings, tasks)
        self.relay = Relay(switchboard, database, rates.up, settings)
        rendezvous = Rendezvous(switchboard, floods, book, settings.network)

        memory = database.get("state", b"epoch", Memory) or Memory()
        self.member = member = Member(notary, settings, self._charter, conduct.row, memory)
        self.epochs = Epochs(member, conduct, switchboard, overlay, directory, book, database, settings, tasks)
        self.scores = scores = Scores(member, notary, switchboard, self._charter, database, settings)
        self.standings = standings = Standings(ledger, scores, settings)

        canvass, workshop = Canvass(notary, floods, standings, ledger, settings.limits), Workshop(settings)
        self.checker = checker = Checker(switchboard, settings.votes)
        private = PrivatePoller(
            canvass=canvass,
            checker=checker,
            finder=HelperFinder(notary, switchboard, directory, scores, settings.privacy),
            workshop=workshop,
            ledger=ledger,
            scores=scores,
            standings=standings,
            settings=settings,
        )
        self.poller = Poller(canvass, checker, model, scores, private.survey if settings.votes.private else None)
        self.searcher = Searcher(notary, floods, self.poller, standings, ledger, book, settings.limits)
        self.ratings = Ratings(database, model)
        self.fetcher = Fetcher(model, self.ratings, rendezvous, rates.down, settings)
        self.copies = Copies(database, ledger, self.ratings, library, settings)
        self.downloads = Downloads(database, self.searcher, self.fetcher, self.copies, overlay, tasks)
        self.uploads = Uploads(conduct, switchboard, standings, rates.up, settings)
        answering = Answering(conduct, notary, switchboard, floods, rendezvous.key, settings)
        helper = Helper(conduct, switchboard, scores, workshop, database, settings)
        Voter(conduct, answering, helper, switchboard, floods, scores, workshop, settings.privacy)

        self.database = database
        self.community: CommunityClient | None = None
        joined = database.get("state", b"community", object)
        if joined or settings.trust.model == "community":
            self.open_community()

    def open_community(self) -> "CommunityClient":
        if not self.community:
            from peer.community.client import CommunityClient

            self.community = CommunityClient(
                self.notary.identity, self.database, self.model, self.settings, self._tasks
            )
            self.poller.consult = self.community.consult
            self.ratings.on_rated.append(self.community.rated)
        return self.community

    def _charter(self) -> Charter:
        return self.membership.charter

    @asynccontextmanager
    async def running(self, *, newcomer: bool) -> AsyncIterator[None]:
        """A newcomer must get into the network before it counts as running."""
        async with self.switchboard.serving():
            try:
                if newcomer:
                    await self.overlay.enter()
                self.membership.save()
                for part in (self.overlay, self.reach, self.swaps, self.library, self.downloads, self.epochs):
                    self._tasks.supervise(part.start)
                self._tasks.start(keep_writable(self.database))
                yield
            finally:
                await self._tasks.close()
                self.relay.close()
                self.scores.save()
