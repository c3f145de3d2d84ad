"""The robot in motion: the paper's Algorithm 2, and the ways of coming to rest."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from drmpc_nav.base import Base
from drmpc_nav.base.reference import Reference
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array, distance, lengths, norm
from drmpc_nav.mpc.passing import Motion, nearby, pass_movers
from drmpc_nav.mpc.reacting import tick_among
from drmpc_nav.mpc.rollouts import Line
from drmpc_nav.mpc.safe_set import SafeSet
from drmpc_nav.mpc.tick import Controller
from drmpc_nav.mpc.winner import Winner
from drmpc_nav.planning.lookout import Lookout
from drmpc_nav.planning.mission import Mission
from drmpc_nav.planning.progress import HELD_UP
from drmpc_nav.planning.states import Braking, Driving, Escaping, Moving, Need, Outlook, Search
from drmpc_nav.route.task import Outcome
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.maneuvers import safe_stop, straight_stop, swerving_stop
from drmpc_nav.space.model import Model
from drmpc_nav.world.world import World

DAWDLING = 0.08  # m/s
JOIN = 0.12  # m from its lap, within which a robot that has passed movers tries to be on it again
LAST_STRETCH = 0.5  # m from the goal, within which one that dawdles gets a path of its own
NO_WAY_LEFT = 0.02  # m
ALIGNED = 0.03  # rad within which a manoeuvre's turn on the spot is done

_LEFT_PLAN = Cause(Kind.LEFT_PLAN, 'the robot left its plan')
_ENDED = Cause(Kind.ESCAPED, 'to set out from here')
_NOT_FREE = Cause(Kind.OBSTRUCTED, 'the floor ahead is not seen to be free')
_CRAMPED = Cause(Kind.OBSTRUCTED, 'there is no room to turn')
_RELOCATED = Cause(Kind.RELOCATED, 'the localiser has moved the robot too near something')


class Pilot:
    """The transitions between the moving states. It keeps no state of its own."""

    def __init__(
        self, scenario: Scenario, model: Model, world: World, base: Base, real_time: bool
    ) -> None:
        self._scenario, self._model, self._world, self._base = scenario, model, world, base
        self._controller = Controller(model, scenario.mpc, real_time)
        self._lookout = Lookout(scenario, model, world, base)
        self.look_ahead = self._controller.look_ahead

    def set_off(self, search: Search, outcome: Outcome) -> Driving | Escaping:
        """Begin a path from rest."""
        assert outcome.path is not None
        gear = outcome.stretches[0].gear if outcome.stretches else 0.0
        reference = self._base.start(outcome.path, None, gear)
        if outcome.escape:
            return Escaping(reference, outcome.space, outcome.escape)
        return self._driving(reference, search, outcome)

    def take_over(
        self, state: Driving | Braking, search: Search, outcome: Outcome, late: int
    ) -> Driving | None:
        """Go on along a new path, whose first state was `late` ticks ago; None if too late."""
        reference, path = state.reference, outcome.path
        assert path is not None
        urgent = search.need == Need.WAY
        if search.row is None and self._base.takeover_head(reference, 0, urgent)[1] is None:
            started = self.set_off(search, outcome)
            return started if isinstance(started, Driving) else None
        passing = isinstance(state, Driving) and state.lap is not None
        if reference.gear or (outcome.stretches and (late or passing or search.row is None)):
            return None
        if passing:  # that leads onto the new lap
            driving, reference.yaw = self._driving(reference, search, outcome), None
            return replace(driving, lap=path)
        apart = distance(reference.path[:2].mean(axis=0), path[:2].mean(axis=0)) > 1e-3
        if (late or apart or search.row is None) and not outcome.stretches:
            late = late or int(lengths(path - reference.path[0]).argmin())
            rest, head = path[min(late, len(path) - 2) :], self._base.paced_head(reference, 0)
            tick = self._controller.rejoin(head, rest, SafeSet(), outcome.space)
            if tick is None:
                return None
            path = tick.path
        swerve = self._lookout.swerve_onto(path, state.outlook.swerve)
        if not self._base.can_stop_within(self._lookout.room_on(path, swerve)):
            return None
        self._base.splice(reference, path)
        return _noting(self._driving(reference, search, outcome), swerve=swerve)

    def steer(
        self, state: Driving | Escaping | Braking, ticked: bool, measured: bool, mission: Mission
    ) -> Driving | Escaping | Braking:
        """Do this moment's planning, and count what goes wrong in the mission's lap."""
        strayed = measured and self._base.strayed(state.reference)
        match state:
            case Driving():
                if strayed:  # at the start, nothing is lost
                    mission.lap.replans += bool(state.reference.driven)
                    strict, ticked = state.reference.strict, False
                    state = self.brake(state, _LEFT_PLAN) if strict else self._rejoin(state)
                    mission.won(Winner.SOLVED)
                state = self._drive(state, ticked, mission) if isinstance(state, Driving) else state
                mission.won(state.winner if isinstance(state, Driving) else Winner.NONE)
                if isinstance(state, Driving):
                    return state
            case Escaping() if strayed:
                return self.brake_off_plan(state.reference, state.space, _LEFT_PLAN)
            case Escaping() if ticked and state.reference.resting:
                return Braking(state.reference, state.space, _ENDED)
            case Braking() if (
                strayed and (head := self._base.stop_afresh(state.reference)) is not None
            ):
                return self._stop_from(head, state.space, state.cause, state.reference.gear)
        # Among movers, only a stop with all of the acceleration has been checked.
        hard = isinstance(state, Braking) and state.cause.kind != Kind.ARRIVED
        hard = hard and len(self._world.crowd()) > 0
        if hard or self._world.sight is not None:  # a stop, or a way out, ends where the floor does
            state = self._lookout.check_floor(state, ticked)
            self._base.stay_within(self._lookout.room(state), 0.0 if hard else state.outlook.creep)
            if isinstance(state, Escaping) and self._base.held:
                return self.brake(state, _NOT_FREE)
        return state

    def brake(self, state: Moving, cause: Cause) -> Braking:
        """Come to rest as soon as is safe."""
        reference, model = state.reference, self._model
        if not isinstance(state, Braking):
            reference.yaw = None
            given = self._base.interrupt(reference)
            sent, path = reference.path[:given], reference.path[given:]
            if isinstance(state, Driving):
                sound = state.lap is None and state.outlook.blocked is None
                stop = safe_stop(path, model, state.space, self._scenario.robot.max_accel, sound)
            else:
                stop = straight_stop(path[:2], model)
            reference.path = np.concatenate([sent, stop])
        return Braking(reference, state.space, cause)

    def brake_straight(self, state: Moving, cause: Cause) -> Braking:
        """Come to rest with no check, where the search for a safe stop has itself failed."""
        return self.brake(Escaping(state.reference, state.space), cause)

    def brake_off_plan(self, reference: Reference | None, space: Space, cause: Cause) -> Braking:
        """Come to rest from where the robot is, having no plan that it is on."""
        gear = reference.gear if reference else 0.0
        return self._stop_from(self._base.head(reference), space, cause, gear)

    def _driving(self, reference: Reference, search: Search, outcome: Outcome) -> Driving:
        task, now, stretches = search.task, search.task.world, outcome.stretches
        yaw = stretches[0].yaw if stretches else None if outcome.purpose else search.leg.stop.yaw
        reference.yaw, reference.strict = yaw, bool(stretches)
        # A tick knows nothing of places to go through, so it gets no other lap to cut across to.
        elsewhere = task.trip.through or outcome.purpose or outcome.trip.goal is not task.trip.goal
        safe_set = SafeSet() if elsewhere else outcome.knowledge.safe_set
        need = Need.BETTER if outcome.rough else Need.NOTHING
        outlook = Outlook(now.layout, now.floor, self._world.senses.time)
        space = outcome.space.geared(reference.gear)
        given = space.walls.given if space.walls and stretches else 0.0
        way = yaw, outcome.purpose, stretches[1:], given
        return Driving(reference, space, safe_set, None, *way, need=need, outlook=outlook)

    def _go_on(self, state: Driving) -> Driving | Braking:
        """At the end of a stretch take up the next; at the end of a way, search again."""
        base, reference, time = self._base, state.reference, self._world.senses.time
        if not (reference.strict or state.purpose) or state.lap is not None:
            return state
        turned = reference.yaw is None or base.faces(reference.yaw, ALIGNED)
        if not (reference.ending and turned and self._world.senses.body.slow):
            return state
        if not state.onward:  # the mission first has its say on whether this is the goal
            state = _noting(state, ended=min(state.outlook.ended, time))
            over = time > state.outlook.ended + 3 * self._model.dt
            return self.brake(state, _ENDED) if over else state
        (path, gear, yaw), space = state.onward[0], state.space
        following = base.start(path, None, gear)
        following.yaw, following.strict = yaw, True
        return replace(
            state,
            reference=following,
            space=space.geared(gear - reference.gear),
            onward=state.onward[1:],
            need=max(state.need, state.search.need) if state.search else state.need,
            search=None,
            outlook=Outlook(floor=state.outlook.floor),
        )

    def _drive(self, state: Driving, ticked: bool, mission: Mission) -> Driving | Braking:
        if not isinstance(state_ := self._go_on(state), Driving):
            return state_
        state = self._lookout.check_walls(state_)
        if ticked and self._lookout.correction_collides(state, self.look_ahead):
            if not (corrections := self._world.senses.body.corrections).anchored:
                corrections.drop()
            return self.brake(state, _RELOCATED)
        if ticked:
            self._lookout.hold_corrections(state)
        self._base.swing_limit = self._lookout.turn_rate(state)
        if not self._base.swing_limit:
            return self.brake(state, _CRAMPED)
        if ticked and state.search is None and state.lap is None and not state.outlook.blocked:
            if (improved := self._tick(state, mission)) is None:
                return self.brake(state, Cause(Kind.OBSTRUCTED, 'an obstacle is in the way'))
            state = improved
        time, path = self._world.senses.time, state.reference.path
        if ticked or time >= state.outlook.passed + 1.2 * self._model.dt:
            state = self._pass(state)
        state = self._lookout.check_floor(state, ticked or path is not state.reference.path)
        outlook = state.outlook
        speed = min(outlook.speed, outlook.corner, outlook.creep)
        if not self._base.stay_within(self._lookout.room(state), speed):
            return replace(self.brake(state, outlook.blocked or _NOT_FREE), need=Need.WAY)
        dawdling = state.lap is not None and norm(self._world.senses.body.velocity) < DAWDLING
        if not (self._base.held or dawdling):
            return state if math.isinf(outlook.moved) else _noting(state, moved=math.inf)
        if time > outlook.moved + HELD_UP and (dawdling or outlook.speed == 0):
            self._base.excuse()
            return replace(_noting(state, moved=time), need=Need.WAY)
        if time > outlook.moved + HELD_UP:
            return self.brake(state, outlook.blocked or _NOT_FREE)
        return _noting(state, moved=min(outlook.moved, time))

    def _pass(self, state: Driving) -> Driving:
        """Go round the movers, slow for them or wait; and once they are passed, rejoin the lap."""
        base, model, reference, time = (
            self._base,
            self._base.model,
            state.reference,
            self._world.senses.time,
        )
        crowd = self._world.crowd()
        if not len(crowd) and state.lap is None and math.isinf(state.outlook.speed):
            return state
        motion = Motion(
            base.present_head(reference),
            base.heading,
            base.turn_rate,
            base.dead_time,
            state.outlook.veer,
        )
        state = self._lookout.check_parked(state, crowd)
        line = Line(self._lookout.ahead(state, None)[0] if state.lap is None else state.lap, model)
        if line.length < NO_WAY_LEFT and state.lap is None:
            return _noting(state, speed=math.inf, passed=time)
        found = pass_movers(
            nearby(crowd, motion, model),
            motion,
            line,
            state.lap is None,
            model,
            state.space,
            not reference.strict,
        )
        state = _noting(state, speed=found.speed, passed=time, veer=found.veer)
        if found.path is None:
            return state
        place = line.place_of(motion.head.mean(axis=0))
        joined = self._joined(motion, line, place, state.space) if found.plain else None
        base.restate(reference, found.path if joined is None else joined)
        reference.yaw = state.yaw if joined is not None else None
        state = _noting(state, cut=None, layout=state.outlook.layout if joined is None else None)
        if joined is not None:
            return replace(state, lap=None)
        ending = (
            line.length - place < LAST_STRETCH and math.dist(*motion.head) < DAWDLING * model.dt
        )
        walls, on_lap = state.space.walls, line.points[line.index(np.array([place]))]
        parted = walls is not None and not walls.in_sight(motion.head[:1], on_lap)[0]
        need = Need.WAY if (ending or parted) and state.search is None else state.need
        return replace(state, lap=line.beyond(place - 0.2), need=need)

    def _joined(self, motion: Motion, line: Line, place: float, space: Space) -> Array | None:
        """Return a tick's plan back onto the lap, from a state that is close to it."""
        rest, dt = line.beyond(place), self._model.dt
        slower = (math.dist(*rest[:2]) - math.dist(*motion.head)) / dt
        close = distance(motion.head.mean(axis=0), line.points[line.index(np.array(place))]) < JOIN
        if not (close and slower < 0.15 * self._model.limits.speed):
            return None
        head, most = motion.head.copy(), 0.999 * self._model.limits.speed * dt
        head[1] = head[0] + self._model.limits.clip(head[1] - head[0], most)
        tick = self._controller.rejoin(head, rest, SafeSet(), space)
        return None if tick is None else tick.path

    def _stop_from(self, head: Array, space: Space, cause: Cause, gear: float) -> Braking:
        stop = swerving_stop(head, self._model, space, self._scenario.robot.max_accel)
        velocity = (head[1] - head[0]) / self._model.dt
        return Braking(self._base.start(stop, velocity, gear), space, cause)

    def _rejoin(self, state: Driving) -> Driving | Braking:
        head = self._base.head(state.reference, to_plan=True)
        if state.lap is not None:  # the next tick's passing begins wherever the robot is
            reference = self._base.start(
                straight_stop(head, self._model), (head[1] - head[0]) / self._model.dt
            )
            return _noting(replace(state, reference=reference, search=None), passed=-math.inf)
        tick = self._controller.rejoin(head, state.reference.path, state.safe_set, state.space)
        if tick is None:
            return self.brake_off_plan(state.reference, state.space, _LEFT_PLAN)
        velocity = (head[1] - head[0]) / self._model.dt
        reference = self._base.start(tick.path, velocity)
        reference.yaw, need = state.reference.yaw, state.search.need if state.search else state.need
        outlook = Outlook(floor=state.outlook.floor, searched=state.outlook.searched)
        return replace(state, reference=reference, need=need, search=None, outlook=outlook)

    def _tick(self, state: Driving, mission: Mission) -> Driving | None:
        """Return the state with its path improved, or None if it is time to brake."""
        intruders, path = self._world.feeds.intruders(), state.reference.path
        if state.reference.strict:
            return state if Space(intruders).holds(path[: self.look_ahead]) else None
        if mission.leg and mission.to_pass(mission.leg) and not intruders:
            return state
        tick = tick_among(self._controller, intruders, path, state.safe_set, state.space)
        if tick is None:
            return None
        mission.lap.fallback_ticks += tick.fallback
        # Stored laps are checked against new walls only when a tick would take one up.
        changed = state.space.walls and state.safe_set.laps and tick.path is not path
        if changed and not state.space.holds(tick.path) and state.space.holds(path):
            kept = (lap.kept_in(state.space, True) for lap in state.safe_set.laps)
            return replace(state, safe_set=SafeSet(filter(None, kept), state.safe_set.limit))
        state.reference.path = tick.path
        mission.won(tick.winner)
        return state


def _noting(state: Driving, **changes: Any) -> Driving:
    return replace(state, outlook=state.outlook._replace(**changes))
