"""The paper's Algorithm 1, seen from the planner: it asks the worker for a way, and collects it."""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from drmpc_nav.background import Job, Worker
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.errors import InputError, OffMapError
from drmpc_nav.geometry import Array
from drmpc_nav.mpc.driver import Driver, Start, Way
from drmpc_nav.mpc.safe_set import Lap, SafeSet
from drmpc_nav.planning.mission import Mission
from drmpc_nav.planning.progress import HELD_UP, RETRY, Progress
from drmpc_nav.planning.states import Planning, Search, Waiting
from drmpc_nav.planning.values import State, Status
from drmpc_nav.route.aims import with_room
from drmpc_nav.route.diagnosis import obstruction
from drmpc_nav.route.itinerary import Goal, Leg
from drmpc_nav.route.laps.optimisation import Effort
from drmpc_nav.route.laps.paper import as_in_the_paper
from drmpc_nav.route.preparation import prepare
from drmpc_nav.route.preview import preview
from drmpc_nav.route.routes import Knowledge, Route
from drmpc_nav.route.stages import Guide, length_of, too_far
from drmpc_nav.route.task import Outcome, Task
from drmpc_nav.route.trip import Trip
from drmpc_nav.scenario import Robot, Safety, Scenario
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import at_rest
from drmpc_nav.world.world import World

RETRY_GROWTH = 1.15  # a closed route is searched again when the samples have grown by this factor
FORESIGHT = 4.0  # s before a leg's end at which the next is prepared, with the samples up to then
STEPS = (2, 4, 8)  # convex steps for a first way, a better one on the way, and a whole lap

_ASIDE = Cause(Kind.GIVING_WAY, 'out of the lane, for another to pass')
_IDLE = {Kind.DONE: State.DONE, Kind.NO_WAY: State.NO_ROUTE}


