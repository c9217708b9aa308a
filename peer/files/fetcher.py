"""One try at a download: choose its sources, fetch from them, and note in the dealing how each served."""

import random

from config.errors import VouchdError
from config.settings import Settings
from peer.files.download import Download
from peer.files.fetch import Fetch
from peer.net.rendezvous import Rendezvous
from peer.search import Result
from peer.trust.ratings import Ratings
from protocol.bounded import Throttle
from protocol.query import Source
from reputation.models.base import Model


class Fetcher:
    def __init__(
        self, model: Model, ratings: Ratings, rendezvous: Rendezvous, throttle: Throttle, settings: Settings
    ) -> None:
        self._model, self._ratings, self._rendezvous = model, ratings, rendezvous
        self._throttle, self._settings = throttle, settings
        self.fetches: dict[bytes, Fetch] = {}

    def choose(self, download: Download, result: Result) -> list[Source]:
        file, name = download.sighting.file, download.sighting.name
        if result.score.verdict == "avoid" and not download.force:
            raise VouchdError(
                f"{name!r} is marked avoid. See `vouchd why {file.hex()[:8]}`, or add --force to get it anyway."
            )
        chosen = self._model.choose(file, result.survey.assessment, random.Random(), force=download.force)
        if download.only_from:
            if download.only_from not in result.sources:
                raise VouchdError(f"{download.only_from.hex()[:8]} does not offer {name!r}. Leave out --from.")
            if download.only_from not in chosen:
                raise VouchdError(f"{download.only_from.hex()[:8]} has a bad reputation. Add --force to use it anyway.")
            chosen = [download.only_from]
        return [result.sources[peer] for peer in chosen]

    async def fetch(self, download: Download, result: Result) -> bool:
        """Whether the file is whole. If not, its sources have gone."""
        file, sources = download.sighting.file, self.choose(download, result)
        dealing, assessment = self._ratings.dealing(result.sighting), result.survey.assessment
        fetch = self.fetches[file] = Fetch(
            sources,
            download.partial(),
            self._rendezvous,
            self._throttle,
            self._settings,
            on_served=lambda peer: self._ratings.served(dealing, peer, assessment),
            on_bad=lambda peer: self._ratings.bad_chunk(dealing, peer, assessment.testimony(peer)),
        )
        try:
            if await fetch.run():
                return True
        finally:
            del self.fetches[file]
            download.done_bytes = max(download.done_bytes, fetch.done_bytes)
            download.sources = list(dict.fromkeys([*download.sources, *fetch.served]))
            download.bad_sources = list(dict.fromkeys([*download.bad_sources, *fetch.bad_sources]))
        if fetch.cheated:
            raise VouchdError("Gave up, because the sources sent bad data. Try again to use others.")
        return False
