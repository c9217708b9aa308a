"""Builds the parts of a peer and connects them. It holds no logic of its own."""

import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING

from config.layers import InForce
from crypto.identity import Identity
from peer.conduct import Conduct
from peer.downloads.copies import Copies
from peer.downloads.destinations import Destinations
from peer.downloads.dispatcher import Dispatcher
from peer.downloads.errand import Errands
from peer.downloads.folder.copies import FolderCopies
from peer.downloads.folder.fetcher import FolderFetcher
from peer.downloads.folder.records import FolderRecords
from peer.downloads.queue import DownloadQueue
from peer.downloads.schedule import Schedule
from peer.downloads.wishes import Wishes
from peer.members.decrees import OwnDecrees
from peer.members.gate import MembersGate
from peer.members.gossip import Gossip
from peer.members.invites import Invites
from peer.members.joining import Joining
from peer.members.register import Register
from peer.members.roll_call import RollCall
from peer.membership import Enrolment, Membership
from peer.net.addressbook import AddressBook
from peer.net.directory import Directory
from peer.net.floods import Floods
from peer.net.hosts import Hosts
from peer.net.hubs import HubLinks
from peer.net.interruptions import Interruptions
from peer.net.mapping.keeper import PortMapping
from peer.net.overlay import Overlay
from peer.net.pipes import Pipes
from peer.net.punching import Puncher
from peer.net.reach import Reach
from peer.net.relay import Relay
from peer.net.rendezvous import Rendezvous
from peer.net.roles import Roles
from peer.net.stream import Rates
from peer.net.swaps import Swaps
from peer.net.switchboard import Switchboard
from peer.net.tables import Tables
from peer.net.twins import Twins
from peer.net.visits import Visits
from peer.private.finder import HelperFinder
from peer.private.helper import Helper
from peer.private.poller import PrivatePoller
from peer.private.pool import PaillierPool
from peer.private.voter import Voter
from peer.runtime.memory import keep_giving_back
from peer.runtime.tasks import Tasks
from peer.runtime.upkeep import keep_writable
from peer.search.answering import Answering
from peer.search.asking import Searcher
from peer.search.browsing import Browser
from peer.search.finding import Finder
from peer.sharing.clearances import Clearances
from peer.sharing.library import Library
from peer.sharing.own_table import OwnTable
from peer.sharing.showing import Showing
from peer.sharing.uploads import Uploads
from peer.storage.database import Database
from peer.storage.home import Home
from peer.trust.collector import BallotCollector
from peer.trust.epochs import Epochs
from peer.trust.friends import Friends
from peer.trust.origins import Origins
from peer.trust.poller import Poller
from peer.trust.ratings import Ratings
from peer.trust.reputations import HubReputations
from peer.trust.scores import Scores
from peer.trust.standings import Standings
from peer.trust.verifier import VoteVerifier
from peer.trust.watch import BranchWatch
from protocol.bounded import Throttle
from protocol.epoch.participant import Memory, Participant
from protocol.invite import PersonalInvite
from protocol.signing import Notary
from protocol.table import Table
from reputation.ledger import Ledger
from reputation.models import make_model

if TYPE_CHECKING:
    from peer.community.client import CommunityClient

MakeConduct = Callable[[Library, Ledger, Notary], Conduct]


