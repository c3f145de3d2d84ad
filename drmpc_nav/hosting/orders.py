"""What a client can order of the robot, and what it hears back. They mirror Nav2's actions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

from drmpc_nav.geometry import Array
from drmpc_nav.planning import Ending, Odometry

MAX_POSES = 1000  # each is checked between two commands


class Action(Enum):
    """The kinds of order, each with the name that Nav2 serves it under."""

    TO_POSE = 'navigate_to_pose'
    THROUGH_POSES = 'navigate_through_poses'  # it stops only at the last
    WAYPOINTS = 'follow_waypoints'  # it stops at each, and may miss some
    FOLLOW_PATH = 'follow_path'
    BACK_UP = 'backup'
    DRIVE = 'drive_on_heading'
    SPIN = 'spin'
    WAIT = 'wait'
    PATH_TO_POSE = 'compute_path_to_pose'
    PATH_THROUGH_POSES = 'compute_path_through_poses'


MOVES = Action.BACK_UP, Action.DRIVE, Action.SPIN, Action.WAIT
QUERIES = Action.PATH_TO_POSE, Action.PATH_THROUGH_POSES


class Fault(Enum):
    """Why an order, or one of its waypoints, has failed."""

    MALFORMED = auto()
    NO_TRANSFORM = auto()
    OCCUPIED = auto()  # the robot cannot stand there
    NO_WAY = auto()
    NO_HEADWAY = auto()
    INTERRUPTED = auto()
    OFF_MAP = auto()
    COLLISION = auto()  # ahead of a move
    TIMEOUT = auto()


class Move(NamedTuple):
    """What one of MOVES is to do."""

    amount: float = 0.0  # m ahead, rad to the left, or s
    speed: float = 0.0  # m/s
    allowance: float = 0.0  # s, or 0 for no limit


class Miss(NamedTuple):
    """A waypoint that was not reached."""

    number: int  # in the order's poses, from 0
    fault: Fault
    reason: str


class Progress(NamedTuple):
    """How far an order has come."""

    odometry: Odometry | None
    elapsed: float  # s since it was given
    distance: float  # m to the next stop; or how much of a move is done
    seconds: float  # to the next stop, at least
    pose: int  # the number of the one that is next to be passed or reached


class Result(NamedTuple):
    """How an order has ended."""

    ending: Ending
    reason: str
    fault: Fault | None = None  # with Ending.FAILED
    missed: tuple[Miss, ...] = ()
    passed: int = 0  # the poses before this one are behind it
    seconds: float = 0.0  # that a move or a search took
    path: Array | None = None  # rows of x, y and yaw, for one of QUERIES


@dataclass(frozen=True, eq=False)
class Order:
    """One goal of a client. `on_end` is called exactly once."""

    action: Action
    poses: Sequence[Any]  # as the dispatcher's `locate` takes them
    on_end: Callable[[Result], None]
    on_progress: Callable[[Progress], None] = lambda _: None
    first: int = 0  # the waypoint to begin with
    loops: int = 0  # further rounds of the waypoints
    move: Move = field(default_factory=Move)
    start: Any = None  # a pose from which a path is to lead, in place of the robot's

    @property
    def miscount(self) -> str:
        """What is wrong with its number of poses, or nothing."""
        count = len(self.poses)
        return '' if 0 < count <= MAX_POSES else f'{count} poses; give from 1 to {MAX_POSES}'


class Manners(NamedTuple):
    """How orders are carried out."""

    patience: float = 30.0  # s without headway, after which a goal fails
    waypoint_pause: float = 0.0  # s at each waypoint
    stop_on_failure: bool = False  # a missed waypoint ends the order
