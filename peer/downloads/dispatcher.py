"""Between the queue and an attempt: which sources to use, and what their serving does to the ledger."""

import random

from config.errors import VouchdError
from config.settings import Settings
from peer.downloads.attempt import Attempt
from peer.downloads.progress import Progress
from peer.downloads.record import Download
from peer.net.pipes import Pipes
from peer.search.asking import Result
from peer.trust.ratings import Ratings
from protocol.query import Source
from reputation.models.base import Model


class Dispatcher:
    """Picks the sources for each attempt, runs it, and records how they served."""

    def __init__(self, model: Model, ratings: Ratings, pipes: Pipes, settings: Settings) -> None:
        self._model, self._ratings, self._pipes, self._settings = model, ratings, pipes, settings
        self.attempts: dict[bytes, Progress] = {}

    def choose(self, download: Download, result: Result) -> list[Source]:
        file, name = download.sighting.file, download.sighting.name
        if result.score.verdict == "avoid" and not download.force:
            why = f", since {result.score.reason}" if download.sighting.files else ""
            raise VouchdError(
                f"{name!r} is marked avoid{why}. See `vouchd why {file.hex()[:8]}`, or add --force to get it anyway."
            )
        if download.heed and result.score.warning:
            raise VouchdError(f"{name!r} was not downloaded. {result.score.warning}")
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
        sources = self.choose(download, result)
        dealing, assessment = self._ratings.dealing(result.sighting), result.survey.assessment
        attempt = Attempt(
            sources,
            download.partial(),
            self._pipes,
            self._settings,
            on_served=lambda peer: self._ratings.served(dealing, peer, assessment),
            on_bad=lambda peer: self._ratings.bad_chunk(dealing, peer, assessment.testimony(peer)),
        )
        return await self.follow(download, attempt)

    async def follow(self, download: Download, attempt: Progress) -> bool:
        """Run an attempt, and keep its account."""
        self.attempts[file := download.sighting.file] = attempt
        try:
            if await attempt.run():
                return True
        finally:
            del self.attempts[file]
            if attempt.planned:
                download.done_bytes, download.done_files = attempt.done_bytes, attempt.done_files
            download.sources = list(dict.fromkeys([*download.sources, *attempt.served]))
            download.bad_sources = list(dict.fromkeys([*download.bad_sources, *attempt.bad_sources]))
        if attempt.cheated:
            raise VouchdError("Gave up, because the sources sent bad data. Try again to use others.")
        return False
