"""Which of the planner's statuses go to the node's log, and at what level."""

from typing import Any

from drmpc_nav.causes import Kind, kind_of
from drmpc_nav.planning import Level, State, Status

REPEAT = 5.0  # s before a trouble is logged again: a flickering input would fill the log


class StatusLog:
    """Logs a status once, however many searches come between."""

    def __init__(self, logger: Any) -> None:
        self._logger = logger
        self._said: object = None
        self._logged: object = None
        self._troubles: dict[object, float] = {}  # when each was logged, of late

    def tell(self, status: Status, now: float) -> bool:
        """Take the status at a time in s; return whether it is news."""
        gist, kind = status.gist, kind_of(status.reason)
        if kind == Kind.SLOWED:  # among people that is every few seconds; the diagnostics have it
            return False
        news, self._said = gist != self._said, gist
        if gist == self._logged or status.state == State.PLANNING:
            return news
        self._troubles = {a: at for a, at in self._troubles.items() if 0 <= now - at < REPEAT}
        if gist in self._troubles:
            return news
        self._logged = gist
        if status.level == Level.ERROR:
            self._logger.error(str(status))
        elif status.troubled or kind == Kind.OBSTRUCTED:
            self._troubles[gist] = now
            self._logger.warning(str(status))
        elif kind != Kind.ARRIVED:
            self._logger.info(str(status))
        return news
