"""What comes out of the Planner. Vectors are (2,), in the planning frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.causes import ROUTINE, Cause, Kind, kind_of
from drmpc_nav.geometry import Array
from drmpc_nav.mpc.safe_set import SafeSet
from drmpc_nav.risk import Assessment
from drmpc_nav.risk.audit import AuditRow
from drmpc_nav.route.lap_log import LapResult
from drmpc_nav.scenario import Obstacle, Robot
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.walls import Walls
from drmpc_nav.world.crowd import NOBODY, Crowd
from drmpc_nav.world.delays import Delays
from drmpc_nav.world.feeds import Feed
from drmpc_nav.world.lidar.findings import Findings
from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.seen import Seen


class Command(NamedTuple):
    """What the robot should do. Its base decides which fields apply."""

    stamp: int  # ns, of the odometry that it answers
    accel: Array  # m/s²
    twist: tuple[float, float, float]  # forward and leftward m/s and rad/s, in the body frame

    def values(self) -> list[float]:
        """Return the acceleration and then the twist, as one list."""
        return [*self.accel.tolist(), *self.twist]


class State(str, Enum):
    """What the planner is doing."""

    WAITING = 'waiting'
    PLANNING = 'planning'
    DRIVING = 'driving'
    BRAKING = 'braking'
    STOPPED = 'stopped'  # by a fault or a pause; it resumes when the cause is gone
    NO_ROUTE = 'no route'  # and more samples are not expected to open one
    DONE = 'done'


class Level(str, Enum):
    """How much a status should worry whoever looks after the robot."""

    OK = 'ok'
    WARN = 'warn'  # it waits or is slowed, and goes on by itself when the cause is gone
    ERROR = 'error'  # it has given up, or has failed


_FAILURES = Kind.GAVE_UP, Kind.STALLED, Kind.ERROR
_ALL_WELL = {*ROUTINE, Kind.DRIVING, Kind.PLANNING, Kind.DONE, Kind.NO_GOAL, Kind.AT_STATION}


class Status(NamedTuple):
    """A state and the reason for it."""

    state: State
    reason: str  # from a Planner it is a Cause, which has a kind

    @property
    def troubled(self) -> bool:
        """Whether a user should hear of it."""
        routine = kind_of(self.reason) in ROUTINE
        return self.state in (State.BRAKING, State.STOPPED, State.NO_ROUTE) and not routine

    @property
    def level(self) -> Level:
        """How grave it is."""
        if self.state == State.NO_ROUTE or (kind := kind_of(self.reason)) in _FAILURES:
            return Level.ERROR
        settles = self.state == State.WAITING and kind == Kind.COASTING
        return Level.OK if kind in _ALL_WELL or settles else Level.WARN

    @property
    def gist(self) -> object:
        """What must change for a status to be news. A count of samples, or a place, is none."""
        if isinstance(self.reason, Cause) and self.reason.kind == Kind.FEW_SAMPLES:
            return self.state, self.reason.subject
        if kind_of(self.reason) == Kind.OBSTRUCTED:
            return self.state, self.reason.partition(' at (')[0]
        return self

    def __str__(self) -> str:
        return f'{self.state.value}: {self.reason}'


class Stoppage(NamedTuple):
    """A time for which the robot was kept from getting on."""

    status: Status  # the newest that said why
    position: Array | None  # the robot's; None before any odometry
    since: float  # s, on the planner's own clock, which begins at 0
    stamp: int  # ns: the same moment, on the odometry's clock
    seconds: float


class Ending(str, Enum):
    """How a goal that is driven once has ended."""

    REACHED = 'reached'
    FAILED = 'failed'
    CANCELLED = 'cancelled'
    REPLACED = 'replaced'  # by another goal


class Errand(NamedTuple):
    """The progress of a goal that is driven once."""

    ending: Ending | None  # None while it is under way
    reason: str  # for its ending
    distance: float  # m left along the path; in a straight line until there is a path
    seconds: float  # left, with nothing in the way
    places: int  # still to be passed or reached


@dataclass(frozen=True)
class ObstacleView:
    """One obstacle as the planner knows it."""

    obstacle: Obstacle
    position: Array | None  # where it was last seen
    samples: Array  # (n, 2)
    refused: dict[str, int]
    outside: int  # samples beyond the stated support
    assessment: Assessment | None

    @staticmethod
    def of(feed: Feed, assessment: Assessment | None) -> 'ObstacleView':
        """Return the view of a feed."""
        history = feed.history
        counts = dict(history.refused), history.outside
        return ObstacleView(feed.obstacle, feed.position, history.positions, *counts, assessment)


@dataclass(frozen=True)
class View:
    """Nothing in it changes later, except that `lap` goes on filling."""

    status: Status
    laps: int
    odometry: Odometry | None
    ignored_odometry: int
    start: Array | None
    goal: Array | None
    plan: Array | None  # positions, of which the last is the terminal state's
    safe_set: SafeSet | None
    lap: LapResult | None  # under way
    fallbacks: int  # in that lap
    obstacles: list[ObstacleView]
    warnings: list[str]
    command_delay: float = 0.0  # s, as estimated, with the base's lag
    seen: Seen | None = None  # by the lidars
    crowd: Crowd = NOBODY
    audit: Sequence[AuditRow] = ()  # of the movers' keep-outs, and of a margin that is learned
    lidars: Mapping[str, Findings] = field(default_factory=dict)  # by entry of robot.scans
    margin: float = 0.0  # m: the tracking margin in use
    delays: Delays = field(default_factory=Delays)
    walls: Walls | None = None  # of the newest search
    floor: Space | None = None  # the map, its zones and the keep-outs
    robot: Robot | None = None  # with the footprint that it has now
    time: float = 0.0  # s, on the planner's own clock
    stop: Stoppage | None = None  # that is under way
    way: Array | None = None  # positions a tick apart, to the end of the way that is being driven
    lap_so_far: Mapping[str, Any] = field(default_factory=dict)  # seconds, planned and losses

    def slow_places(self, most: int) -> Array:
        """Return rows of x, y, heading and the s that legs lose there for each metre."""
        slowness = self.delays.judge(self.walls)
        return slowness.arrows(most) if slowness else np.zeros((0, 4))
