"""Where this process's own errors go, so that they cost one piece of work and never a link."""

import logging
import time

from config.errors import StorageError, VouchdError, is_shortage

_REPEAT_AFTER = 60
log = logging.getLogger(__name__)


class Faults:
    """Logs errors that no caller is waiting for, and counts the bugs among them."""

    def __init__(self) -> None:
        self.bugs = 0
        self._logged_at: dict[tuple[str, type], float] = {}

    def report(self, work: str, error: BaseException) -> None:
        """`work` must not be a peer's text. A peer may be able to provoke an error at will, so repeats are spaced."""
        passing = isinstance(error, StorageError) or is_shortage(error)
        if isinstance(error, VouchdError) and not passing:
            log.debug("%s: %s", work, error)
            return
        self.bugs += not passing
        now, last = time.monotonic(), self._logged_at.get((work, type(error)))
        if last is None or now - last >= _REPEAT_AFTER:
            self._logged_at[work, type(error)] = now
            if passing:
                log.warning("%s: %s", work, error)
            else:
                log.error("%s failed", work, exc_info=error)


faults = Faults()
