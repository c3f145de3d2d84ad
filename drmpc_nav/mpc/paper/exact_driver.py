"""The paper's robot: it is at its path's rows at the ticks, and each tick is the paper's QP."""

import math

import numpy as np

from drmpc_nav.base.base import STOP, Output
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array, distance
from drmpc_nav.mpc.driver import ENDED, IN_THE_WAY, MAP_CLOSED, Driver, Need, Report, Start, Way
from drmpc_nav.mpc.paper.reacting import tick_among
from drmpc_nav.mpc.paper.stops import safe_stop, straight_stop, swerving_stop
from drmpc_nav.mpc.paper.tick import Controller
from drmpc_nav.mpc.safe_set import Lap, SafeSet
from drmpc_nav.mpc.winner import Winner
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import TOLERANCE, Model, at_rest, padded
from drmpc_nav.world.world import World


class ExactDriver(Driver):
    """It obeys the difference equation exactly, and gets one acceleration for each tick."""

    def __init__(self, scenario: Scenario, model: Model, world: World, real_time: bool) -> None:
        super().__init__(model, world)
        self._controller = Controller(model, scenario.mpc, real_time)
        self.idle_period, self.look_ahead = model.dt, self._controller.look_ahead
        # On the wall clock, odometry that is a little late must not lose its tick to the watchdog.
        self._grace = model.dt / 2 if real_time else -1e-9
        self._space, self._braking = Space([]), False
        self._path, self._since = np.zeros((3, 2)), 0.0  # and when its first tick began, s
        self._driven: list[Array] = []  # the rows left behind
        self._compared = self._commanded = -math.inf  # the ticks for which that was last done

    def begin(self, way: Way) -> None:
        """Set off from rest."""
        self._restart(way.lap.path)
        self._adopt(way)
        self._compared = -math.inf

    def start(self, lead: float, urgent: bool) -> Start:
        """Return where a search that takes `lead` s should begin."""
        path, row = self._path, min(max(math.ceil(lead / self.model.dt), 1), len(self._path) - 2)
        before = np.vstack([*self._driven, path[:row]])
        return Start(path[row : row + 2], before=before, rest=None if self.blocked else path[row:])

    def take_over(self, start: Start, way: Way) -> bool:
        """Go on along a way from that start, unless it comes too late."""
        path = np.concatenate([start.before, way.lap.path, way.lap.path[-1:].repeat(3, axis=0)])
        path = path[min(len(self._driven), len(path) - 3) :]
        if not np.array_equal(path[:2], self._path[:2]):
            if not (tick := self._controller.rejoin(self._path[:2], path, SafeSet(), way.space)):
                return False
            path = tick.path
        self._path = padded(Lap.along(path, self.model).path, 3)
        self._adopt(way)
        return True

    def ahead(self, rows: int | None = None) -> Array:
        """Return positions a tick apart: so many of the plan, or all that is left of the way."""
        return self._path[:rows].copy()

    def driven(self) -> Lap:
        """Return the path since its start, and on to its end."""
        return Lap.along(np.vstack([*self._driven, self._path]), self.model)

    def roll(self) -> bool:
        """Move on to the present tick; return whether that is a new one."""
        now, dt = self._now(), self.model.dt
        ticks = int((now - self._since) // dt)
        for _ in range(min(ticks, len(self._path))):
            self._driven.append(self._path[0].copy())
            self._path, self._since = padded(self._path[1:], 3), self._since + dt
        self._since = now if now - self._since >= dt else self._since
        return ticks > 0

    def tick(self, ticked: bool, measured: bool, keep: bool) -> Report:
        """Do this moment's planning: the paper's Algorithm 2. With `keep`, leave the path."""
        strayed, body = measured and self._strayed(), self._body
        head = self.model.state(body.position, body.velocity) if strayed else None
        if self._braking:
            if head is not None:  # once it rests, it is as still as it will get
                self._stop_from(at_rest(body.position) if body.resting else head)
            return Report(Winner.NONE)
        if head is not None:
            return self._rejoin(head)
        if self.way.escape:
            return Report(stop=ENDED if ticked and self._resting() else None)
        if self._floor is not self._world.floor.space and not self._walls_allow():
            return Report(need=Need.WAY)
        if self.blocked:
            near = len(self._driven) + self._controller.brake_at >= self._cut
            return Report(need=Need.WAY, stop=self.blocked) if near else Report()
        intruders = self._world.feeds.intruders() if ticked else []
        if not ticked or (keep and not intruders):
            return Report()
        tick = tick_among(self._controller, intruders, self._path, self.way.safe_set, self._space)
        if tick is None:
            return Report(stop=IN_THE_WAY)
        self._path = padded(tick.path, 3)
        return Report(tick.winner, fallback=tick.fallback)

    def brake(self, checked: bool = True) -> None:
        """Come to rest as soon as is safe; or straight away, where checking has itself failed."""
        if not self._braking:
            given = int(self._commanded == self._since)  # this tick's input is past changing
            sent, path = self._path[:given], self._path[given:]
            stop = straight_stop(path[:2], self.model)
            if checked and not self.way.escape:
                stop = safe_stop(path, self.model, self._space, not self.blocked)
            self._path, self._braking = padded(np.concatenate([sent, stop]), 3), True

    def brake_off_plan(self, space: Space) -> None:
        """Come to rest from where the robot is, having no way that it is on."""
        self._space = space
        self._stop_from(self.model.state(self._body.position, self._body.velocity))

    def rests(self) -> bool:
        """Whether the robot has come to the end of a stop."""
        return self._resting() and (self._body.resting or bool(self._senses.fault))

    def _command(self) -> Output:
        (first, second, third), most = self._path[:3], self.model.limits.accel
        dt, self._commanded = self.model.dt, self._since
        self.pushing = complex(distance(second, third) / dt)
        return (((third - second) / dt - (second - first) / dt) / dt).clip(-most, most), STOP[1]

    def _adopt(self, way: Way) -> None:
        self.way, self._space, self._floor = way, way.space, way.floor
        self.blocked, self._braking = None, False

    def _restart(self, path: Array) -> None:
        self._path, self._driven = padded(path, 3), []
        self._since = self._compared = self._senses.time

    def _stop_from(self, head: Array) -> None:
        self._restart(swerving_stop(head, self.model, self._space))
        self._braking = True

    def _rejoin(self, head: Array) -> Report:
        way, strayed = self.way, bool(self._driven)  # at the start, nothing is lost
        tick = None
        if not way.escape:
            tick = self._controller.rejoin(head, self._path, way.safe_set, self._space)
        if tick is None:
            self._stop_from(head)
            return Report(stop=Cause(Kind.LEFT_PLAN, 'the robot left its plan'), strayed=strayed)
        self._restart(tick.path)
        return Report(Winner.SOLVED, Need.WAY if self.blocked else Need.NOTHING, strayed=strayed)

    def _walls_allow(self) -> bool:
        """Take up a new map, and keep of the path and the safe set what it leaves."""
        self._floor, laps = self._world.floor.space, self.way.safe_set
        self._space = space = self._space.among(self._floor.walls)
        kept = filter(None, (lap.kept_in(space, True) for lap in laps.laps))
        self.way = self.way._replace(safe_set=SafeSet(kept, laps.limit))
        clear = space.walls.passed_by(self._path, TOLERANCE) if space.walls else np.ones(1, bool)
        self._cut, self.blocked = (
            len(self._driven) + clear.argmin(),
            None if clear.all() else MAP_CLOSED,
        )
        return not self.blocked

    def _resting(self) -> bool:
        return bool((self._path == self._path[-1]).all())

    def _now(self) -> float:
        senses = self._senses
        return senses.time + (senses.earliness if senses.measured else -self._grace)

    def _strayed(self) -> bool:
        if self._compared == self._since:
            return False  # between ticks, the exact model says nothing
        self._compared = self._since if self._now() >= self._since else self._compared
        (first, second), body = self._path[:2].tolist(), self._body
        planned = [*first, *((b - a) / self.model.dt for a, b in zip(first, second, strict=True))]
        measured = [*body.position.tolist(), *body.velocity.tolist()]
        return max(abs(a - b) for a, b in zip(planned, measured, strict=True)) > TOLERANCE
