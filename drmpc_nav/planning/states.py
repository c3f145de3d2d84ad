"""What the planner can be doing. Each state carries the data that exists only in it."""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from drmpc_nav.background import Job
from drmpc_nav.base.reference import Reference
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array
from drmpc_nav.mpc.rollouts import Veer
from drmpc_nav.mpc.safe_set import SafeSet
from drmpc_nav.mpc.winner import Winner
from drmpc_nav.planning.values import State, Status
from drmpc_nav.route.itinerary import Leg
from drmpc_nav.route.task import Outcome, Task
from drmpc_nav.space.curves import Stretch
from drmpc_nav.space.free_space import Space

PLANNING = Status(State.PLANNING, Cause(Kind.PLANNING, 'keep-outs and the way to drive'))


class Need(IntEnum):
    """What a moving robot wants of the worker."""

    NOTHING = 0
    BETTER = 1  # a thorough search, from a path that will do
    WAY = 2  # any way, quickly: the path does not lead to the goal


class Search(NamedTuple):
    """A task that the worker was given."""

    leg: Leg
    task: Task
    job: Job[Outcome]
    foreseen: bool = False  # it was begun before the robot was there
    need: Need = Need.NOTHING
    row: int | None = None  # of the reference, where it takes over; None: at once, from rest

    def drop(self) -> None:
        """Give it up."""
        self.task.effort.dropped.set()
        self.job.cancel()


class Swerve(NamedTuple):
    """More room for the checked stop to leave, while the base catches up with a new path."""

    spare: float = 0.0  # m
    until: float = -math.inf  # s

    def at(self, time: float) -> float:
        """Return the room to leave at a time, m."""
        return self.spare if time < self.until else 0.0


class Outlook(NamedTuple):
    """How far a path is known to be good. Rows count from the reference's start."""

    layout: object = None  # the world's, when the walls were last checked,
    floor: object = None  # and its map then
    searched: float = 0.0  # s: when the path was last searched for
    blocked: Cause | None = None  # why those walls do not let it pass,
    cut: int | None = None  # from this row on
    swerve: Swerve = Swerve()
    free: float = math.inf  # the row up to which it is on floor just seen free,
    creep: float = math.inf  # m/s that floor which no lidar sees allows,
    corner: float = math.inf  # m/s that its blind corners allow,
    cornered: float = -math.inf  # s: as of then;
    scans: int = -1  # and both as of so many scans
    speed: float = math.inf  # m/s that movers allow along it,
    veer: Veer | None = None  # how it is passing them,
    passed: float = -math.inf  # s: as of then
    moved: float = math.inf  # s: when the robot was last not held up by any of these
    ended: float = math.inf  # s: when it came to the path's end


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


@dataclass(frozen=True)
class Moving:
    """The states in which the base follows a reference, whose path ends at rest."""

    reference: Reference
    space: Space
    need: Need = field(default=Need.NOTHING, kw_only=True)
    search: Search | None = field(default=None, kw_only=True)
    outlook: Outlook = field(default=Outlook(), kw_only=True)


@dataclass(frozen=True)
class Driving(Moving):
    """On the way to a leg's goal. Each tick improves the path."""

    safe_set: SafeSet
    lap: Array | None = None  # what is left of it, while the path has left it to pass movers
    yaw: float | None = None  # to turn to at the end of that
    purpose: Cause | None = None  # of a way that ends short of the goal
    onward: tuple[Stretch, ...] = ()  # the stretches of a manoeuvre that follow this one,
    given: float = 0.0  # and the m of the margin that it does without

    @property
    def way(self) -> Array:
        """The path to the goal, as it would be with no movers about."""
        return self.reference.path if self.lap is None else self.lap

    @property
    def winner(self) -> Winner:
        """What the movers have made of that path."""
        if self.lap is not None:
            return Winner.PASSING
        return Winner.KEPT if math.isinf(self.outlook.speed) else Winner.SLOWED

    @property
    def whole(self) -> Array:
        """The same, with the stretches that follow."""
        return np.concatenate([self.way, *(each.path for each in self.onward)])


@dataclass(frozen=True)
class Escaping(Moving):
    """On a short way to a place from which the leg can be driven."""

    purpose: str = ''


@dataclass(frozen=True)
class Braking(Moving):
    """Coming to rest."""

    cause: Cause


Doing = Waking | Waiting | Planning | Stopped | Driving | Escaping | Braking