class RouteClient:
    """Keeps the keep-outs of the lap under way, so that a lap is driven round one set of them."""

    def __init__(
        self,
        scenario: Scenario,
        driver: Driver,
        world: World,
        mission: Mission,
        executor: Executor | None,
    ) -> None:
        self._driver, self._model, self._world, self._mission = driver, driver.model, world, mission
        self.scenario = self._coming = scenario  # of this lap, and of the next
        self.worker = Worker(executor)
        self.may_wander = True  # whether a search that is not needed may run while the robot moves
        self.outcome: Outcome | None = None  # of the newest search that was taken up
        self._newest: Search | None = None
        self._next: Search | None = None  # for the leg that follows the one under way
        self._foreseen: Leg | None = None  # the leg during which that was last thought of
        self._assessed: Leg | None = None  # the leg whose keep-outs are the outcome's
        self._guided: tuple[object, object, Guide] = None, None, ()  # for what, and on which map
        self.progress = Progress(world, driver, scenario.seed)
        self._alarms: frozenset[str] = frozenset()  # those that they allow for

    @property
    def space(self) -> Space:
        """The newest floor, with the newest keep-outs."""
        return self._world.floor.space.around(self.outcome.space.keep_outs if self.outcome else ())

    @property
    def time(self) -> float:
        """The planner's, s."""
        return self._world.senses.time

    @property
    def working(self) -> bool:
        """Whether a search is under way."""
        return any(each is not None and not each.job.done for each in (self._newest, self._next))

    def set_safety(self, safety: Safety) -> None:
        """Use other risk settings from the next lap on."""
        self._coming = replace(self._coming, safety=safety)
        if self._mission.leg is None:
            self.scenario = self._coming
            self._world.set_safety(safety)

    def check_place(self, place: Array) -> None:
        """Raise InputError for a place that plainly cannot be reached."""
        world = self._world
        if place.shape != (2,):
            raise InputError(f'a goal is x and y, not {place.tolist()}')
        placed = world.senses.odometry and not self._model.exact
        if not np.isfinite(place).all():
            cause = 'invalid'
        elif not (cause := too_far(world.senses.body.position, place) if placed else ''):
            # With walls still being built, the search will say.
            space, names = (
                self.space.among(world.floor.zoned.walls),
                self.outcome.names if self.outcome else [],
            )
            aim = with_room(Trip(at_rest(place), place), space, False, self.scenario).goal
            cause = '' if world.floor.pending else obstruction(aim, space, names)
            if cause and not obstruction(aim, space.among(world.floor.bare.walls), names):
                cause = 'in a keep-out zone, or too near one'
        if cause:
            walls = world.floor.bare.walls
            kind = (
                OffMapError if cause != 'invalid' and walls and walls.beyond(place) else InputError
            )
            raise kind(f'({place[0]:g}, {place[1]:g}) is {cause}')

    def reshape(self, robot: Robot) -> None:
        """Search for this robot's body from now on."""
        self.scenario, self._coming = (
            replace(a, robot=robot) for a in (self.scenario, self._coming)
        )

    def leg_of_the_round(self) -> Leg | None:
        """Return the leg that is being tried, unless a goal has asked for it."""
        leg = self._mission.leg or (self._newest and self._newest.leg)
        return leg if leg and self._mission.itinerary.is_of_the_round(leg) else None

    def preview(self, goal: Goal, start: Start) -> Job[Array]:
        """Set the worker on a way that is not to be driven."""
        route = Route(start.head[0], goal.stop.place, Knowledge(SafeSet()), goal.through)
        task = self._task(Leg(route, goal.stop, False, goal), start, False, True)
        return self.worker.start(
            preview, replace(task, may_draw=False, yields=False), self._world.floor.newest()
        )

    def surprise(self) -> Cause | None:
        """Return a change of habits that the keep-outs do not allow for, if there is one."""
        changed = self._world.feeds.changed() - self._alarms
        if changed and not self.scenario.safety.predict:
            return Cause(Kind.HABITS, f"'{min(changed)}' has changed its habits", min(changed))
        return None

    def keep(self, leg: Leg | None) -> None:
        """Use the newest keep-outs for all of this leg; with None, assess afresh."""
        self._assessed = leg

    def forget(self) -> None:
        """Drop the keep-outs, whose samples are gone."""
        self.outcome = None

    def drop(self) -> None:
        """Give up every search."""
        for search in filter(None, (self._newest, self._next)):
            search.drop()
        self._newest = self._next = self._foreseen = None

    def search(self, leg: Leg, start: Start, thorough: bool, needed: bool = True) -> Search:
        """Set the worker on a leg, from a state. An earlier search for this leg is given up."""
        if self._newest is not None:
            self._newest.drop()
        if self._next is not None and not self._next.job.done:  # it must not stand in the way
            self.drop()
        self._newest = self._start(leg, start, thorough, needed)
        return self._newest

    def prepare_next(self) -> None:
        """Set the worker on the leg after the one that is being driven, once that is near."""
        leg, lap = self._mission.leg, self._driver.way.lap
        if (
            leg is None
            or leg is self._foreseen
            or len(self._driver.ahead()) * self._model.dt > FORESIGHT
        ):
            return
        if lap.yaws is not None or not self._mission.itinerary.near(lap.path[-1], leg.route.goal):
            return
        self._foreseen, following = leg, self._mission.itinerary.after(leg)
        if following is None or not self.may_wander:
            return
        head = at_rest(following.route.start)
        if not as_in_the_paper(self._model, self._world.floor.space, Trip(head, following.stop[0])):
            yaw = float(lap.headings[-1]) if self._model.turn_rate else None
            self._next = self._start(
                following, Start(head, yaw if leg.stop.yaw is None else leg.stop.yaw), True
            )

    def prepared(self) -> bool:
        """Whether the next leg waits to be driven."""
        return self._next is not None and self._next.job.done

    def ask(self, state: Waiting) -> Waiting | Planning:
        """Set the worker on the next leg from rest, if there is one and its time has come."""
        world, mission, body = self._world, self._mission, self._world.senses.body
        leg = mission.next_leg(body.position)
        if isinstance(leg, Cause):
            return Waiting(Status(_IDLE.get(leg.kind, State.WAITING), leg))
        if lacking := world.feeds.lacking():
            return Waiting(Status(State.WAITING, lacking))
        if not (body.resting or (self.prepared() and body.slow)):
            cause = Cause(Kind.COASTING, 'for the robot to come to rest')
            return Waiting(Status(State.WAITING, cause))
        if self.progress.waits_aside():
            return Waiting(Status(State.WAITING, _ASIDE))
        moved = state.place is not None and not mission.itinerary.near(body.position, state.place)
        if world.senses.time < state.until or (world.feeds.total < state.samples and not moved):
            return state
        if (ready := self._next) is not None and leg is not mission.leg:
            self._next = None
            if ready.leg.route is leg.route and leg.goal is None and not self._outdated(ready):
                self._newest = ready
                return Planning(ready)
            ready.drop()
        return Planning(
            self.search(leg, Start(at_rest(body.position), body.steady.yaw), not self.may_wander)
        )

    def collect(self, state: Planning) -> Outcome | Planning | Waiting:
        """Return an outcome with a path from where the robot is, once there is one."""
        search, world = state.search, self._world
        if not search.job.done:
            return state
        outcome = self.result(search)
        self.adopt(search, outcome)
        if not self._mission.itinerary.near(world.senses.body.position, search.task.trip.head[0]):
            return Waiting()  # the robot was moved meanwhile
        if outcome.path is not None:
            return outcome
        fresh = search.task.world.floor is world.floor.space and not search.foreseen
        return self._wait(search, outcome) if fresh else Waiting()

    def result(self, search: Search) -> Outcome:
        """Return what a search has found. Its guide is kept, even if its way comes too late."""
        outcome = search.job.result()
        self._guided = search.leg.goal or search.leg, search.task.world.floor, outcome.beyond
        return outcome

    def way_of(self, search: Search, outcome: Outcome) -> Way:
        """Return what an outcome gives the tick to drive."""
        assert outcome.path is not None
        trip, short = search.task.trip, outcome.purpose or outcome.escape or outcome.beyond
        # A tick knows nothing of places to go through, so it gets no other lap to cut across to.
        elsewhere = short or trip.through or outcome.trip.goal is not trip.goal
        return Way(
            lap=Lap.along(outcome.path, self._model, yaws=outcome.yaws),
            space=outcome.space,
            floor=search.task.world.floor,
            safe_set=SafeSet() if elsewhere else outcome.knowledge.safe_set,
            yaw=None if short else search.leg.stop.yaw,
            escape=bool(outcome.escape),
            margin=outcome.margin,
            narrow=outcome.margin < search.task.world.margins.usual,
            direct=search.leg.direct,
            beyond=length_of(outcome.beyond),
        )

    def adopt(self, search: Search, outcome: Outcome) -> None:
        """Take up what a search has found out."""
        task, feeds = search.task, self._world.feeds
        self.outcome, self.scenario = outcome, task.scenario
        search.leg.route.learn(task.knowledge, outcome.knowledge)
        feeds.watch(outcome.assessments, task.scenario, outcome.margin)
        if task.assessments is None:
            self._world.set_safety(task.scenario.safety)
            self._world.movers.set_habits(outcome.assessments)
            self._alarms = frozenset(a for a, each in task.world.evidence.items() if each.changed)
        self._alarms &= feeds.changed()

    def _outdated(self, search: Search) -> bool:
        evidence = search.task.world.evidence
        return any(not evidence[name].changed for name in self._world.feeds.changed())

    def _start(self, leg: Leg, start: Start, thorough: bool, needed: bool = True) -> Search:
        task = self._task(leg, start, thorough, needed)
        job: Job[Outcome] = self.worker.start(prepare, task)
        here = self._mission.itinerary.near(task.world.position, start.head[0])
        return Search(leg, task, job, foreseen=not here)

    def _task(self, leg: Leg, start: Start, thorough: bool, needed: bool) -> Task:
        head = start.head
        mission, now = self._mission, self._world.snapshot()
        kept = self.outcome if leg is self._assessed else None
        progress, under_way = self.progress, leg is mission.leg
        at_start = leg.lap and not under_way and mission.itinerary.near(head[0], leg.route.start)
        trip = Trip(
            head, leg.route.goal, start.yaw, leg.stop.yaw, mission.to_pass(leg), bend=start.bend
        )
        return Task(
            scenario=self.scenario if kept else self._coming,
            model=self._driver.model,
            world=now,
            assessments=kept.assessments if kept else None,
            knowledge=leg.route.knowledge,
            trip=trip,
            start=leg.route.start if at_start and trip.resting else None,
            start_tolerance=mission.itinerary.start_tolerance,
            effort=Effort(thorough, STEPS[thorough + (thorough and trip.resting)]),
            look_ahead=self._driver.look_ahead,
            guess=start.rest,
            patience=progress.patience * under_way,
            may_draw=not (self.outcome and self.outcome.escape),
            needed=needed,
            careful=under_way and progress.careful,
            yields=needed and progress.yields,
            trusted=progress.trusted if under_way else now.time,
            met=progress.met,
            direct=bool(leg.direct),
            guide=self._guide(leg, trip, now.floor),
        )

    def _guide(self, leg: Leg, trip: Trip, floor: Space) -> Guide:
        """Return what the last search left to follow, if that was for this leg on this map."""
        errand, known, guide = self._guided
        same = errand is (leg.goal or leg) and known is floor
        return guide if same and len(guide) <= len(trip.through) + 1 else ()

    def _wait(self, search: Search, outcome: Outcome) -> Waiting:
        problem = outcome.problem
        assert problem is not None
        cause = Cause(Kind.NO_WAY, problem.text, problem.why.value, problem.place)
        later = self.time + (HELD_UP if problem.tight else RETRY)
        copes = self.scenario.blocked_station != 'wait' and self.leg_of_the_round()
        if problem.passing or (copes and problem.hopeless):
            blocked = Cause(Kind.OBSTRUCTED, cause, cause.subject, cause.place)
            return Waiting(Status(State.WAITING, blocked), later)
        # The lap's own keep-outs may be closed where newer ones are not.
        if search.task.assessments is not None or self._mission.give_up(search.leg, cause):
            self.keep(None)
            return Waiting()
        status = Status(State.NO_ROUTE, cause)
        if not problem.hopeless:
            reason = f'for more samples to shrink the keep-outs: {problem.text}'
            status = Status(State.WAITING, Cause(Kind.WIDE_KEEP_OUTS, reason, place=problem.place))
        wanted = math.ceil(self._world.feeds.total * RETRY_GROWTH) + 1
        return Waiting(status, later, wanted, search.task.trip.head[0])
