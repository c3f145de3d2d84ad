"""A tracked base on one way: where it is on it, the plan that it has chosen, and its stop."""

import math
from cmath import rect

import numpy as np

from drmpc_nav.base import Base
from drmpc_nav.base.motion import Aim
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array, as_vector, wrap
from drmpc_nav.mpc.checked_stop import UNLIMITED, CheckedStop
from drmpc_nav.mpc.driver import Schedule, Start, Way
from drmpc_nav.mpc.sampled.candidates import candidates
from drmpc_nav.mpc.sampled.encounters import Encounters
from drmpc_nav.mpc.sampled.line import lines_of
from drmpc_nav.mpc.sampled.path_validator import PathValidator
from drmpc_nav.mpc.sampled.rollouts import TICK, Choice, Law, Rollouts
from drmpc_nav.mpc.sampled.sampling import best_choice, keeps_clear
from drmpc_nav.mpc.winner import Winner
from drmpc_nav.space.model import CREEP, Model, at_rest
from drmpc_nav.space.timing import interpolate
from drmpc_nav.world.world import World

NEAR = 0.4, 0.85  # shares of goal_tolerance: that a way's end may be missed by; and once it is met
ALIGNED = 0.03  # rad within which a turn on the spot is done

_YIELDING = Cause(Kind.SLOWED, 'slowly, to keep clear of someone', 'people')


