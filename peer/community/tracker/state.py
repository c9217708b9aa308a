"""A tracker's folder, opened. The server and the operator's commands share it through SQLite."""

import shutil

from config import rules
from config.settings import Tracker
from peer.community.tracker.deeds import Deeds
from peer.community.tracker.members import Member, Members
from peer.community.tracker.schema import MIGRATIONS
from peer.community.tracker.torrents import Torrents
from peer.database import Database
from peer.home import Home
from peer.net.sockets import dialable
from protocol.address import Address
from reputation.mamdani import Surface


class State:
    def __init__(self, home: Home, settings: Tracker) -> None:
        home.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not (rule_file := home.folder / "rules.toml").exists():
            shutil.copy(rules.DEFAULT, rule_file)
        self.settings, self.surface = settings, Surface(rules.load(rule_file))
        self.database = Database(home.folder / "tracker.db", MIGRATIONS)
        self.members = Members(self.database, self.surface, settings)
        self.torrents = Torrents(self.database)
        self.deeds = Deeds(self.database, self.members, settings)

    def close(self) -> None:
        self.database.close()

    @property
    def url(self) -> str:
        """Where members reach the tracker: as configured, or else where it last listened."""
        stored = self.database.get("state", b"url", str)
        return self.settings.url.rstrip("/") or stored or self.url_for(Address.parse(self.settings.listen))

    def url_for(self, listening: Address) -> str:
        return self.settings.url.rstrip("/") or f"http://{dialable(listening)}"

    def announce_url(self, member: Member) -> str:
        return f"{self.url}/announce/{member.passkey}"
