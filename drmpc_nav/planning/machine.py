"""The planner's one state, and its transitions.

`set_off` is the paper's Algorithm 1: new keep-outs, the safe set that they leave, and a way to
begin from. `act` is its Algorithm 2: a plan that beats the last one, and that plan's first input.
"""

import traceback
from concurrent.futures import Executor

from drmpc_nav.base.base import Output
from drmpc_nav.causes import Cause, Kind, kind_of, place_of
from drmpc_nav.mpc.driver import Driver, Need
from drmpc_nav.planning.holds import Holds
from drmpc_nav.planning.mission import Mission
from drmpc_nav.planning.progress import HELD_UP, RETRY
from drmpc_nav.planning.route_client import RouteClient
from drmpc_nav.planning.states import (
    PLANNING,
    Braking,
    Doing,
    Driving,
    Moving,
    Planning,
    Search,
    Stopped,
    Waiting,
    Waking,
)
from drmpc_nav.planning.stops import StopLog
from drmpc_nav.planning.takeover import Takeover
from drmpc_nav.planning.timekeeper import Timekeeper
from drmpc_nav.planning.values import State, Status
from drmpc_nav.route.task import Outcome
from drmpc_nav.scenario import Scenario
from drmpc_nav.world.world import World

HELD_AHEAD = 8  # ticks along the way, at which whatever holds the robot up is taken to be

_HELD_UP = Cause(Kind.OBSTRUCTED, 'held up by someone or something right in the way')
_COASTING = Cause(Kind.COASTING, 'the robot is moving with no plan')


