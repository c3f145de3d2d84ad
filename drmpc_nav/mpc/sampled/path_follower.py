"""A base that is tracked by feedback: one tick, with no mover in sight and in a crowd."""

import math
from cmath import phase

import numpy as np

from drmpc_nav.base import base_of
from drmpc_nav.base.base import UNKNOWN_LAG, Output
from drmpc_nav.base.latency import LatencyMonitor
from drmpc_nav.base.motion import Aim
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array, as_vector, clamp, distances_along, lengths, norm
from drmpc_nav.mpc.checked_stop import CheckedStop
from drmpc_nav.mpc.driver import ENDED, Driver, Need, Report, Schedule, Start, Way
from drmpc_nav.mpc.safe_set import Lap
from drmpc_nav.mpc.sampled.rollouts import TICK
from drmpc_nav.mpc.sampled.tracking import Tracking
from drmpc_nav.mpc.winner import Winner
from drmpc_nav.scenario import Robot, Scenario
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model, at_rest
from drmpc_nav.space.turns import LEVER, yaws_along
from drmpc_nav.world.pose.odometry_monitor import LEAP
from drmpc_nav.world.world import World

COMMAND_PERIOD = 0.025  # s after which a command is renewed without new odometry
CHASE = 2.0  # s at the way's end, after which the robot stops following a localiser about
BEHIND = 30.0  # s of what was driven that a new way keeps, so that its cost does not grow
JOIN = 0.5  # m within which a stored lap is taken up where the way is cut

_STARVED = Cause(Kind.SLOWED, 'slowly, as the planner is short of processor time', 'computer')


