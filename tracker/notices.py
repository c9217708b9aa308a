"""Log lines that clients cause. They are rationed, so that nobody can push the rest out of the log."""

import logging
from collections import defaultdict

from config.display import count

PERIOD = 600
_LINES_EACH, _MOST_MEMBERS = 20, 200
log = logging.getLogger(__name__)


class Notices:
    """In a period, logs each line once, and only so many for one member. Strangers together count as one."""

    def __init__(self) -> None:
        self._logged: defaultdict[int | None, set[str]] = defaultdict(set, {None: set()})
        self._left_out = 0

    def add(self, member: int | None, line: str, level: int = logging.INFO) -> None:
        has_room = member in self._logged or len(self._logged) <= _MOST_MEMBERS
        if has_room and len(logged := self._logged[member]) < _LINES_EACH and line not in logged:
            logged.add(line)
            log.log(level, "%s", line)
        else:
            self._left_out += 1

    def end_period(self) -> None:
        if self._left_out:
            log.info("Left out %s on clients, as repeats or over the limit.", count(self._left_out, "more line"))
        self._logged, self._left_out = defaultdict(set, {None: set()}), 0
