"""What the planner can be doing. Each state carries the data that exists only in it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from drmpc_nav.background import Job
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array
from drmpc_nav.planning.values import State, Status
from drmpc_nav.route.itinerary import Leg
from drmpc_nav.route.task import Outcome, Task

PLANNING = Status(State.PLANNING, Cause(Kind.PLANNING, 'keep-outs and the way to drive'))


class Search(NamedTuple):
    """A task that the worker was given."""

    leg: Leg
    task: Task
    job: Job[Outcome]
    foreseen: bool = False  # it was begun before the robot was there

    def drop(self) -> None:
        """Give it up."""
        self.task.effort.dropped.set()
        self.job.cancel()


@dataclass(frozen=True)
class Waking:
    """No odometry has come yet."""


@dataclass(frozen=True)
class Waiting:
    """At rest, with nothing to drive. A search that failed is not repeated before its time."""

    status: Status = PLANNING
    until: float = -math.inf  # s
    samples: int = 0  # that must have been stored by then,
    place: Array | None = None  # unless the robot is moved away from here


@dataclass(frozen=True)
class Planning:
    """At rest, while the worker looks for a way."""

    search: Search


@dataclass(frozen=True)
class Stopped:
    """At rest, and held there until the cause is gone."""

    cause: Cause
    then: Waiting | Planning


class Moving:
    """The states in which the base is being commanded."""


@dataclass(frozen=True)
class Driving(Moving):
    """On a way."""

    purpose: Cause | None = None  # of one that ends short of the goal


@dataclass(frozen=True)
class Braking(Moving):
    """Coming to rest."""

    cause: Cause


Doing = Waking | Waiting | Planning | Stopped | Driving | Braking