class PathFollower(Driver):
    """Each tick chooses how to follow the way, and each command follows it by feedback."""

    idle_period = COMMAND_PERIOD

    def __init__(self, scenario: Scenario, model: Model, world: World, real_time: bool) -> None:
        super().__init__(model, world)
        self._base, self._stop = base_of(scenario, model, world.senses), CheckedStop(scenario.robot)
        self.coasts, self.dead_time = self._base.coasts, self._base.dead_time
        self.model = self._base.model
        self._latency = LatencyMonitor(model) if real_time else None
        self._on: Tracking | None = None
        self._behind: list[Array] = []  # the rows that led to the way's first
        # The times at which the state was last moved on, and a command was sent,
        self._rolled = self._sent = -math.inf
        # and from which it has braked, has sent zeros, has been at the end, and has rested there.
        self._braked = self._idled = self._arrived = self._waited = math.inf
        self._period, self._scans, self._strayed = COMMAND_PERIOD, -1, False
        self._margin = model.margin  # m: the widest that a way has been sought for

    @property
    def hands_over(self) -> bool:
        """Whether a robot that has just arrived can set off again without settling first."""
        return self._body.slow and abs(self._base.motion.velocity) <= self._body.rest_speed

    def begin(self, way: Way) -> None:
        """Set off from rest."""
        self._rolled = self._senses.time
        self._sent = self._sent if self._on else self._rolled
        self._behind = []
        self._base.measure(False)
        self._adopt(Tracking(way, 0.0, self._base, self._stop, self._world))

    def start(self, lead: float, urgent: bool) -> Start | None:
        """Return where a search that takes `lead` s should begin; None if it must stop first."""
        return self._on.start(lead, urgent) if self._on else None

    def take_over(self, start: Start, way: Way) -> bool:
        """Go on along a way from that start, unless it has no checked stop at this speed."""
        rows = math.ceil(BEHIND / self.model.dt)
        older, before = start.before[:-rows], start.before[-rows:]
        lap = self._joined(before, way.lap)
        near = lap.path[: len(before) + math.ceil(3.0 / self.model.dt)][::-1]
        along = distances_along(
            near[lengths(near - as_vector(self._base.motion.place)).argmin() :]
        )[-1]
        tracking = Tracking(
            way._replace(lap=lap), float(along), self._base, self._stop, self._world
        )
        if good := tracking.can_take_over():
            unbroken = np.array_equal(start.before[:2], self.way.lap.path[:2])
            self._behind = [*self._behind * unbroken, older]
            self._adopt(tracking)
        return good

    def driven(self) -> Lap:
        """Return the way from as far back as it was driven without a break, to its end."""
        return self._joined(np.concatenate([np.zeros((0, 2)), *self._behind]), self.way.lap)

    def ahead(self, rows: int | None = None) -> Array:
        """Return positions a tick apart: so many of the plan, or all that is left of the way."""
        return self._on.ahead(rows) if self._on else at_rest(self._body.position)

    def schedule(self) -> Schedule | None:
        """Return how far it has come on its way."""
        return self._on.schedule if self._on else None

    def roll(self) -> bool:
        """Bring the base's state up to now; return whether a tick has begun."""
        time, world = self._senses.time, self._world
        self._base.advance(min(max(time - self._rolled, 0.0), LEAP))
        self._rolled = time
        # With a lidar, ticks fall in step with its scans.
        share = 0.75 if self._scans != world.scans else 1.25 if world.sight else 1.0
        return bool(
            self._on and abs(time - self._on.chosen) >= share * TICK - self._senses.earliness
        )

    def due(self, ticked: bool, measured: bool, waited: float) -> bool:
        """Whether a command is to be sent now, `waited` s after the last."""
        if self._senses.lapsed and not (self._senses.fault or self.coasts):
            return False  # the next odometry will show whether the robot saw that time pass
        return measured or waited >= COMMAND_PERIOD - 1e-9

    def measure(self, moving: bool) -> None:
        """Take in new odometry, and let a localiser's corrections in while there is room."""
        base, body, corrections, on = self._base, self._body, self._body.corrections, self._on
        if moving:
            base.measure(True)
            self.dead_time, self.model = base.dead_time, base.model
        self.heading, errors = base.heading, self._world.own_errors
        if errors and on and moving and norm(body.velocity) > body.rest_speed:
            own = on.aside * on.settled, self._world.wander.error
            errors.note(*own, self._senses.period, on.way.margin, on.way.narrow)
        on_plan = on and self._braked == math.inf and (on.aside < 0.4 * on.way.margin or on.passing)
        if not moving or (on and on_plan and self.settling and (on.placed or not corrections.held)):
            corrections.let_in(norm(self._body.velocity), self._senses.period)

    def tick(self, ticked: bool, measured: bool, keep: bool) -> Report:
        """Check the way, choose how to follow it, and find how fast the checked stop allows."""
        time, body, on = self._senses.time, self._body, self._on
        if on is None or self._braked < math.inf:
            return Report(Winner.NONE)
        self._waited = self._waited if self.ended else time
        chasing = self.settling and body.corrections.offset.any()
        if time > self._waited + 3 * self.model.dt and not chasing:  # the mission has had its say
            return Report(stop=ENDED)
        if on.lines and on.line_ended:
            on.next_line()
        if not (ticked := ticked or on.chosen == -math.inf) and self._scans == self._world.scans:
            return Report(on.winner)
        need, self._scans = on.validator.check(on.row), self._world.scans
        if need == Need.WAY and not self.blocked and self._take_stored(on):
            return Report(Winner.STORED, Need.BETTER)
        if (margin := self._world.margins[on.way.narrow]) > self._margin:
            need, self._margin = Need.WAY, margin
        on.plan_anew(ticked)
        self.blocked, self.evading = on.validator.blocked, on.evading
        self.slowed = on.slowed or (_STARVED if self.stall else None)
        if on.validator.corrections_collide(on.plan):
            if not body.corrections.anchored:
                body.corrections.drop()
            text = 'the localiser has moved the robot too near something'
            return Report(stop=Cause(Kind.RELOCATED, text))
        off = (on.aside > on.way.margin and not on.passing) or body.jumped
        strayed, self._strayed = off and not self._strayed, off
        return Report(on.winner, need, strayed=strayed)

    def brake(self, checked: bool = True) -> None:
        """Come to rest along the plan, with all of the base's acceleration."""
        self._braked, self._on = min(self._braked, self._senses.time), self._on if checked else None

    def brake_off_plan(self, space: Space) -> None:
        """Come to rest straight ahead."""
        self._rolled = self._sent = self._braked = self._senses.time
        self._base.measure(False)
        self._on, self._idled = None, math.inf

    def rests(self) -> bool:
        """Whether the commands have come down to nothing, and have had the time to act."""
        time = self._senses.time
        if not self._base.idle(time - self._braked):
            return False
        self._idled = min(self._idled, time)
        return time >= self._idled + self.dead_time + UNKNOWN_LAG

    def release(self) -> None:
        """Let the robot stand. Others may move it from now on."""
        super().release()
        self._on, self.settling, self.ended = None, True, False
        self._base.release()
        if self._latency:
            self._latency.pause()

    def reshape(self, robot: Robot) -> None:
        """Take the body to be this robot's, from the next way on."""
        self._base.robot, self._stop = robot, CheckedStop(robot)

    def free(self) -> None:
        """Drop what a jam seemed to show of the base."""
        for response in self._base.responses:
            response.forget()

    def _command(self) -> Output:
        time, base, motion = self._senses.time, self._base, self._base.motion
        if self._latency and self._latency.note(self._senses.now):
            for response in base.responses:
                response.doubt()
        elapsed, self._sent = min(max(time - self._sent, 0.0), LEAP), max(time, self._sent)
        self._period, gear = min(elapsed, TICK) or self._period, phase(motion.velocity)
        aim = self._aim(self._on) if self._on else Aim(0.0, motion.yaw + gear, swing=0.0, gear=gear)
        output = base.send(aim, elapsed, max(1.5 * self._period, COMMAND_PERIOD))
        speed = aim.speed if self.coasts else abs(base.motion.velocity)
        self.pushing = complex(speed, LEVER * base.motion.turn)
        return output

    def _aim(self, on: Tracking) -> Aim:
        """Return what the plan asks for, within its checked stop."""
        time, base, latency = self._senses.time, self._base, self._latency
        aim = on.aim(self._period)
        self._arrived = min(self._arrived, time) if on.placed and not on.lines else self._arrived
        self.ended, self.settling = not on.lines and on.line_ended, time <= self._arrived + CHASE
        turns = base.unready(aim) + math.pi * (not on.placed)
        self.left = 1e3 * len(on.lines) + on.left + LEVER * turns
        if self._braked < math.inf:
            return aim._replace(speed=0.0, swing=0.0)
        most = latency.speed if latency else math.inf
        self.stall = latency.stall if latency and most < base.robot.max_speed else 0.0
        allowed = on.limit.speed(base.motion.place, max(2 * self._senses.period, self.stall))
        return aim._replace(speed=clamp(aim.speed, min(most, allowed)), swing=on.limit.swing)

    def _joined(self, before: Array, lap: Lap) -> Lap:
        path, yaws = np.concatenate([before, lap.path]), lap.yaws
        if yaws is not None:
            yaws = np.unwrap(np.append(yaws_along(path)[: len(before)], yaws))
        return Lap.along(path, self.model, yaws=yaws)

    def _adopt(self, tracking: Tracking) -> None:
        self._on, self.way, self.blocked, self.slowed = tracking, tracking.way, None, None
        self._braked = self._arrived = self._idled = self._waited = math.inf
        self.settling, self.ended, self._margin = True, False, tracking.way.margin

    def _take_stored(self, on: Tracking) -> bool:
        """Go on along the cheapest stored lap that passes here and is clear, if there is one."""
        space, laps = on.validator.space, on.way.safe_set.passing(self._body.position, JOIN)
        way = on.way._replace(space=space.around(on.way.space.keep_outs))
        clear = (lap for lap in laps[:3] if space.holds(lap.path))
        return any(self.take_over(Start(lap.path[:2]), way._replace(lap=lap)) for lap in clear)
