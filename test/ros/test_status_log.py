"""What the planner node logs of its status."""

import logging

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.planning import State, Status
from drmpc_nav.ros.status_log import REPEAT, StatusLog

LATE, SILENT = (Status(State.STOPPED, Cause(Kind.ODOMETRY, each)) for each in ('late', 'silent'))


def test_troubles_that_take_turns_are_logged_once_and_the_lasting_one_again(caplog):
    log = StatusLog(logging.getLogger('planner'))
    for step in range(100):
        assert log.tell((LATE, SILENT)[step % 2], step * REPEAT / 200)
    assert caplog.messages == ['stopped: late', 'stopped: silent']
    for now in (0.9 * REPEAT, 1.1 * REPEAT, 3 * REPEAT):
        log.tell(LATE, now)
    assert caplog.messages[2:] == ['stopped: late']
