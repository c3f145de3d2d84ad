"""The planner's one state, and its transitions. Those among the moving states are the pilot's."""

import math
import traceback
from concurrent.futures import Executor
from dataclasses import replace

from drmpc_nav.base import Base
from drmpc_nav.base.base import Output
from drmpc_nav.causes import Cause, Kind, kind_of
from drmpc_nav.planning.holds import Holds
from drmpc_nav.planning.mission import Mission
from drmpc_nav.planning.pilot import Pilot
from drmpc_nav.planning.progress import HELD_UP
from drmpc_nav.planning.scout import Scout
from drmpc_nav.planning.states import (
    PLANNING,
    Braking,
    Doing,
    Driving,
    Escaping,
    Moving,
    Need,
    Planning,
    Search,
    Stopped,
    Waiting,
    Waking,
)
from drmpc_nav.planning.takeover import Takeover
from drmpc_nav.planning.values import State, Status
from drmpc_nav.route.task import Outcome
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import CREEP, Model
from drmpc_nav.world.world import World

_CREEPS = Cause(Kind.DRIVING, 'at a creep, over floor that no lidar sees')
_HELD_UP = Cause(Kind.OBSTRUCTED, 'held up by someone or something right in the way')
_COASTING = Cause(Kind.COASTING, 'the robot is moving with no plan')


