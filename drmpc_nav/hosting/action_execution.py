"""One order under way: its poses become the planner's errands, one after another."""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from drmpc_nav.causes import Cause, Kind, kind_of, place_of
from drmpc_nav.errors import InputError, OffMapError
from drmpc_nav.geometry import Array
from drmpc_nav.hosting.goal_timeout import GoalTimeout
from drmpc_nav.hosting.messages import TransformPendingError
from drmpc_nav.hosting.orders import Action, Fault, Manners, Miss, Order, Progress, Result
from drmpc_nav.hosting.path_places import places_of
from drmpc_nav.planning import Ending, Errand, Planner, State

TRANSFORM_WAIT = 0.3  # s, as for any other message
_NEWEST = SimpleNamespace(sec=0, nanosec=0)

Locate = Callable[[Any], tuple[Array, float]]  # a pose's place and yaw; raises InputError


def restamped(pose: Any, frame: str = '') -> Any:
    """Return a pose that is placed by the newest transform, and is in `frame` if it names none."""
    if not hasattr(pose, 'header'):
        return pose
    header = SimpleNamespace(frame_id=pose.header.frame_id or frame, stamp=_NEWEST)
    return SimpleNamespace(header=header, pose=pose.pose)


class ActionExecution:
    """Call `advance` until it returns the result. It leaves stopping the robot to its caller."""

    def __init__(
        self, order: Order, planner: Planner, locate: Locate, manners: Manners, yaw_tolerance: float
    ) -> None:
        self.order, self._planner, self._locate = order, planner, locate
        self._manners, self._yaw_tolerance = manners, yaw_tolerance
        self._poses: list[tuple[Array, float]] = []
        self._next, self._loops = order.first, order.loops
        self._patience: GoalTimeout | None = None  # while the planner has an errand of ours
        self._reached_any = False
        self._elapsed = self._pause_ends = 0.0
        self._missed: dict[int, Miss] = {}  # the newest miss of each, so loops cannot swell it
        self._misses_in_a_row = 0

    def result(self, ending: Ending, reason: str, fault: Fault | None = None) -> Result:
        """Return the result of ending here."""
        return Result(ending, reason, fault, tuple(self._missed.values()), self._next)

    def advance(self, seconds: float) -> Result | None:
        """Let time pass, and tell the client how far it has come."""
        self._elapsed += seconds
        if not self._poses and ((refusal := self._place()) or not self._poses):
            return refusal
        if self._patience is None and self._elapsed >= self._pause_ends:
            return self._begin()
        if self._patience is None:
            self._report(None)
            return None
        return self._watch(seconds, self._patience)

    def _place(self) -> Result | None:
        """Put every pose into the planning frame now, as its own frame may move with the robot."""
        count, first = len(self.order.poses), self.order.first
        if why := self.order.miscount:
            return self._failure(Fault.MALFORMED, why)
        if first >= count:
            return self._failure(Fault.MALFORMED, f'goal_index {first} is past the {count} poses')
        try:
            # Waypoints and paths were stamped when they were made, which may be long ago.
            kept = self.order.action in (Action.WAYPOINTS, Action.FOLLOW_PATH)
            self._poses = [self._locate(restamped(a) if kept else a) for a in self.order.poses]
        except InputError as error:
            if not isinstance(error, TransformPendingError) or self._elapsed >= TRANSFORM_WAIT:
                return self._failure(Fault.NO_TRANSFORM, str(error))
        return None

    def _begin(self) -> Result | None:
        by_stops = self.order.action is Action.WAYPOINTS
        *through, (place, yaw) = [self._poses[self._next]] if by_stops else self._poses
        try:
            places = [each for each, _ in through]
            if self.order.action is Action.FOLLOW_PATH:
                places = self._shape_of(np.array([*places, place]))
            self._planner.drive_to(place, yaw, places, self._yaw_tolerance, math.inf)
        except InputError as error:
            return self._miss(
                Fault.OFF_MAP if isinstance(error, OffMapError) else Fault.OCCUPIED, str(error)
            )
        self._patience = GoalTimeout(self._manners.patience)
        return self._watch(0.0, self._patience)

    def _shape_of(self, path: Array) -> list[Array]:
        """Return the places to pass. One that has too little room is left to the search."""
        if not np.isfinite(path).all():
            raise InputError('the path holds what is not a number')
        view = self._planner.view()
        places = path[places_of(path, view.odometry.position if view.odometry else path[0])[:-1]]
        return [*places[view.floor.clearance(places, 1e-3) >= 0]] if view.floor else [*places]

    def _watch(self, seconds: float, patience: GoalTimeout) -> Result | None:
        errand, status = self._planner.errand, self._planner.status
        assert errand is not None
        if errand.ending is Ending.REACHED:
            self._reached_any, self._misses_in_a_row = True, 0
            self._pause_ends = self._elapsed + self._manners.waypoint_pause
            return self._go_on()
        if errand.ending is Ending.FAILED:
            return self._miss(Fault.NO_WAY, errand.reason)
        if errand.ending is Ending.REPLACED:
            return self.result(Ending.REPLACED, errand.reason)
        if errand.ending is Ending.CANCELLED:
            return self._failure(Fault.INTERRUPTED, 'the planner was told to drop or forget it')
        kind, odometry = kind_of(status.reason), self._report(errand).odometry
        seconds *= kind != Kind.PAUSED
        if why := patience.spend(seconds, odometry.position if odometry else None, errand.distance):
            held = status.state == State.STOPPED or kind in (Kind.ODOMETRY, Kind.FEW_SAMPLES)
            status = self._planner.stop.status if self._planner.stop else status
            cause = Cause(Kind.GAVE_UP, f'{why}; {status}', place=place_of(status.reason))
            return self._miss(Fault.NO_HEADWAY, cause, hopeless=held)
        return None

    def _report(self, errand: Errand | None) -> Progress:
        if errand and self.order.action is not Action.WAYPOINTS:
            self._next = len(self._poses) - errand.places
        left = (errand.distance, errand.seconds) if errand else (0.0, 0.0)
        progress = Progress(self._planner.view().odometry, self._elapsed, *left, self._next)
        self.order.on_progress(progress)
        return progress

    def _miss(self, fault: Fault, reason: str, hopeless: bool = False) -> Result | None:
        """Give up the present stop; if it is `hopeless`, no other would fare better."""
        if self.order.action is not Action.WAYPOINTS:
            return self._failure(fault, reason)
        self._missed[self._next] = Miss(self._next, fault, reason)
        self._misses_in_a_row += 1
        if hopeless or self._manners.stop_on_failure or self._misses_in_a_row >= len(self._poses):
            return self._failure(fault, self._misses())
        self._planner.cancel()
        return self._go_on()

    def _go_on(self) -> Result | None:
        self._patience = None
        if self.order.action is not Action.WAYPOINTS:
            self._next = len(self._poses)
            return self.result(Ending.REACHED, 'at the goal')
        self._next += 1
        if self._next == len(self._poses) and self._loops:
            self._next, self._loops = 0, self._loops - 1
        if self._next < len(self._poses):
            return None
        if not self._reached_any:
            return self._failure(next(iter(self._missed.values())).fault, self._misses())
        return self.result(Ending.REACHED, self._misses() or 'at the last waypoint')

    def _misses(self) -> str:
        missed = [*self._missed.values()]
        text = '; '.join(f'missed waypoint {each.number}: {each.reason}' for each in missed)
        return Cause(Kind.GAVE_UP, text, place=place_of(missed[-1].reason) if missed else None)

    def _failure(self, fault: Fault, reason: str) -> Result:
        return self.result(Ending.FAILED, reason, fault)
