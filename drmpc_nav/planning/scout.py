"""The paper's Algorithm 1, seen from the planner: it asks the worker for a way, and collects it."""

import math
from concurrent.futures import Executor
from dataclasses import replace

from drmpc_nav.background import Background
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array
from drmpc_nav.mpc.safe_set import SafeSet
from drmpc_nav.planning.mission import Leg, Mission
from drmpc_nav.planning.states import Planning, Waiting
from drmpc_nav.planning.values import State, Status
from drmpc_nav.route.preparation import Outcome, Task, obstruction, prepare
from drmpc_nav.scenario import Safety, Scenario
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model, at_rest
from drmpc_nav.world.world import World

RETRY_GROWTH = 1.15  # a closed route is searched again when the samples have grown by this factor
RETRY_TIME = 1.0  # s between searches, where time alone may bring a change


class Scout:
    """Keeps the keep-outs of the lap under way, so that a lap is driven round one set of them."""

    def __init__(
        self,
        scenario: Scenario,
        model: Model,
        world: World,
        mission: Mission,
        executor: Executor | None,
        look_ahead: int,
    ) -> None:
        self._model, self._world, self._mission = model, world, mission
        self._look_ahead = look_ahead
        self.scenario = self._coming = scenario  # of this lap, and of the next
        self.work: Background[Outcome] = Background(executor)
        self.outcome: Outcome | None = None  # of the newest search
        self._assessed: Leg | None = None  # the leg whose keep-outs those are, while they hold
        self._alarms: set[str] = set()  # those that they allow for

    @property
    def space(self) -> Space:
        """The newest floor, with the newest keep-outs."""
        return self._world.floor.space.around(self.outcome.space.keep_outs if self.outcome else ())

    def set_safety(self, safety: Safety) -> None:
        """Use other risk settings from the next lap on."""
        self._coming = replace(self._coming, safety=safety)
        if self._mission.leg is None:
            self.scenario = self._coming

    def check_goal(self, goal: Array) -> None:
        """Raise InputError for a goal that plainly cannot be reached."""
        world, senses = self._world, self._world.senses
        if not all(map(math.isfinite, goal)):
            cause = 'invalid'
        elif senses.odometry and self._mission.near(goal, senses.body.position):
            cause = 'where the robot already is'
        else:  # with walls still being built, the search will say
            cause = '' if world.floor.pending else obstruction(goal, self.space, list(world.feeds))
        if cause:
            raise InputError(f'({goal[0]:g}, {goal[1]:g}) is {cause}')

    def surprise(self) -> Cause | None:
        """Return a change of habits that the keep-outs do not allow for, if there is one."""
        if changed := self._world.feeds.changed() - self._alarms:
            return Cause(Kind.HABITS, f"'{min(changed)}' has changed its habits", min(changed))
        return None

    def keep(self, leg: Leg | None) -> None:
        """Use the newest keep-outs for all of this leg; with None, assess afresh."""
        self._assessed = leg

    def ask(self, state: Waiting) -> Waiting | Planning:
        """Set the worker on the next leg, if there is one and its time has come."""
        world, mission = self._world, self._mission
        now = world.snapshot()
        leg = mission.next_leg(now.position)
        if isinstance(leg, Status):
            return Waiting(leg)
        if lacking := world.feeds.lacking():
            return Waiting(Status(State.WAITING, lacking))
        if not world.senses.body.resting:
            return Waiting(
                Status(State.WAITING, Cause(Kind.COASTING, 'for the robot to come to rest'))
            )
        moved = state.place is not None and not mission.near(now.position, state.place)
        if now.time < state.until or (world.feeds.total < state.samples and not moved):
            return state
        kept = self.outcome if leg is self._assessed else None
        if kept is None:
            self.scenario, self._alarms = self._coming, world.feeds.changed()
        task = Task(
            scenario=self.scenario,
            model=self._model,
            world=now,
            assessments=kept.assessments if kept else None,
            knowledge=leg.route.knowledge,
            head=at_rest(now.position),
            start=leg.route.start if leg.lap and leg is not mission.leg else None,
            start_tolerance=mission.start_tolerance,
            goal=leg.route.goal,
            look_ahead=self._look_ahead,
        )
        self.work.start(prepare, task)
        return Planning(leg, task)

    def collect(self, state: Planning) -> Outcome | Planning | Waiting:
        """Return an outcome with a path, once there is one that still holds."""
        outcome, world, task = self.work.collect(), self._world, state.task
        if outcome is None:
            return state if self.work.pending else Waiting()
        self.outcome = outcome
        state.leg.route.learn(task.knowledge, outcome.knowledge)
        world.feeds.watch(outcome.assessments, self.scenario, self._model.margin)
        self._alarms &= world.feeds.changed()
        if not self._mission.near(world.senses.body.position, task.head[0]):
            return Waiting()  # the robot was moved meanwhile
        if task.world.floor is not world.floor.space:  # a changing map must not starve the laps
            unchecked = replace(outcome.knowledge, safe_set=SafeSet())
            outcome = replace(outcome, space=self.space, knowledge=unchecked)
            if outcome.path is None or not outcome.space.holds(outcome.path):
                return Waiting()
        return self._wait(state, outcome) if outcome.path is None else outcome

    def _wait(self, state: Planning, outcome: Outcome) -> Waiting:
        later, problem = self._world.senses.time + RETRY_TIME, outcome.problem
        if outcome.obstructed:
            return Waiting(Status(State.WAITING, Cause(Kind.OBSTRUCTED, problem)), later)
        if state.leg.requested or state.task.assessments is not None:
            if state.leg.requested:
                self._mission.refuse_goal(problem)
            self.keep(None)  # the lap's own keep-outs may be closed where newer ones are not
            return Waiting()
        status = Status(State.NO_ROUTE, Cause(Kind.NO_WAY, problem))
        if not outcome.hopeless:
            reason = f'for more samples to shrink the keep-outs: {problem}'
            status = Status(State.WAITING, Cause(Kind.WIDE_KEEP_OUTS, reason))
        wanted = math.ceil(self._world.feeds.total * RETRY_GROWTH) + 1
        return Waiting(status, later, wanted, state.task.head[0])