class Machine:
    """Moves `state` on as time passes and odometry comes, and returns what to tell the base."""

    def __init__(
        self,
        scenario: Scenario,
        model: Model,
        world: World,
        base: Base,
        mission: Mission,
        executor: Executor | None,
        real_time: bool,
    ) -> None:
        self._world, self._base, self._mission = world, base, mission
        self._pilot, self.holds = Pilot(scenario, model, world, base, real_time), Holds(world, base)
        self.scout = Scout(scenario, base, world, mission, executor, self._pilot.look_ahead)
        self.scout.may_wander = executor is not None or not real_time
        hurried = executor is not None and real_time
        self._takeover = Takeover(model, base, mission, self.scout, self._pilot, hurried)
        self.state: Doing = Waking()
        self._obstacle = ''  # the last reason for making no progress

    @property
    def status(self) -> Status:
        """The state, printed."""
        match self.state:
            case Waking():
                return Status(State.WAITING, self._world.senses.fault or '')
            case Waiting(status) | Stopped(_, Waiting(Status(State.DONE) as status)):
                return status
            case Stopped(cause):
                return Status(State.STOPPED, cause)
            case Planning():
                return PLANNING
            case Driving(outlook=outlook) if outlook.moved < math.inf and self._kept:
                return Status(State.DRIVING, outlook.blocked or _HELD_UP)
            case Driving(purpose=Cause() as purpose):
                return Status(State.DRIVING, purpose)
            case Driving(outlook=outlook) if outlook.creep < 1.5 * CREEP:
                return Status(State.DRIVING, _CREEPS)
            case Driving():
                return Status(State.DRIVING, self._mission.way)
            case Escaping(purpose=purpose):
                return Status(State.DRIVING, Cause(Kind.DRIVING, purpose))
            case Braking(cause=cause):
                return Status(State.BRAKING, cause)

    @property
    def _kept(self) -> bool:
        return self.scout.progress.stuck > HELD_UP

    def act(self, measured: bool, waited: float) -> Output | None:
        """Return the command that is due for a moving robot, `waited` s after the last one."""
        base = self._base
        ticked = isinstance(self.state, Moving) and base.roll(self.state.reference)
        self._take_in(ticked, measured)
        self.settle()
        if not (isinstance(self.state, Moving) and base.due(ticked, measured, waited)):
            return None
        if measured and self._hands_over():
            self.state = Waiting()
            return self.set_off() or self._let_go()
        if isinstance(self.state, Driving | Braking) and (measured or ticked):
            self.state = self._takeover.collect(self.state)
        output = self.steer(ticked, measured)
        if isinstance(self.state, Driving | Braking) and measured:
            self.state = self._takeover.ask(self.state)
        return output

    def settle(self) -> None:
        """Make the transitions that follow from the holds."""
        state, hold = self.state, self.holds.first(self.scout.scenario.safety.obstacle_timeout)
        body = self._world.senses.body
        match state:
            case Waking() if self._world.senses.odometry is None:
                return
            case Waking() if self._base.coasts and not body.resting:
                self.state = self._pilot.brake_off_plan(None, self.scout.space, _COASTING)
            case Waking():
                self.state = Stopped(hold, Waiting()) if hold else Waiting()
            case Moving() if hold:
                self.state = self._pilot.brake(state, hold)
            case Waiting() | Planning() if hold:
                self.state = Stopped(hold, state)
            case Stopped(_, then):
                self.state = Stopped(hold, then) if hold else then

    def set_off(self) -> Output | None:
        """Look for a way from rest, and return the first command once there is one."""
        self._world.take_up_corrections()
        self._update_floor()
        self.settle()
        if self._world.floor.pending:
            return None
        if isinstance(self.state, Waiting):
            self.state = self.scout.ask(self.state)
        match self.state:
            case Waiting(Status(_, Cause(kind=Kind.COASTING))) if self._base.coasts:
                self.state = self._pilot.brake_off_plan(None, self.scout.space, _COASTING)
            case Planning() as planning:
                found = self.scout.collect(planning)
                self.state = (
                    self._begin(planning.search, found) if isinstance(found, Outcome) else found
                )
            case _:
                return None
        return self.steer(True, True) if isinstance(self.state, Moving) else None

    def steer(self, ticked: bool, measured: bool) -> Output | None:
        """Return a moving robot's command, or None once it has come to rest."""
        base, senses = self._base, self._world.senses
        assert isinstance(self.state, Driving | Escaping | Braking)
        self.state = state = self._pilot.steer(self.state, ticked, measured, self._mission)
        braking = isinstance(state, Braking)
        # After a lapse of time, where the robot is on its path is not known, but zero is safe.
        if (senses.lapsed and not base.coasts) or (braking and base.rests(state.reference)):
            self.state = Waiting()
            return self._let_go()
        return base.command(state.reference, braking)

    def brake(self, cause: Cause) -> None:
        """Come to rest, if the robot moves. It sets off again unless a hold keeps it."""
        if isinstance(self.state, Moving):
            self.state = self._pilot.brake(self.state, cause)

    def redirect(self) -> None:
        """Make for a new goal, from the moving state if the robot moves."""
        self.search_anew()
        if wanted := self._mission.itinerary.wanted:
            self.scout.progress.restart(wanted.stop.place)
        if isinstance(self.state, Driving | Braking):
            self.state = replace(self.state, need=Need.WAY)

    def rethink(self, cause: Cause) -> None:
        """Brake, and assess and search afresh, as something that plans rest on has changed."""
        self.brake(cause)
        self.scout.keep(None)
        self.search_anew()

    def search_anew(self) -> None:
        """Drop a search that is under way, and any wait after one that failed."""
        self.scout.drop()
        match self.state:
            case Driving(search=Search() as search) | Braking(search=Search() as search):
                self.state = replace(
                    self.state, search=None, need=max(self.state.need, search.need)
                )
            case Waiting(status) | Stopped(_, Waiting(status)):
                self.state = Waiting(status)
            case Planning() | Stopped():
                self.state = Waiting()
        self.settle()

    def pause(self, cause: Cause | None) -> None:
        """Hold the robot until this is called with None."""
        self.holds.pause = cause
        if cause:
            self.search_anew()  # a way could be long out of date by the end of the pause
        self.settle()

    def fail(self, error: Exception) -> None:
        """Brake because of an exception, and try again after a while."""
        cause, new = self.holds.fail(error)
        if new:
            text = ''.join(traceback.format_exception(error)).strip()
            self._mission.tell(Cause(Kind.ERROR, text))
        try:
            self.search_anew()
        except Exception:
            self._mission.tell(Cause(Kind.ERROR, 'no safe stop could be checked; braking straight'))
            if isinstance(self.state, Moving):
                self.state = self._pilot.brake_straight(self.state, cause)

    def recover(self, error: Exception) -> Output | None:
        """Return the command after an exception: that of a stop, or failing that, zero."""
        try:
            self.fail(error)
            output = self.steer(False, False) if isinstance(self.state, Moving) else None
        except Exception:
            self.state = Waiting()
            output = self._let_go()
        return output or self._base.final_stop()

    def _take_in(self, ticked: bool, measured: bool) -> None:
        """Brake for each event that ends a drive. Causes that last belong in `Holds`."""
        under_way = isinstance(self.state, Driving | Escaping)
        if self._world.senses.take_clock_jump() and under_way:
            self.brake(Cause(Kind.CLOCK, 'the clock jumped, or the planner was held up'))
            self.scout.may_wander &= not self.scout.worker.inline  # perhaps by its own search
        self._update_floor()
        if (
            ticked
            and isinstance(self.state, Driving | Escaping)
            and (cause := self.scout.surprise())
        ):
            self.rethink(cause)
        if measured:
            self._end_leg_if_over()
            self._watch_progress()
            reference = self.state.reference if isinstance(self.state, Moving) else None
            self._base.watch(reference, isinstance(self.state, Braking))

    def _watch_progress(self) -> None:
        mission, progress, status = self._mission, self.scout.progress, self.status
        if kind_of(status.reason) == Kind.OBSTRUCTED:
            self._obstacle = status.reason
        waiting = isinstance(self.state, Waiting) and kind_of(status.reason) != Kind.OBSTRUCTED
        progress.watch(not (waiting or isinstance(self.state, Waking | Stopped)))
        errand = mission.errand if mission.ending is None else None
        if errand and progress.fruitless > errand.patience:
            mission.fail_errand(f'no progress for {errand.patience:g} s: {self._obstacle}')
            self.rethink(Cause(Kind.CANCELLED, 'the goal is given up'))
        elif not progress.fruitless:
            self._obstacle = 'someone is in the way'

    def _update_floor(self) -> None:
        if not self._world.floor.update():
            return
        match self.state:
            case Escaping():
                self.brake(Cause(Kind.MAP_CLOSED, 'the map has changed'))
            case Waiting() | Stopped(_, Waiting()):
                self.search_anew()

    def _end_leg_if_over(self) -> None:
        reference = self.state.reference if isinstance(self.state, Moving) else None
        match self._mission.measure(reference if isinstance(self.state, Driving) else None):
            case Cause(kind=Kind.PUT_BACK) as cause:
                self.search_anew()
                self.state = self._pilot.brake_off_plan(reference, self.scout.space, cause)
            case Cause() as cause if reference is not None:
                self.brake(cause)
            case Cause():  # it has arrived at rest, so a search for this leg is no longer wanted
                self.search_anew()

    def _hands_over(self) -> bool:
        """Whether the robot has just arrived, and can set off again without settling first."""
        match self.state:
            case Braking(cause=Cause(kind=Kind.ARRIVED)) if self.scout.prepared():
                return self._base.has_ended(self.state.reference)
        return False

    def _let_go(self) -> Output | None:
        self._base.release()
        self.settle()
        return None

    def _begin(self, search: Search, outcome: Outcome) -> Driving | Escaping:
        if not outcome.escape:
            if search.leg is not self._mission.leg:
                self.scout.progress.restart(search.leg.stop.place)
            self.scout.keep(self._mission.begin(search.leg, outcome))
            self._mission.aim(outcome.trip)
        self.scout.progress.set_off(outcome.purpose)
        return self._pilot.set_off(search, outcome)
