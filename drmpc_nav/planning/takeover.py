"""Ways that are found while the robot moves, and take over from a state that lies just ahead."""

import math
from typing import NamedTuple

from drmpc_nav.causes import Cause, Kind, kind_of
from drmpc_nav.geometry import distances_along
from drmpc_nav.mpc.driver import Driver, Need, Start
from drmpc_nav.planning.mission import Mission
from drmpc_nav.planning.progress import RETRY, STRIDE
from drmpc_nav.planning.route_client import RouteClient
from drmpc_nav.planning.states import Braking, Driving, Search
from drmpc_nav.planning.values import State, Status
from drmpc_nav.route.laps.explore import WORTH_A_SURVEY
from drmpc_nav.route.stages import stage_length
from drmpc_nav.route.task import Outcome
from drmpc_nav.world.world import Snapshot, World

LEADS = {Need.WAY: 0.1, Need.BETTER: 0.5}  # s that a search is first given, on the wall clock
LONGEST_LEAD = 3.0  # s
REVIEW = 2.5  # s after which a way is searched again, if other things have been seen since
WORSE = 1.1  # times the cost of what is left, plus a second's, beyond which a way is not better


class _Asked(NamedTuple):
    search: Search
    need: Need
    start: Start


class Takeover:
    """Asks for what the moving robot needs, and hands the answer to the tick."""

    def __init__(
        self, driver: Driver, world: World, mission: Mission, client: RouteClient, hurried: bool
    ) -> None:
        """`hurried` says that time passes while the worker searches."""
        self._driver, self._world, self._mission, self._client = driver, world, mission, client
        self._leads = {need: lead * hurried for need, lead in LEADS.items()}
        self.need = Need.NOTHING
        self.asked: _Asked | None = None
        self._searched: Snapshot | None = None  # what the newest search knew

    def restart(self, search: Search | None = None, outcome: Outcome | None = None) -> None:
        """Forget what was needed, as the robot brakes, or takes up the outcome of a search."""
        self.asked, self._searched = None, search.task.world if search else None
        self.need = Need.BETTER if outcome and outcome.rough else Need.NOTHING

    def want(self, need: Need) -> None:
        """Note a need, unless the worker is at it already, or has just sought a better way."""
        soon = self._searched and self._world.senses.time < self._searched.time + RETRY / 3
        if (self.asked is None or need > self.asked.need) and not (soon and need == Need.BETTER):
            self.need = max(self.need, need)

    def ask_again(self) -> None:
        """Ask anew for a search that has been dropped."""
        if asked := self.asked:
            self.asked, self.need = None, max(self.need, asked.need)

    def ask(self, state: Driving | Braking) -> Cause | None:
        """Set the worker on what is needed, or else on the next leg; return why to stop first."""
        driver, client, mission = self._driver, self._client, self._mission
        purpose = state.purpose if isinstance(state, Driving) else None
        if isinstance(state, Driving):
            if driver.way.escape:
                return None
            self.want(Need.BETTER if self._is_stale(state) else Need.NOTHING)
        if self.need == Need.BETTER:
            ending = len(driver.ahead()) * driver.model.dt < RETRY
            may = client.may_wander or self._runs_out()
            if ending or not may or kind_of(purpose or '') == Kind.GIVING_WAY:
                self.need = Need.NOTHING
        if self.need == Need.NOTHING:
            if isinstance(state, Driving) and not self.asked:
                client.prepare_next()
            return None
        need, urgent = self.need, self.need == Need.WAY
        wanted = mission.itinerary.wanted or (mission.leg and mission.leg.goal)
        start = None if wanted and wanted.direct else driver.start(self._leads[need], urgent)
        if start is None:
            return self._no_way(state) if urgent else None
        self.need, needed = Need.NOTHING, urgent or purpose is not None
        if leg := mission.leg_from(start.head[0]):
            own = isinstance(state, Driving) and leg is mission.leg and not purpose
            search = client.search(
                leg, start if own else start._replace(rest=None), not needed, needed
            )
            self.asked, self._searched = _Asked(search, need, start), search.task.world
        return None

    def collect(self, state: Driving | Braking) -> Driving | Cause | None:
        """Return the state on a way that has taken over, or why to brake for want of one."""
        if self.asked is None or not self.asked.search.job.done:
            return None
        (search, need, start), self.asked = self.asked, None
        client, mission = self._client, self._mission
        outcome = client.result(search)
        if (took := client.time - search.task.world.time) > self._leads[need] > 0:
            self._leads[need] = min(1.5 * took, LONGEST_LEAD)
        if outcome.path is None or outcome.escape:
            return self._no_way(state) if need == Need.WAY else None
        if (
            need == Need.BETTER
            and isinstance(state, Driving)
            and not self._worth_it(state, search, outcome)
        ):
            return None
        if not self._driver.take_over(start, client.way_of(search, outcome)):
            self.need = max(self.need, need)
            return None
        client.adopt(search, outcome)
        if (new := search.leg is not mission.leg) or isinstance(state, Braking):
            client.keep(mission.begin(search.leg, outcome))
        mission.aim(outcome.trip)
        client.progress.set_off(outcome.purpose, anew=start.yaw is not None and need == Need.WAY)
        self.restart(search, outcome)
        if new:
            mission.account(Status(State.DRIVING, mission.way))
        return Driving(outcome.purpose)

    def _no_way(self, state: Driving | Braking) -> Cause | None:
        cause = self._driver.blocked or Cause(Kind.NEW_GOAL, 'to find a way from rest')
        return cause if isinstance(state, Driving) else None

    def _runs_out(self) -> bool:
        """Whether the way is a stage, of which half has been driven."""
        driver = self._driver
        if not driver.way.beyond:
            return False
        return bool(distances_along(driver.ahead())[-1] < stage_length(driver.model) / 2)

    def _is_stale(self, state: Driving) -> bool:
        """Whether it is time to see if a better way, or a shaped one to the goal, has opened."""
        world, driver, then = self._world, self._driver, self._searched
        if self._runs_out():
            return True
        if then is None or (since := world.senses.time - then.time) < RETRY:
            return False
        if state.purpose or (driver.way.lap.yaws is not None and not driver.model.turn_radius):
            return True
        if not (world.sight and since > REVIEW and world.layout != then.layout):
            return False
        # No other way is much shorter than a straight one.
        rest = driver.ahead()
        straight = distances_along(rest)[-1] < (1 + WORTH_A_SURVEY) * math.dist(rest[0], rest[-1])
        return not straight or bool(len(world.delays.rows)) or driver.slowed is not None

    def _worth_it(self, state: Driving, search: Search, outcome: Outcome) -> bool:
        task, model, old, new = search.task, self._driver.model, self._driver.ahead(), outcome.path
        assert new is not None
        if outcome.purpose or state.purpose:
            further = math.dist(new[-1], old[-1]) > STRIDE
            return bool(state.purpose) and (further or not outcome.purpose)
        if (outcome.beyond or self._driver.way.beyond) and (new[-1] != old[-1]).any():
            return True
        if outcome.yaws is not None:
            return WORSE * len(new) + 1 / model.dt < len(old)
        if task.guess is None:
            return self._driver.way.lap.yaws is None or len(new) < WORSE * len(old)
        before, now = (model.stage_costs(a, a[-1]).sum() for a in (task.guess, new))
        saved = outcome.trip.delay(task.guess, outcome.space) - outcome.trip.delay(
            new, outcome.space
        )
        return bool(now <= WORSE * before + task.trip.price_of_time(model) * (1 + saved))
