"""The robot in motion: the paper's Algorithm 2, and the ways of coming to rest."""

import math
from dataclasses import replace

import numpy as np

from drmpc_nav.base import Base
from drmpc_nav.base.reference import Reference
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array, lengths
from drmpc_nav.mpc.reacting import tick_among
from drmpc_nav.mpc.safe_set import SafeSet
from drmpc_nav.mpc.tick import Controller
from drmpc_nav.planning.mission import Mission
from drmpc_nav.planning.states import Braking, Driving, Escaping, Moving, Need, Search
from drmpc_nav.planning.values import LapResult
from drmpc_nav.route.preparation import Outcome
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.maneuvers import safe_stop, straight_stop, swerving_stop
from drmpc_nav.space.model import TOLERANCE, Model
from drmpc_nav.world.world import World

GIVE = 0.5  # share of the margin that a new map may take from a plan under way

_LEFT_PLAN = Cause(Kind.LEFT_PLAN, 'the robot left its plan')
_MAP_CLOSED = Cause(Kind.MAP_CLOSED, 'the new map closes the way')
_RELOCATED = Cause(Kind.RELOCATED, 'the localiser has moved the robot too near something')


class Pilot:
    """The transitions between the moving states. It keeps no state of its own."""

    def __init__(
        self, scenario: Scenario, model: Model, world: World, base: Base, real_time: bool
    ) -> None:
        self._scenario, self._model, self._world, self._base = scenario, model, world, base
        self._controller = Controller(model, scenario.mpc, real_time)
        self.look_ahead = self._controller.look_ahead

    def set_off(self, search: Search, outcome: Outcome) -> Driving | Escaping:
        """Begin a path from rest."""
        assert outcome.path is not None
        reference = self._base.start(outcome.path, None)
        if outcome.escape:
            return Escaping(reference, outcome.space)
        return self._driving(reference, search, outcome)

    def take_over(
        self, state: Driving | Braking, search: Search, outcome: Outcome, late: int
    ) -> Driving | None:
        """Go on along a new path, whose first state was `late` ticks ago; None if too late."""
        reference, path = state.reference, outcome.path
        assert path is not None
        if search.row is None and self._base.takeover_head(reference, 0)[1] is None:
            return self._driving(self._base.start(path, None), search, outcome)
        if late or search.row is None:
            late = late or int(lengths(path - reference.path[0]).argmin())
            rest, head = path[min(late, len(path) - 2) :], self._base.paced_head(reference, 0)
            tick = self._controller.rejoin(head, rest, SafeSet(), outcome.space)
            if tick is None:
                return None
            path = tick.path
        self._base.splice(reference, path)
        return self._driving(reference, search, outcome)

    def steer(
        self, state: Driving | Escaping | Braking, ticked: bool, measured: bool, mission: Mission
    ) -> Driving | Escaping | Braking:
        """Do this moment's planning, and count what goes wrong in the mission's lap."""
        lap, polish = mission.lap, not (mission.leg and mission.to_pass(mission.leg))
        strayed = measured and self._base.strayed(state.reference)
        match state:
            case Driving() if strayed:
                lap.replans += bool(state.reference.driven)  # at the start, nothing is lost yet
                return self._rejoin(state)
            case Driving():
                free = ticked and state.search is None and state.cut is None
                state = self._tick(state, lap, polish) if free else state
                return self._short_of_cut(state) if isinstance(state, Driving) else state
            case Escaping() if strayed:
                return self.brake_off_plan(state.reference, state.space, _LEFT_PLAN)
            case Escaping() if ticked and state.reference.resting:
                cause = Cause(Kind.ESCAPED, 'out of the keep-out')
                return Braking(state.reference, state.space, cause)
            case Braking() if (
                strayed and (head := self._base.stop_afresh(state.reference)) is not None
            ):
                return self._stop_from(head, state.space, state.cause)
        return state

    def brake(self, state: Moving, cause: Cause) -> Braking:
        """Come to rest as soon as is safe."""
        reference, model = state.reference, self._model
        if not isinstance(state, Braking):
            reference.yaw = None
            given = self._base.interrupt(reference)
            sent, path = reference.path[:given], reference.path[given:]
            if isinstance(state, Driving):
                stop = safe_stop(path, model, state.space, self._scenario.robot.max_accel)
            else:
                stop = straight_stop(path[:2], model)
            reference.path = np.concatenate([sent, stop])
        return Braking(reference, state.space, cause)

    def brake_straight(self, state: Moving, cause: Cause) -> Braking:
        """Come to rest with no check, where the search for a safe stop has itself failed."""
        return self.brake(Escaping(state.reference, state.space), cause)

    def brake_off_plan(self, reference: Reference | None, space: Space, cause: Cause) -> Braking:
        """Come to rest from where the robot is, having no plan that it is on."""
        return self._stop_from(self._base.head(reference), space, cause)

    def among_walls(self, state: Driving) -> Driving:
        """Check the path against walls that have changed, and note what it then needs."""
        world, margin, path = self._world, self._model.margin, state.reference.path
        space = world.floor.space.around(state.space.keep_outs)
        state = replace(state, checked=world.layout, cut=None, blocked=None)
        if space.walls is None:
            return state
        given = state.space.walls.given if state.space.walls else 0.0
        for amount in (0.0, GIVE * margin / 2, max(GIVE * margin, given)):
            if (clear := space.walls.passed_by(path, amount + TOLERANCE)).all():
                need = max(state.need, Need.BETTER if amount > given else Need.NOTHING)
                # Stored laps await their new check.
                return replace(state, space=space.yielding(amount), safe_set=SafeSet(), need=need)
        cut, cause = len(state.reference.driven) + int(clear.argmin()), _MAP_CLOSED
        asked = state.search is not None and state.search.need == Need.WAY
        return replace(state, cut=cut, blocked=cause, need=Need.NOTHING if asked else Need.WAY)

    def _driving(self, reference: Reference, search: Search, outcome: Outcome) -> Driving:
        reference.yaw, task = search.leg.stop.yaw, search.task
        # A tick knows nothing of places to go through, so it gets no other lap to cut across to.
        safe_set = SafeSet() if task.trip.through else outcome.knowledge.safe_set
        need = Need.BETTER if outcome.rough else Need.NOTHING
        return Driving(reference, outcome.space, safe_set, task.world.layout, need=need)

    def _short_of_cut(self, state: Driving) -> Driving | Braking:
        """Keep a stop between the robot and whatever blocks its path."""
        reference, room = state.reference, math.inf
        if state.cut is not None:
            ahead = reference.path[: max(state.cut - len(reference.driven), 0) + 1]
            room = float(lengths(np.diff(ahead[1:], axis=0)).sum())
        if self._base.stay_within(room) or state.blocked is None:
            return state
        return replace(self.brake(state, state.blocked), need=Need.WAY)

    def _stop_from(self, head: Array, space: Space, cause: Cause) -> Braking:
        stop = swerving_stop(head, self._model, space, self._scenario.robot.max_accel)
        return Braking(self._base.start(stop, (head[1] - head[0]) / self._model.dt), space, cause)

    def _rejoin(self, state: Driving) -> Driving | Braking:
        head = self._base.head(state.reference, to_plan=True)
        tick = self._controller.rejoin(head, state.reference.path, state.safe_set, state.space)
        if tick is None:
            return self.brake_off_plan(state.reference, state.space, _LEFT_PLAN)
        velocity = (head[1] - head[0]) / self._model.dt
        reference = self._base.start(tick.path, velocity)
        reference.yaw, need = state.reference.yaw, state.search.need if state.search else state.need
        return Driving(reference, state.space, state.safe_set, None, need=need)

    def _tick(self, state: Driving, lap: LapResult, polish: bool) -> Driving | Braking:
        if self._correction_collides(state):
            self._world.senses.body.corrections.drop()
            return self.brake(state, _RELOCATED)
        now, reference = self._world.snapshot(), state.reference
        if not (polish or now.intruders):
            return state
        tick = tick_among(
            self._controller, now.intruders, reference.path, state.safe_set, state.space
        )
        if tick is None:
            return self.brake(state, Cause(Kind.OBSTRUCTED, 'an obstacle is in the way'))
        reference.path = tick.path
        lap.fallback_ticks += tick.fallback
        return state

    def _correction_collides(self, state: Driving) -> bool:
        """Whether the body would touch something before the outstanding correction is let in."""
        corrections, margin = self._world.senses.body.corrections, self._model.margin
        if math.hypot(*corrections.offset) <= margin / 2:
            return False
        path, walls = state.reference.path[: self.look_ahead], state.space.walls
        path = path + corrections.left_along(path, self._model.dt)
        return bool(
            len(state.space.collisions(path, margin + self._scenario.safety.min_distance)[0])
            or (walls and not walls.clear(path[:-1], path[1:], margin - walls.given).all())
        )
