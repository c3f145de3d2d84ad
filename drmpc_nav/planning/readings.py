"""The part of the Planner that tells how it is getting on."""

import numpy as np

from drmpc_nav.geometry import lengths
from drmpc_nav.planning.inlets import Inlets
from drmpc_nav.planning.states import Driving, Moving
from drmpc_nav.planning.values import Errand, ObstacleView, Status, Stoppage, View
from drmpc_nav.route.lap_log import LapResult


class Readings(Inlets):
    """None of these changes what the robot does."""

    @property
    def laps(self) -> int:
        """Laps finished."""
        return self._mission.itinerary.finished

    @property
    def commanding(self) -> bool:
        """Whether the robot is being moved or stopped. Do not exit while it is."""
        return isinstance(self._machine.state, Moving) or self._driver.stops_owed > 0

    @property
    def searching_seconds(self) -> float:
        """The time that `step` and `idle` have spent on searches, for want of an executor."""
        return self._client.worker.inline_seconds

    @property
    def status(self) -> Status:
        """The state and its reason."""
        return self._machine.status

    @property
    def errand(self) -> Errand | None:
        """The progress of the newest `drive_to`, if there was one."""
        mission, state = self._mission, self._machine.state
        if (goal := mission.errand) is None or mission.ending is not None:
            return mission.ending and Errand(*mission.ending, 0.0, 0.0, 0)
        leg = mission.leg if mission.leg and mission.leg.goal is goal else None
        places = [*(mission.to_pass(leg) if leg else goal.through), goal.stop.place]
        path = np.array([self._world.senses.body.position, *places])
        distance = 0.0
        if leg and isinstance(state, Driving):
            distance = self._driver.way.beyond
            path = np.vstack([self._driver.ahead(), *places[-1:] * bool(state.purpose)])
        distance += float(lengths(np.diff(path, axis=0)).sum())
        return Errand(
            None, '', distance, distance / self._client.scenario.robot.max_speed, len(places)
        )

    @property
    def stop(self) -> Stoppage | None:
        """What keeps the robot from getting on, if anything does."""
        return self._machine.stops.current

    def view(self) -> View:
        """Return a snapshot for display, which another thread may read. It copies no samples."""
        state, outcome, senses = self._machine.state, self._client.outcome, self._world.senses
        leg = self._mission.leg
        ends = (
            (leg.route.start, leg.route.goal) if leg and leg.lap else self._mission.itinerary.ends
        )
        log, rows = self._mission.log, self._client.scenario.mpc.horizon
        sight, placing = self._world.sight, self._world.best_placing
        return View(
            status=self.status,
            laps=self.laps,
            odometry=senses.odometry,
            ignored_odometry=senses.ignored,
            start=ends[0] if ends else None,
            goal=ends[1] if ends else None,
            plan=self._driver.ahead(rows + 1) if isinstance(state, Moving) else None,
            safe_set=outcome.knowledge.safe_set if outcome else None,
            lap=log.result if log else None,
            fallbacks=self._mission.lap.fallback_ticks,
            obstacles=[
                ObstacleView.of(feed, outcome.assessments[name] if outcome else None)
                for name, feed in self.feeds.items()
            ],
            warnings=[*self.feeds.warnings()],
            command_delay=self._driver.dead_time,
            seen=sight.placed(placing) if sight else None,
            crowd=self._world.movers.snapshot(senses.stamp, placing),
            audit=self._world.audit(),
            lidars=sight.findings() if sight else {},
            margin=self._driver.way.margin
            if isinstance(state, Driving)
            else self._world.margins.usual,
            delays=self._world.delays,
            walls=outcome.space.walls if outcome else None,
            floor=self._client.space,
            robot=self._client.scenario.robot,
            time=senses.time,
            stop=self.stop,
            way=self._driver.ahead() if isinstance(state, Driving) else None,
            lap_so_far=log.so_far() if log else {},
        )

    def take_laps(self) -> list[LapResult]:
        """Return the laps that have ended since the last call."""
        return self._mission.take_laps()

    def take_notices(self) -> list[str]:
        """Return the warnings that have come up since the last call."""
        return self._mission.take_notices()

    def take_stops(self) -> list[Stoppage]:
        """Return the stops that have ended since the last call."""
        return self._machine.stops.take()
