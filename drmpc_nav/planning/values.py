"""What goes into and comes out of the Planner. Vectors are (2,), in the planning frame."""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from drmpc_nav.geometry import Array
from drmpc_nav.risk import Assessment

LEFT_PLAN = 'the robot left its plan'
RELOCATED = 'the localiser has moved the robot too near something'
STALLED = 'the base does not move as it is told; free it, and resume or give a goal'
# Reasons for braking that are no fault.
ARRIVED, ESCAPED, SHUTDOWN = 'at the goal', 'out of the keep-out', 'shutting down'


class Odometry(NamedTuple):
    """A measurement of the robot."""

    stamp: int  # ns
    position: Array  # m
    velocity: Array  # m/s
    yaw: float = 0.0  # rad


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


class Status(NamedTuple):
    """A state and the reason for it."""

    state: State
    reason: str

    @property
    def troubled(self) -> bool:
        """Whether a user should hear of it."""
        routine = self.reason in (ARRIVED, ESCAPED, SHUTDOWN)
        return self.state in (State.BRAKING, State.STOPPED, State.NO_ROUTE) and not routine

    def __str__(self) -> str:
        return f'{self.state.value}: {self.reason}'


@dataclass
class LapResult:
    """One lap as it was measured. It fills while the lap is under way."""

    start: Array
    goal: Array
    assessments: dict[str, Assessment]
    dropped: dict[str, int]  # samples stored, and since forgotten, before those assessed
    rebuild_ms: float
    stamps: list[int] = field(default_factory=list)  # ns, of each state
    states: list[list[float]] = field(default_factory=list)  # x, y, vx, vy at each tick
    inputs: list[list[float]] = field(default_factory=list)  # one fewer than states
    solve_ms: list[float] = field(default_factory=list)  # one for each input
    fallback_ticks: int = 0
    stops: int = 0  # times that it braked on the way
    replans: int = 0  # times that the robot left its plan
    cost: float = 0.0
    reached_goal: bool = False
    path: Array | None = None  # the planned positions, where the lap obeyed the model throughout
