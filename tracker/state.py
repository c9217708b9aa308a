"""A tracker's folder, opened. The server and the operator's commands share it through SQLite."""

import shutil

from config.settings import Tracker
from peer.net.sockets import dialable
from peer.storage.database import Database
from peer.storage.home import Home
from peer.system.privacy import make_private_folder
from protocol.address import Address
from reputation.mamdani import Surface
from tracker import rules
from tracker.actions import Actions
from tracker.catalogue import Catalogue
from tracker.members import Member, Members
from tracker.moderation import Moderation
from tracker.schema import MIGRATIONS
from tracker.torrents import Torrents
from tracker.url import checked_url, path_of

DATABASE, RULES = "tracker.db", "rules.toml"
UNAVAILABLE = "The tracker cannot use its database just now."
"""What members are told. The error itself names the operator's paths."""


class State:
    """The tracker's rules, members, torrents and actions, over one database."""

    def __init__(self, home: Home, settings: Tracker) -> None:
        self._set_url = checked_url(settings.url)
        self.path = path_of(self._set_url)
        """What every link starts with."""
        make_private_folder(home.folder)
        if not (rule_file := home.folder / RULES).exists():
            shutil.copy(rules.DEFAULT, rule_file)
        self.settings, self.surface = settings, Surface(rules.load(rule_file))
        self.database = Database(home.folder / DATABASE, MIGRATIONS)
        self.members = Members(self.database, self.surface, settings)
        self.catalogue = Catalogue(self.database)
        self.torrents = Torrents(self.database, self.catalogue)
        self.actions = Actions(self.database, self.members, settings)
        self.moderation = Moderation(self.database, self.members)
        self.torrents.complete()

    def close(self) -> None:
        self.database.close()

    @property
    def url(self) -> str:
        """Where members reach the tracker: as configured, or else where it last listened."""
        stored = self.database.get("state", b"url", str)
        return self._set_url or stored or self.url_for(Address.parse(self.settings.listen))

    def url_for(self, listening: Address) -> str:
        return self._set_url or f"http://{dialable(listening)}"

    def announce_url(self, member: Member) -> str:
        return f"{self.url}/announce/{member.passkey}"