class Tracking:
    """A new way gets its own, so that it can be tried while the old one is still in hand."""

    def __init__(self, way: Way, along: float, base: Base, stop: CheckedStop, world: World) -> None:
        """The robot is about so far `along` the way's first line."""
        self.way, self._base, self._stop, self._world = way, base, stop, world
        self.validator = PathValidator(way, base.model, world)
        self._yields: Cause | None = None  # to a mover
        self.evading = False
        self._zone = math.inf  # m/s that the zone which it is in allows
        self.settled = False  # it has come onto its line, so that `aside` is an error
        self.lines = lines_of(way.lap, way.yaw, base.model)  # those that follow the present one
        self.choice, self.chosen, self.limit = Choice(), -math.inf, UNLIMITED
        self.aside, self.passing = 0.0, False  # m from the line, and whether that is on purpose
        self.next_line(along)
        self.passing = self.aside > way.margin / 2
        # It has not faced along the line since it joined in motion, or last left it.
        self._askew = not world.senses.body.slow and self._swing > way.margin

    @property
    def model(self) -> Model:
        """The base's limits, with the way's margin."""
        return self._base.model.with_margin(self.way.margin)

    @property
    def schedule(self) -> Schedule:
        """How far it has come."""
        place, heading = self._law.line.pose_at(self.along)
        model = self._base.model
        seconds = (len(self.way.lap.path) - self.row) * model.dt
        seconds += self.way.beyond / model.limits.speed
        return Schedule(place, heading, seconds, min(self._top / model.limits.speed, 1.0))

    @property
    def row(self) -> float:
        """The row of the lap that the robot has come to."""
        return float(self._law.line.row_at(self.along))

    @property
    def winner(self) -> Winner:
        """What the plan makes of the way."""
        if self.passing:
            return Winner.PASSING
        return Winner.KEPT if self.choice.speed == math.inf else Winner.SLOWED

    @property
    def slowed(self) -> Cause | None:
        """Why the robot is held back, if it is."""
        cause, speeds = self.limit.cause or self._yields, self._world.floor.speeds
        if cause or (top := min(self._zone, speeds.ordered)) >= self._base.model.limits.speed:
            return cause
        return Cause(Kind.SLOWED, f'at a speed limit of {top:.2g} m/s', 'limit')

    @property
    def left(self) -> float:
        """The metres to the end of this line."""
        return self._law.line.length - self.along

    @property
    def line_ended(self) -> bool:
        """Whether the robot is as good as at rest at the end of this line, and has turned."""
        body, yaw = self._world.senses.body, self._law.line.yaw
        yaws = () if yaw is None else (body.steady.yaw - yaw, self._base.heading - yaw)
        return self.placed and body.slow and all(abs(wrap(each)) <= ALIGNED for each in yaws)

    def next_line(self, along: float = 0.0) -> None:
        """Take up the next line."""
        line, *self.lines = self.lines
        steered = not self.lines and self.way.lap.yaws is None  # a manoeuvre has no room for that
        self._law = Law(self._base, line, NEAR[0] * self._base.tolerance if steered else math.inf)
        self.along, self.chosen = along, -math.inf
        self.placed = line.length < min(self._law.near, 0.01)
        self.aim(0.0)

    def aim(self, period: float) -> Aim:
        """Return what the base is to do for `period` s, and note where on the line it is."""
        since = max(self._world.senses.time - self.chosen, 0.0)
        found = self._present_law().pursue(
            self._base.motion, self.along, self.choice, since, period or 1e-3
        )
        self.settled = not self.passing and (self.settled or found.aside >= self.aside > 0)
        aim, self.along, self.aside, self.placed = found
        return aim

    def plan_anew(self, choose: bool) -> None:
        """Find the plan and its checked stop. Following the way is the choice to beat."""
        world, base, space = self._world, self._base, self.validator.space
        if (speeds := world.floor.speeds).masks or self._zone < math.inf:
            self._zone = float(speeds.in_zones(as_vector(base.motion.place)[None])[0])
        law = self._present_law()
        model, time, plan = self.model, world.senses.time, None
        last = self.choice._replace(until=self.choice.until - max(time - self.chosen, 0.0))
        last = last if last.until > 0 else Choice(lead=last.lead)
        if choose:
            plan = law.roll_out(base.motion, self.along, Choice(), model)
            movers = Encounters(world.crowd(), base.dead_time, plan, self.way.lap.path[-1], model)
            self.choice, self.chosen = Choice(), time
            if (met := movers.meet(plan)) or not self._rejoins(plan):
                rows = candidates(law, base.motion, self.along, last, self._backing())
                self.choice, plan = best_choice(
                    law, base.motion, self.along, rows, space, movers, model, self._on_line
                )
            slows = met and self.choice.speed < min(model.limits.speed, law.top)
            self._yields = _YIELDING.at(movers.nearest) if slows else None
            self.evading = self.passing and (met or self.evading)
        self.plan = plan or law.roll_out(base.motion, self.along, last, model)
        cut = np.interp(self.validator.cut - 1, law.line.rows, law.line.along, right=math.inf)
        self.limit = self._stop.limit(self.plan, cut - self.along, space, world, model, self.limit)
        self.passing = self.choice.veers or (self.passing and self.aside > model.margin / 2)
        self._askew = self.choice.veers or (self._askew and self._swing > model.margin / 2)

    def can_take_over(self) -> bool:
        """Whether the robot has room to join the way, and a checked stop at its present speed."""
        self.validator.check(self.row)
        self.plan_anew(True)
        base, room = self._base, self.limit.length + self._base.margin / 2
        stops = abs(base.motion.velocity) ** 2 <= 2 * base.robot.max_accel * room
        at_rest_on_it = self._world.senses.body.slow and self._on_line  # as when it sets off
        return stops and (at_rest_on_it or self._has_room(self.plan))

    def start(self, lead: float, urgent: bool) -> Start | None:
        """Return a state on the way if the robot is following that, or else one on its plan."""
        model, motion, lap, line = self.model, self._base.motion, self.way.lap, self._law.line
        speed, rows, limits = abs(motion.velocity), max(math.ceil(lead / model.dt), 1), model.limits
        if speed < min(limits.accel * TICK, limits.speed) / 2:
            fresh = self.along < model.margin and lap.yaws is None and not urgent
            return Start(
                at_rest(as_vector(motion.place)),
                self._base.heading,
                rest=lap.path if fresh else None,
            )
        if line.gear:  # a search begins nose first, or from rest
            return None
        row, bend = round(self.row) + rows, motion.turn / speed * bool(model.turn_rate)
        if self.winner == Winner.KEPT and self.aside < model.margin / 2 and row < line.rows[-1] - 2:
            own = math.dist(*lap.path[row - rows :][:2]) / model.dt
            if speed > 0.9 * own - limits.accel * model.dt:
                bendable = lap.yaws is None and (not urgent or self.validator.only_grazes(row))
                rest = lap.path[row:] if bendable else None
                return Start(lap.path[row : row + 2], None, bend, lap.path[line.first : row], rest)
        if (
            not urgent and self.along < 0.5
        ):  # it will soon be on its way, whose lap then stays whole
            return None
        ahead, most = self._planned(rows + 2), min(speed + limits.accel * lead, 0.98 * limits.speed)
        step = limits.clip(ahead[-1] - ahead[-2], most * model.dt)
        return Start(np.array([ahead[-2], ahead[-2] + step]), None, bend, ahead[:-2])

    def ahead(self, rows: int | None) -> Array:
        """Return positions a tick apart: so many of the plan, or all that is left of the way."""
        if rows and self.passing and self.limit is not UNLIMITED:
            return self._planned(rows)
        path = self.way.lap.path
        return path[min(int(self.row), len(path) - 2) :][:rows].copy()

    def _present_law(self) -> Law:
        """Return the law. Once the robot is at the line's end, noise does not start it again."""
        base, line, near, there, *_ = self._law
        if self.placed:
            near = there = math.inf if near == math.inf else NEAR[1] * base.tolerance
        return Law(base, line, near, there, self.passing, self._top)

    @property
    def _top(self) -> float:
        return min(self._zone, self._world.floor.speeds.ordered, self.way.direct or math.inf)

    @property
    def _swing(self) -> float:
        """The metres by which the body's corners must still swing, to face along the line."""
        line = self._law.line
        turn = wrap(line.pose_at(self.along)[1] - line.gear - self._base.motion.yaw)
        return 0.0 if self.placed else self.validator.space.reach * abs(turn)

    @property
    def _on_line(self) -> bool:
        return self.aside <= self.way.margin and not self._askew

    def _backing(self) -> float | None:
        """Return the speed at which it can back away from someone; None if it may not even veer."""
        if self.way.direct:
            return None
        model, motion, sight = self._base.model, self._base.motion, self._world.sight
        speed = next((each.speed for each in model.gears if each.angle == math.pi), 0.0)
        if not speed or model.turn_radius:
            return 0.0
        behind = as_vector(motion.place - rect(self._base.robot.radius + 0.2, motion.yaw))
        return (
            min(speed, CREEP)
            if sight and sight.snapshot().states(behind[None], False)[0]
            else speed
        )

    def _rejoins(self, plan: Rollouts) -> bool:
        """Whether the robot is on the line, or else has room on a plan back to it."""
        return self._on_line or self._has_room(plan)

    def _has_room(self, plan: Rollouts) -> bool:
        return keeps_clear(plan, 0, plan.times[-1] / 2, self.validator.space, self.model)

    def _planned(self, rows: int) -> Array:
        times = self._world.senses.time - self.limit.time + np.arange(rows) * self._base.model.dt
        return interpolate(times, self.plan.times, self.plan.positions[:, 0])