class Node:
    """One peer, with its parts wired together."""

    def __init__(
        self,
        home: Home,
        in_force: InForce,
        identity: Identity,
        enrolment: Enrolment,
        database: Database,
        make_conduct: MakeConduct,
    ) -> None:
        self.home, self.in_force, self.database = home, in_force, database
        self.settings = settings = in_force.settings
        self.notary = Notary(identity, enrolment.invite.network)
        self._tasks, self.started_at = Tasks(), time.time()

        self.ledger = database.ledger(settings)
        self.model = make_model(settings, self.ledger)
        self.library = Library(database, home.folder, settings.sharing, self.ledger.spurns, self._tasks)
        self._conduct = make_conduct(self.library, self.ledger, self.notary)
        self._pool = PaillierPool(settings)

        self._build_network(enrolment)
        self._build_members()
        self._build_global_trust()
        self._build_polling()
        self._build_routing()
        self._build_searching()
        self._build_downloading()
        self._build_answering()

        self.community: CommunityClient | None = None
        joined = database.get("state", b"community", object)
        if joined or settings.trust.model == "community":
            self.open_community()

    def _build_network(self, enrolment: Enrolment) -> None:
        settings, tasks, invite = self.settings, self._tasks, enrolment.invite
        self.rates = Rates(up=Throttle(settings.network.upload_limit), down=Throttle(settings.network.download_limit))
        self.book = book = AddressBook(self.database, self.notary.me, settings.limits.known_peers)
        self.switchboard = switchboard = Switchboard(
            self.notary.identity, invite, enrolment.name, settings, book, blocked=self.ledger.blocked
        )
        self.overlay = overlay = Overlay(switchboard, book, invite.addresses, settings, tasks)
        self.membership = Membership(enrolment, self.notary, self.database, self.home.network, switchboard, overlay)
        self._interruptions = Interruptions(switchboard, overlay, tasks)
        self.twins = Twins(self.notary.me, switchboard, settings.limits)
        self.swaps = Swaps(switchboard, overlay, self.model, settings, tasks)
        self._floods = Floods(switchboard, overlay, settings, tasks)
        self._directory = Directory(self.notary, switchboard, self._floods, book)
        self.reach = Reach(switchboard, overlay, book, settings, tasks)
        self.relay = Relay(switchboard, self.database, self.rates.up, settings)
        self.mapping = PortMapping(
            switchboard.own_address, self.notary.identity, self.database, settings.network, tasks
        )
        self.mapping.on_mapped, self.reach.asks_router = self.reach.on_mapped, lambda: self.mapping.wanted
        self.puncher = Puncher(switchboard, settings, tasks)
        self._rendezvous = Rendezvous(switchboard, self._floods, self.puncher, book, settings.network)
        self._pipes = Pipes(self._rendezvous, self.rates.down, settings.downloads)
        self.visits = Visits(
            notary=self.notary,
            switchboard=switchboard,
            floods=self._floods,
            pipes=self._pipes,
            book=book,
            key=self._rendezvous.key,
        )

    def _build_members(self) -> None:
        settings, notary, membership, switchboard = self.settings, self.notary, self.membership, self.switchboard
        self.register = register = Register(notary, membership, self.database, settings.limits)
        self.gossip = Gossip(register, switchboard, self.overlay, self._floods, settings, self._tasks)
        self._conduct.members = self.gossip
        self.gate = MembersGate(notary, register, self.gossip, switchboard)
        self.decrees = OwnDecrees(notary, membership, register, self.gossip, self.database)
        self.roll_call = RollCall(membership, switchboard, self.book, self.ledger)
        register.on_change.append(lambda: self.relay.cut_off(lambda peer: not register.admits(peer)))
        self.invites = Invites(
            notary=notary,
            membership=membership,
            register=register,
            ledger=self.ledger,
            database=self.database,
            switchboard=switchboard,
            floods=self._floods,
        )
        self._joining = Joining(
            notary=notary,
            membership=membership,
            register=register,
            gossip=self.gossip,
            ledger=self.ledger,
            database=self.database,
            switchboard=switchboard,
            book=self.book,
            settings=settings.network,
        )

    def _build_global_trust(self) -> None:
        memory = self.database.get("state", b"epoch", Memory) or Memory()
        self.participant = Participant(self.notary, self.settings, self.register.charter, self._row, memory)
        self.epochs = Epochs(
            participant=self.participant,
            conduct=self._conduct,
            switchboard=self.switchboard,
            overlay=self.overlay,
            directory=self._directory,
            book=self.book,
            register=self.register,
            database=self.database,
            settings=self.settings,
            tasks=self._tasks,
        )
        self.scores = Scores(
            self.participant, self.notary, self.switchboard, self.register.charter, self.database, self.settings
        )
        self.standings = Standings(self.model, self.scores, self.settings)
        self.puncher.has_standing = self.standings.knows_for_certain

    def _build_polling(self) -> None:
        settings = self.settings
        self._hosts = Hosts(self.switchboard, self.visits, self.database, self.standings.knows, settings.network)
        collector = BallotCollector(
            notary=self.notary,
            floods=self._floods,
            hosts=self._hosts,
            standings=self.standings,
            ledger=self.ledger,
            gossip=self.gossip,
            friends=Friends(
                switchboard=self.switchboard,
                book=self.book,
                ledger=self.ledger,
                register=self.register,
                headcount=lambda: self.participant.memory.peers,
                settings=settings,
            ),
            settings=settings,
        )
        self.verifier = VoteVerifier(self.switchboard, settings.votes, self.standings.knows_for_certain)
        private = PrivatePoller(
            collector=collector,
            verifier=self.verifier,
            finder=HelperFinder(self.notary, self.switchboard, self._directory, self.scores, settings.privacy),
            pool=self._pool,
            ledger=self.ledger,
            scores=self.scores,
            standings=self.standings,
            settings=settings,
        )
        poll_privately = private.survey if settings.votes.private else None
        self.origins = Origins(
            tree=self.register.tree,
            thrown_out=self.register.is_thrown_out,
            ledger=self.ledger,
            switchboard=self.switchboard,
            knows=self.standings.knows,
            settings=settings,
        )
        self.poller = Poller(collector, self.verifier, self.model, self.scores, self.origins, poll_privately)
        self.poller.on_surveyed.append(lambda survey: self.database.flush())
        self.watch = BranchWatch(
            me=self.notary.me,
            register=self.register,
            poller=self.poller,
            ledger=self.ledger,
            settings=settings,
            tasks=self._tasks,
        )
        self.ratings = Ratings(self.database, self.model, self.origins.of)
        self.ratings.on_rated.append(lambda dealing, rating: self.watch.outdate())

    def _build_routing(self) -> None:
        settings, switchboard, overlay, standings = self.settings, self.switchboard, self.overlay, self.standings
        own = OwnTable(self.library, self.ledger, self.notary.me, self._rendezvous.key, private=settings.votes.private)

        async def table() -> Table:
            return self._conduct.table(await own.current())

        overlay.room.is_friend = standings.is_friend
        self._tables = Tables(switchboard, overlay, table, settings.limits, self._tasks)
        self.roles = Roles(
            switchboard=switchboard,
            overlay=overlay,
            floods=self._floods,
            tables=self._tables,
            rates=self.rates,
            headcount=lambda: self.participant.memory.peers,
            reputations=HubReputations(standings, self.origins, self.book),
            settings=settings,
            tasks=self._tasks,
        )
        self.epochs.on_summary.append(lambda summary: self.roles.settle())
        self._hub_links = HubLinks(
            switchboard=switchboard,
            overlay=overlay,
            floods=self._floods,
            roles=self.roles,
            book=self.book,
            settings=settings,
            tasks=self._tasks,
        )

    def _build_searching(self) -> None:
        self._finder = Finder(
            notary=self.notary,
            floods=self._floods,
            overlay=self.overlay,
            hosts=self._hosts,
            visits=self.visits,
            standings=self.standings,
            origins=self.origins,
            ledger=self.ledger,
            book=self.book,
            gossip=self.gossip,
            settings=self.settings,
        )
        self.browser = Browser(self.visits, self._pipes, self.ratings)
        self.searcher = Searcher(
            finder=self._finder,
            browser=self.browser,
            poller=self.poller,
            standings=self.standings,
            ledger=self.ledger,
            settings=self.settings,
        )

    def _build_downloading(self) -> None:
        self.dispatcher = Dispatcher(self.model, self.ratings, self._pipes, self.settings)
        self.folder_copies = FolderCopies(self.ledger, self.ratings, self.library, self.settings)
        fetcher = FolderFetcher(
            searcher=self.searcher,
            dispatcher=self.dispatcher,
            copies=self.folder_copies,
            records=FolderRecords(self.library),
            ratings=self.ratings,
            model=self.model,
            pipes=self._pipes,
            settings=self.settings,
        )
        self.copies = Copies(self.database, self.ledger, self.ratings, self.library, self.settings)
        folders, schedule = Destinations(self.database, self.home.folder), Schedule(self.settings)
        errands = Errands(
            searcher=self.searcher,
            dispatcher=self.dispatcher,
            fetcher=fetcher,
            copies=self.copies,
            folders=folders,
            schedule=schedule,
            switchboard=self.switchboard,
        )
        self.downloads = DownloadQueue(
            database=self.database,
            dispatcher=self.dispatcher,
            errands=errands,
            schedule=schedule,
            folders=folders,
            copies=self.copies,
            overlay=self.overlay,
            tasks=self._tasks,
        )
        self.wishes = Wishes(
            database=self.database,
            searcher=self.searcher,
            queue=self.downloads,
            overlay=self.overlay,
            settings=self.settings,
            tasks=self._tasks,
        )

    def _build_answering(self) -> None:
        """These parts are called through the handlers that they register."""
        conduct, switchboard, settings = self._conduct, self.switchboard, self.settings
        self._clearances = Clearances(self.ledger, self.library.roots)
        self.uploads = Uploads(
            conduct=conduct,
            catalogue=self.library.catalogue,
            clearances=self._clearances,
            switchboard=switchboard,
            standings=self.standings,
            throttle=self.rates.up,
            settings=settings,
        )
        self.showing = Showing(
            conduct=conduct,
            library=self.library,
            clearances=self._clearances,
            switchboard=switchboard,
            overlay=self.overlay,
            visits=self.visits,
            throttle=self.rates.up,
            tasks=self._tasks,
        )
        answering = Answering(
            conduct=conduct,
            switchboard=switchboard,
            floods=self._floods,
            summons_key=self._rendezvous.key,
            keeps_for=self.showing.keeps_for,
            clearance_of=self._clearances.of,
            settings=settings,
        )
        Voter(
            conduct=conduct,
            hand_in=answering.hand_in,
            helper=Helper(conduct, switchboard, self.scores, self._pool, self.database, settings),
            switchboard=switchboard,
            floods=self._floods,
            scores=self.scores,
            pool=self._pool,
            settings=settings.privacy,
        )

    def open_community(self) -> "CommunityClient":
        if not self.community:
            from peer.community.client import CommunityClient
            from peer.community.hosts import LayeredHosts
            from peer.community.scores import MemberScores

            self.community = CommunityClient(
                self.notary.identity, self.database, self.model, self.settings, self._tasks
            )
            self.poller.consult = self.community.consult
            self.ratings.on_rated.append(self.community.rated)
            scores = MemberScores(self.community, self.settings, self._tasks)
            self._clearances.reach = scores.reach
            self._finder.layered = LayeredHosts(
                client=self.community,
                scores=scores,
                floods=self._floods,
                visits=self.visits,
                is_host=lambda: self.library.roots.any_layered,
                refuses=self.switchboard.refuses,
                settings=self.settings.community,
                tasks=self._tasks,
            )
        return self.community

    def _row(self) -> dict[bytes, float]:
        return {peer: trust for peer, trust in self._conduct.row().items() if not self.register.is_expelled(peer)}

    @asynccontextmanager
    async def running(self, *, newcomer: bool, invite: PersonalInvite | None = None) -> AsyncIterator[None]:
        """A newcomer must get into the network before it counts as running."""
        async with self.switchboard.serving():
            try:
                if invite:
                    await self._joining.redeem(invite)
                if newcomer:
                    await self.overlay.enter()
                self.membership.save()
                for part in (
                    self.overlay,
                    self.roles,
                    self._tables,
                    self._hub_links,
                    self._interruptions,
                    self.gossip,
                    self.reach,
                    self.mapping,
                    self.swaps,
                    self.library,
                    self.showing,
                    self.downloads,
                    self.wishes,
                    self.epochs,
                ):
                    self._tasks.supervise(part.start)
                self._tasks.start(keep_writable(self.database))
                self._tasks.start(keep_giving_back())
                yield
            finally:
                await self._tasks.close()
                await self.mapping.close()
                self.relay.close()
                self.scores.save()
