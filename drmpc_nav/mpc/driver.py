"""What the planner asks of the tick, whichever solver is behind it."""

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from drmpc_nav.base.base import STOP, Output
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array, norm
from drmpc_nav.mpc.safe_set import Lap, SafeSet
from drmpc_nav.mpc.winner import Winner
from drmpc_nav.scenario import Robot
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.world.world import World

FINAL_STOPS = 3  # a stop is sent this often, as messages get lost, and then the planner is quiet

ENDED = Cause(Kind.ESCAPED, 'to set out from here')
MAP_CLOSED = Cause(Kind.MAP_CLOSED, 'the new map closes the way')
IN_THE_WAY = Cause(Kind.OBSTRUCTED, 'an obstacle is in the way')


class Need(IntEnum):
    """What a moving robot wants of the worker."""

    NOTHING = 0
    BETTER = 1  # a thorough search, from a way that will do
    WAY = 2  # any way, quickly: this one does not lead to the goal


class Way(NamedTuple):
    """What a search has given the robot to drive."""

    lap: Lap
    space: Space  # that it was found in,
    floor: Space  # and the map then
    safe_set: SafeSet
    yaw: float | None = None  # to turn to at its end
    escape: bool = False  # it only leads to a place from which the leg can be driven
    margin: float = 0.0  # m that it keeps for tracking,
    narrow: bool = False  # and whether that is the least, as the usual margin left no way
    direct: float = 0.0  # m/s of a move that was ordered outright, and is not to be left
    beyond: float = 0.0  # m from its end to the goal, if it is only a stage of the way there


class Schedule(NamedTuple):
    """How far the robot has come on its way."""

    place: complex  # on the way, where the robot itself may be beside it
    heading: float  # in which the way goes on from there
    seconds: float  # that the rest is to take,
    pace: float = 1.0  # and the share of top speed that limits allow here


class Start(NamedTuple):
    """A state just ahead, from which a new way can take over."""

    head: Array  # the two rows that the new path begins with
    yaw: float | None = None  # of a robot that stands
    bend: float = 0.0  # 1/m
    before: Array = np.zeros((0, 2))  # the rows that lead up to it
    rest: Array | None = None  # the present way from there, if it is worth bending


class Report(NamedTuple):
    """What a tick has done."""

    winner: Winner = Winner.KEPT
    need: Need = Need.NOTHING
    stop: Cause | None = None  # it is time to brake
    strayed: bool = False  # the robot has left its plan
    fallback: bool = False  # no solve succeeded


class Driver(ABC):
    """Drives one way at a time, from `begin` to `release`.

    At each moment: `roll`, with new odometry `measure`, then `tick` and `command`.
    """

    coasts = True  # whether the base keeps its speed for ever when it is told nothing
    dead_time = 0.0  # s by which the motion trails the commands
    stall = 0.0  # s: the longest recent time between two commands, if the robot is slowed for it
    look_ahead = 0  # ticks within which an obstacle that is seen matters at once
    idle_period: float  # s between the stops that follow a release
    way: Way

    def __init__(self, model: Model, world: World) -> None:
        self.model, self._world = model, world  # with any lower limit that the base has shown
        self._senses, self._body = world.senses, world.senses.body
        self.blocked: Cause | None = None  # why the way is no longer good,
        self.slowed: Cause | None = None  # and why the robot is held back on it
        self.evading = False  # it has left its way, to get round someone
        self.left: float | None = None  # m to go, with the turns, unless that is proved to fall
        self.pushing = 0j  # m/s that are being asked of the base: of travel + i · of turning
        self.heading = 0.0  # that the commands so far lead to
        self.ended = False  # it is as good as at rest, at the end of its way
        self.settling = True  # it still follows a localiser's corrections
        self.stops_owed, self._last = 0, STOP

    @property
    def calm(self) -> bool:
        """Whether the last command was next to nothing, so that it need not be ended first."""
        return norm(self._last[0]) * self.model.dt <= self._body.rest_speed

    @property
    def hands_over(self) -> bool:
        """Whether a robot that has just arrived can set off again without settling first."""
        return False

    @abstractmethod
    def begin(self, way: Way) -> None:
        """Set off from rest."""

    @abstractmethod
    def start(self, lead: float, urgent: bool) -> Start | None:
        """Return where a search that takes `lead` s should begin; None if it must stop first."""

    @abstractmethod
    def take_over(self, start: Start, way: Way) -> bool:
        """Go on along a way from that start, unless it comes too late for a checked stop."""

    @abstractmethod
    def ahead(self, rows: int | None = None) -> Array:
        """Return positions a tick apart: so many of the plan, or all that is left of the way."""

    def schedule(self) -> Schedule | None:
        """Return how far it has come, unless it cannot fall behind."""
        return None

    def seconds_left(self) -> float:
        """Return the time that the rest of the way is to take."""
        schedule = self.schedule()
        return schedule.seconds if schedule else len(self.ahead()) * self.model.dt

    def driven(self) -> Lap:
        """Return the way from as far back as it was driven without a break, to its end."""
        return self.way.lap

    @abstractmethod
    def roll(self) -> bool:
        """Bring the plan up to now; return whether a tick has begun."""

    def due(self, ticked: bool, measured: bool, waited: float) -> bool:
        """Whether a command is to be sent now, `waited` s after the last."""
        return ticked or measured

    def measure(self, moving: bool) -> None:  # noqa: B027
        """Take in new odometry."""

    @abstractmethod
    def tick(self, ticked: bool, measured: bool, keep: bool) -> Report:
        """Do this moment's planning. With `keep`, the way must not be shortened."""

    @abstractmethod
    def brake(self, checked: bool = True) -> None:
        """Come to rest as soon as is safe; or straight away, where checking has itself failed."""

    @abstractmethod
    def brake_off_plan(self, space: Space) -> None:
        """Come to rest from where the robot is, having no way that it is on."""

    @abstractmethod
    def rests(self) -> bool:
        """Whether the robot has come to the end of a stop."""

    def command(self) -> Output:
        """Return the command for now."""
        self._last, self.stops_owed = self._command(), 0
        return self._last

    def release(self) -> None:
        """Let the robot stand. Others may move it from now on."""
        self.stops_owed, self.pushing = FINAL_STOPS, 0j

    def reshape(self, robot: Robot) -> None:  # noqa: B027
        """Take the body to be this robot's, from the next way on."""

    def free(self) -> None:  # noqa: B027
        """Drop what a jam seemed to show of the base."""

    def final_stop(self) -> Output | None:
        """Return the next of the stops that follow a release, if one is left."""
        if not self.stops_owed:
            return None
        self._last, self.stops_owed = STOP, self.stops_owed - 1
        return STOP

    @abstractmethod
    def _command(self) -> Output: ...
