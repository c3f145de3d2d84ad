"""What the planner can be doing. Each state carries the data that exists only in it."""

import math
from dataclasses import dataclass

from drmpc_nav.base.reference import Reference
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array
from drmpc_nav.mpc.safe_set import SafeSet
from drmpc_nav.planning.mission import Leg
from drmpc_nav.planning.values import State, Status
from drmpc_nav.route.preparation import Task
from drmpc_nav.space.free_space import Space

PLANNING = Status(State.PLANNING, Cause(Kind.PLANNING, 'keep-outs and the way to drive'))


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

    leg: Leg
    task: Task


@dataclass(frozen=True)
class Stopped:
    """At rest, and held there until the cause is gone."""

    cause: Cause
    then: Waiting | Planning


@dataclass(frozen=True)
class Moving:
    """The states in which the base follows a reference, whose path is safe and ends at rest."""

    reference: Reference
    space: Space


@dataclass(frozen=True)
class Driving(Moving):
    """On the way to a leg's goal. Each tick improves the path."""

    safe_set: SafeSet


@dataclass(frozen=True)
class Escaping(Moving):
    """On the straight way out of a keep-out."""


@dataclass(frozen=True)
class Braking(Moving):
    """Coming to rest."""

    cause: Cause


Doing = Waking | Waiting | Planning | Stopped | Driving | Escaping | Braking
