"""What the planner asks of the search, and what it gets back."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from drmpc_nav.causes import Cause
from drmpc_nav.geometry import Array
from drmpc_nav.risk import Assessment
from drmpc_nav.route.laps.optimisation import Effort
from drmpc_nav.route.lost_time import Why
from drmpc_nav.route.routes import Knowledge
from drmpc_nav.route.trip import Trip
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.world.world import Snapshot


@dataclass(frozen=True)
class Task:
    """A request for a path. It shares nothing that the planner changes."""

    scenario: Scenario
    model: Model
    world: Snapshot
    assessments: dict[str, Assessment] | None  # to use again, in mid-lap
    knowledge: Knowledge  # of the route that the goal ends
    trip: Trip
    start: Array | None  # the route's, where a lap is to begin there
    start_tolerance: float
    effort: Effort
    look_ahead: int = 0  # ticks within which an intruder matters at the start
    guess: Array | None = None  # what is left of the path that is being driven
    patience: float = 0.0  # s of detour that are worth driving to get round people who stand
    may_draw: bool = False  # forwards before a turn; not twice in a row
    needed: bool = True  # the path that is being driven, if any, does not lead to the goal
    careful: bool = False  # shaped ways have got the robot nowhere
    yields: bool = False  # it is time to give way, if a mover is what blocks
    trusted: float = math.inf  # s: what was seen since then is not worth another look
    final: bool = True  # no narrower margin will be tried
    met: tuple[Array, ...] = ()  # where movers were last seen
    direct: bool = False  # the trip is a straight move or a turn, and no way is to be sought
    guide: tuple[Array, ...] = ()  # the last outcome's `beyond`, if that still holds

    @property
    def explores(self) -> bool:
        """Whether laps are improved by searching. Only the paper's ticks can learn without that."""
        return self.scenario.mpc.explore or not self.model.exact


class Problem(NamedTuple):
    """With neither flag, more samples may shrink the keep-outs enough."""

    text: str
    hopeless: bool = False  # nothing is expected to help
    passing: bool = False  # only what is seen now is in the way
    tight: bool = False  # it took a search over poses to find that out
    place: Array | None = None  # of what is in the way
    why: Why = Why.BLOCKED  # what the time that it costs is put down to


@dataclass
class Outcome:
    """A path, or the reason that there is none."""

    assessments: dict[str, Assessment]
    names: list[str]  # of the space's keep-outs
    space: Space
    knowledge: Knowledge
    trip: Trip  # with its goal and places moved to where there is room
    margin: float  # m
    path: Array | None = None
    yaws: Array | None = None  # at its rows, where it is a manoeuvre
    beyond: tuple[Array, ...] = ()  # lines on from a stage's end, to each place that is left
    purpose: Cause | None = None  # of a way that ends short of the goal
    escape: str = ''  # what the path is for, if it only leads to a better place to set out from
    rough: bool = False  # a thorough search may find a better one
    problem: Problem | None = None
    failure: str = ''  # what the search found, before its cause was sought,
    taken: Array | None = None  # and the trip's own place that is to blame, if one is
    elapsed_ms: float = 0.0