class Machine:
    """Moves `state` on as time passes and odometry comes, and returns what to tell the base."""

    def __init__(
        self,
        scenario: Scenario,
        world: World,
        driver: Driver,
        mission: Mission,
        executor: Executor | None,
        real_time: bool,
    ) -> None:
        self._world, self._driver, self._mission = world, driver, mission
        self.client = RouteClient(scenario, driver, world, mission, executor)
        self.client.may_wander = executor is not None or not real_time
        self.progress = self.client.progress
        self.holds, self.timekeeper = Holds(world, self.progress), Timekeeper(world, driver)
        self._takeover = Takeover(
            driver, world, mission, self.client, executor is not None and real_time
        )
        self.state: Doing = Waking()
        self.stops = StopLog(world.senses)
        self._obstacle = ''  # the last reason for making no progress

    @property
    def status(self) -> Status:
        """The state, printed."""
        driver = self._driver
        match self.state:
            case Waking():
                return Status(State.WAITING, self._world.senses.fault or '')
            case Waiting(status) | Stopped(_, Waiting(Status(State.DONE) as status)):
                return status
            case Stopped(cause):
                return Status(State.STOPPED, cause)
            case Planning():
                return PLANNING
            case Driving() if self.progress.held > RETRY and self.progress.stuck > HELD_UP:
                return Status(
                    State.DRIVING, driver.blocked or _obstructed(driver) or self._held_up()
                )
            case Driving(purpose):
                return Status(State.DRIVING, purpose or driver.slowed or self._mission.way)
            case Braking(cause):
                return Status(State.BRAKING, cause)

    def act(self, measured: bool, waited: float) -> Output | None:
        """Return the command that is due for a moving robot, `waited` s after the last one."""
        ticked = isinstance(self.state, Moving) and self._driver.roll()
        self._take_in(ticked, measured)  # the state, the end of the leg, and the progress
        self.settle()
        if not isinstance(self.state, Driving | Braking):
            return None
        if not self._driver.due(ticked, measured, waited):
            return None
        if measured and self._hands_over():
            self.state = Waiting()
            return self.set_off() or self._let_go()
        if measured or ticked:  # a way that has been found is one more lap to end on
            self._follow_up(self._takeover.collect(self.state))
        output = self.steer(ticked, measured)
        if isinstance(self.state, Driving | Braking) and measured:
            self._follow_up(self._takeover.ask(self.state))
        return output

    def steer(self, ticked: bool, measured: bool) -> Output | None:
        """Return a moving robot's command, or None once it has come to rest."""
        driver, mission, takeover = self._driver, self._mission, self._takeover
        keep = bool(takeover.asked or (mission.leg and mission.to_pass(mission.leg)))
        report = driver.tick(ticked, measured, keep)
        if isinstance(self.state, Driving):
            mission.note(report)
            self._follow_up(report.stop)
            takeover.want(report.need)
        # After a lapse of time, where the robot is on its way is not known, but zero is safe.
        lost = self._world.senses.lapsed and not driver.coasts
        if lost or (isinstance(self.state, Braking) and driver.rests()):
            self.state = Waiting()
            return self._let_go()
        return driver.command()

    def settle(self) -> None:
        """Make the transitions that follow from the holds."""
        state, hold = self.state, self.holds.first(self.client.scenario.safety.obstacle_timeout)
        body = self._world.senses.body
        match state:
            case Waking() if self._world.senses.odometry is None:
                return
            case Waking() if self._driver.coasts and not body.resting:
                self._brake_off_plan(_COASTING)
            case Waking():
                self.state = Stopped(hold, Waiting()) if hold else Waiting()
            case Moving() if hold:
                self.brake(hold)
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
            body = self._world.senses.body
            self._world.floor.locate(body.position, body.steady.yaw)
            self.state = self.client.ask(self.state)
        match self.state:
            case Waiting(Status(_, Cause(kind=Kind.COASTING))) if self._driver.coasts:
                self._brake_off_plan(_COASTING)
            case Planning() as planning:
                found = self.client.collect(planning)
                self.state = (
                    self._begin(planning.search, found) if isinstance(found, Outcome) else found
                )
            case _:
                return None
        return self.steer(True, True) if isinstance(self.state, Moving) else None

    def brake(self, cause: Cause, checked: bool = True) -> None:
        """Come to rest, if the robot moves. It sets off again unless a hold keeps it."""
        if isinstance(self.state, Moving):
            self._driver.brake(checked)
            self._takeover.restart()
            self.state = Braking(cause)

    def redirect(self) -> None:
        """Make for a new goal, from the moving state if the robot moves."""
        self.search_anew()
        if wanted := self._mission.itinerary.wanted:
            self.progress.restart(wanted.stop.place)
        if isinstance(self.state, Moving):
            self._takeover.want(Need.WAY)

    def rethink(self, cause: Cause) -> None:
        """Brake, and assess and search afresh, as something that plans rest on has changed."""
        self.brake(cause)
        self.client.keep(None)
        self.search_anew()

    def search_anew(self) -> None:
        """Drop a search that is under way, and any wait after one that failed."""
        self.client.drop()
        self._takeover.ask_again()
        match self.state:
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
            self.brake(cause, checked=False)

    def recover(self, error: Exception) -> Output | None:
        """Return the command after an exception: that of a stop, or failing that, zero."""
        try:
            self.fail(error)
            output = self.steer(False, False) if isinstance(self.state, Moving) else None
        except Exception:
            self.state = Waiting()
            output = self._let_go()
        return output or self._driver.final_stop()

    def _held_up(self) -> Cause:
        slowed = self._driver.slowed
        if slowed and slowed.subject == 'people':
            return Cause(
                Kind.OBSTRUCTED, 'held up by people right in the way', 'people', slowed.place
            )
        return _HELD_UP.at(self._driver.ahead(HELD_AHEAD)[-1])

    def _follow_up(self, change: Driving | Cause | None) -> None:
        """Go on along another way, or brake for a cause."""
        if isinstance(change, Cause):
            self.brake(change)
        elif change:
            self.state = change

    def _brake_off_plan(self, cause: Cause) -> None:
        self._driver.brake_off_plan(self.client.space)
        self._takeover.restart()
        self.state = Braking(cause)

    def _take_in(self, ticked: bool, measured: bool) -> None:
        """Brake for each event that ends a drive. Causes that last belong in `Holds`."""
        if self._world.senses.take_clock_jump() and isinstance(self.state, Driving):
            self.brake(Cause(Kind.CLOCK, 'the clock jumped, or the planner was held up'))
            self.client.may_wander &= not self.client.worker.inline  # perhaps by its own search
        self._update_floor()
        if ticked and isinstance(self.state, Driving) and (cause := self.client.surprise()):
            self.rethink(cause)
        if measured:
            self._driver.measure(isinstance(self.state, Moving))
            self._end_leg_if_over()
            self._watch_progress()

    def _watch_progress(self) -> None:
        mission, progress, status = self._mission, self.progress, self.status
        if kind_of(status.reason) == Kind.OBSTRUCTED:
            self._obstacle = status.reason
        waiting = isinstance(self.state, Waiting) and kind_of(status.reason) != Kind.OBSTRUCTED
        driving = isinstance(self.state, Driving)
        trying = not (waiting or isinstance(self.state, Waking | Stopped))
        progress.watch(trying, driving)
        self.timekeeper.watch(mission.leg, trying, self.state == Driving())
        if driving and progress.is_due(RETRY if _obstructed(self._driver) else HELD_UP):
            self._takeover.want(Need.WAY)
        errand = mission.errand if mission.ending is None else None
        policy = self.client.scenario.blocked_station
        if errand and progress.fruitless > errand.patience:
            text = f'no progress for {errand.patience:g} s: {self._obstacle}'
            mission.cancel(Cause(Kind.GAVE_UP, text, place=place_of(self._obstacle)))
            self.rethink(Cause(Kind.CANCELLED, 'the goal is given up'))
        elif policy != 'wait' and progress.exhausted and (leg := self.client.leg_of_the_round()):
            mission.give_up_stop(leg, self._obstacle, policy == 'skip')
            progress.restart(leg.stop.place)
            self.rethink(Cause(Kind.CANCELLED, 'the stop is given up'))
        elif not progress.fruitless:
            self._obstacle = 'someone is in the way'

    def _update_floor(self) -> None:
        if not self._world.floor.update():
            return
        match self.state:
            case Driving() if self._driver.way.escape:
                self.brake(Cause(Kind.MAP_CLOSED, 'the map has changed'))
            case Waiting() | Stopped(_, Waiting()):
                self.search_anew()

    def _end_leg_if_over(self) -> None:
        driving = isinstance(self.state, Driving) and not self._driver.way.escape
        match self._mission.measure(driving, self.status):
            case Cause(kind=Kind.PUT_BACK) as cause:
                self.search_anew()
                self._brake_off_plan(cause)
            case Cause() as cause if isinstance(self.state, Moving):
                self.brake(cause)
            case Cause():  # it has arrived at rest, so a search for this leg is no longer wanted
                self.search_anew()

    def _hands_over(self) -> bool:
        """Whether the robot has just arrived, and can set off again without settling first."""
        arrived = isinstance(self.state, Braking) and self.state.cause.kind == Kind.ARRIVED
        return arrived and self.client.prepared() and self._driver.hands_over

    def _let_go(self) -> Output | None:
        self._driver.release()
        self.settle()
        return None

    def _begin(self, search: Search, outcome: Outcome) -> Driving:
        if not outcome.escape:
            if search.leg is not self._mission.leg:
                self.progress.restart(search.leg.stop.place)
            self.client.keep(self._mission.begin(search.leg, outcome))
            self._mission.aim(outcome.trip)
        self.progress.set_off(outcome.purpose)
        self._takeover.restart(search, outcome)
        self._driver.begin(self.client.way_of(search, outcome))
        self._mission.account(Status(State.DRIVING, self._mission.way))
        return Driving(Cause(Kind.DRIVING, outcome.escape) if outcome.escape else outcome.purpose)


def _obstructed(driver: Driver) -> Cause | None:
    return driver.slowed if kind_of(driver.slowed or '') == Kind.OBSTRUCTED else None
