"""The planner's receipt for each input, which lets a simulator run in lock-step with it.

It is JSON on the `progress` topic, and is sent only while someone listens. The simulator's facts
for the run record go the other way, as JSON too.
"""

import json
from typing import NamedTuple

from std_msgs.msg import String

from drmpc_nav.errors import InputError
from drmpc_nav.files.surroundings import Facts


class Receipt(NamedTuple):
    """The planner has dealt with one message."""

    topic: str
    stamp: int  # ns
    command: list[float] | None  # the values of the command that it sent in answer
    busy: bool  # another receipt will follow, when the work between laps is done
    state: str
    reason: str
    laps: int
    start: list[float] | None  # of the lap that ended last
    listeners: int  # subscribers to its commands
    planner: str = ''  # unique to the process that sent it

    def message(self) -> String:
        """Return it as a message."""
        return String(data=json.dumps(self._asdict()))

    @staticmethod
    def of(message: String) -> 'Receipt | None':
        """Return the receipt in a message, or None if it holds something else."""
        try:
            return Receipt(**json.loads(message.data))
        except (ValueError, TypeError):
            return None


def facts_message(facts: Facts) -> String:
    """Return a simulator's facts as a message."""
    return String(data=json.dumps(facts._asdict()))


def facts_of(message: String) -> Facts:
    """Return the facts in a message. Raises InputError."""
    try:
        return Facts(**json.loads(message.data))
    except (ValueError, TypeError):
        raise InputError("ground_facts: a message is not the simulator's, and is ignored") from None
