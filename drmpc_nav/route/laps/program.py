"""The convex problem for a whole lap, near a guess of it. Its cost is in seconds.

With the time objective the pieces' common duration is a variable. Speed is then a cone in it, and
acceleration is kept within the tangent to its square, which errs on the safe side. Turn limits and
a footprint's corners are linear in the change of heading. Whatever the guess may violate is soft.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, lengths, wrap
from drmpc_nav.mpc.paper.approach import approach_planes
from drmpc_nav.route.laps.conic import Conic, Forms
from drmpc_nav.route.laps.knots import Knots
from drmpc_nav.route.trip import THROUGH, Trip
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import NORM_SIDES, Model
from drmpc_nav.space.regions import facing_along, regions_round
from drmpc_nav.space.turns import headings, spot_turn

SPARE = 5e-4  # share of each limit that is left for the solver's accuracy
TURN_USE = (0.93, 0.75)  # shares of the limits on turn rate and its change that a lap may take
SLACK_PRICE = 3.0  # m of detour that a metre of lost slack is worth, at each point
FORBIDDEN = 40.0  # times that, for a metre past a hard limit
SLOWEST = 0.02  # share of top speed below which a segment's heading is not constrained
SWIVEL = 1.2  # rad that a heading may change in one solve, for each metre that a point may move


class Solved(NamedTuple):
    """The best curve near the guess."""

    knots: Knots
    cost: float
    intrusion: float  # m past a hard limit, as the half-planes have it


class LapProgram:
    """Built once and solved once. `reach` bounds each point's move, m."""

    def __init__(
        self, guess: Knots, trip: Trip, model: Model, space: Space, reach: float, wary: float
    ) -> None:
        """`wary` scales the room that is left for the curve's rounding of its corners."""
        self._guess, self._trip, self._model, self._reach = guess, trip, model, reach
        self._conic = conic = Conic()
        points = guess.points
        self._x, self._y = conic.variables(points[:, 0]), conic.variables(points[:, 1])
        self._scale = conic.variables(np.ones(1))  # of the pieces' duration
        self._steps = self._x[1:] - self._x[:-1], self._y[1:] - self._y[:-1]
        self._ends(space)
        self._motion()
        self._yaws = self._turns(space) if model.turn_rate else None
        self._intrusions = self._room(space, wary)
        self._passing()

    def solve(self) -> Solved | None:
        """Return the solution, if there is one."""
        found, guess = self._conic.solve(), self._guess
        if found is None:
            return None
        x, cost = found
        points = np.column_stack([self._x.at(x), self._y.at(x)])
        unit_time = guess.unit * (1.0 if self._fixed_time else float(self._scale.at(x)[0]))
        points[0], points[-2:] = guess.points[0], self._trip.goal
        points[1] = points[0] + self._first_step() * (unit_time / guess.unit)
        knots = replace(guess, points=points, unit=unit_time)
        return Solved(knots, cost, float(self._intrusions.at(x).max(initial=0.0)))

    @property
    def _fixed_time(self) -> bool:
        return self._guess.ticks or not self._model.timed

    def _first_step(self) -> Array:
        guess, head = self._guess, self._trip.head
        return (head[1] - head[0]) * (guess.spans[0] * guess.unit / self._model.dt)

    def _along(self, directions: Array, rows: Array) -> Forms:
        return self._x[rows] * directions[:, 0] + self._y[rows] * directions[:, 1]

    def _ends(self, space: Space) -> None:
        conic, points, scale = self._conic, self._guess.points, self._scale
        for axis, forms in enumerate((self._x, self._y)):
            first = self._steps[axis][:1] - scale * self._first_step()[axis]
            conic.zero(forms[:1] - points[0, axis], first, forms[-2:] - self._trip.goal[axis])
            guess = points[2:-2, axis]
            lower = np.maximum(guess - self._reach, space.lower[axis] + 1e-4)
            upper = np.minimum(guess + self._reach, space.upper[axis] - 1e-4)
            conic.positive(forms[2:-2] - np.minimum(lower, upper), -forms[2:-2] + upper)
        if self._fixed_time:
            conic.zero(scale - 1.0)
        else:
            conic.minimise(scale * self._guess.seconds)

    def _motion(self) -> None:
        """Add the limits on speed and acceleration, and the cost."""
        conic, guess, model, limits = self._conic, self._guess, self._model, self._model.limits
        durations, count = guess.widths * guess.unit, len(guess.widths)
        # Both are as at the guess's own duration.
        velocity = [step * (1 / (guess.spans * guess.unit)) for step in self._steps]
        accel = [(each[1:] - each[:-1]) * (1 / durations) for each in velocity]
        # With the quadratic cost the ticks go on polishing, within their polygon.
        share = 1 - SPARE if model.timed or limits.per_axis else math.cos(math.pi / NORM_SIDES)
        for (x, y), bound in (
            ([each[1:-1] for each in velocity], self._scale.repeated(count - 1) * limits.speed),
            (accel, (self._scale.repeated(count) * 2.0 - 1.0) * limits.accel),
        ):
            if limits.per_axis:
                conic.within(x, bound * share)
                conic.within(y, bound * share)
            else:
                conic.norm_within(x, y, bound * share)
        price = model.dt * self._trip.price_of_time(model)
        position, speed, effort = (np.sqrt(each * durations / price) for each in model.weights)
        for axis, forms in enumerate((self._x, self._y)):
            conic.minimise_squares(accel[axis] * effort)
            if not model.timed:
                error = (forms[:-2] if guess.ticks else forms[1:-1]) - self._trip.goal[axis]
                conic.minimise_squares(error * position, velocity[axis][:-1] * speed)
        rows, normals, offsets = approach_planes(guess.points, self._trip.goal, model)
        conic.positive(self._along(normals, rows) - offsets)

    def _turns(self, space: Space) -> Forms:
        """Add the turn limits and the turns on the spot; return each segment's change of yaw."""
        conic, guess, model, trip = self._conic, self._guess, self._model, self._trip
        facing, sizes = facing_along(guess.points), lengths(np.diff(guess.points, axis=0))
        moving, angles = headings(guess.points)
        fast = lengths(guess.velocities())[moving] > SLOWEST * model.limits.speed
        moving, angles = moving[fast], angles[fast]
        per_metre = np.zeros(len(sizes))
        per_metre[moving] = 1 / sizes[moving]
        (x, y), (cos, sin) = self._steps, (facing * per_metre[:, None]).T
        swivel, ahead = y * cos - x * sin, x * cos + y * sin
        if len(moving) < 2:
            return swivel
        # A segment neither swings far nor shrinks much, or its heading would not be linear in it.
        conic.within(swivel[moving], ahead[moving] * min(SWIVEL * self._reach, 0.8))
        conic.positive(ahead[moving] - (0.4 if model.timed else 0.1))
        yaws = swivel[moving] + angles
        gaps = np.diff(np.append(0.0, np.cumsum(guess.widths * guess.unit))[moving])
        rates, scale = (yaws[1:] - yaws[:-1]) * (1 / gaps), self._scale.repeated(len(gaps))
        excess = conic.priced(2.5 * gaps / model.turn_rate)
        conic.within(rates, scale * (TURN_USE[0] * model.turn_rate) + excess)
        if model.turn_accel:
            spans, most = (gaps[1:] + gaps[:-1]) / 2, TURN_USE[1] * model.turn_accel
            excess = conic.priced(2.5 * spans / model.turn_accel)
            gains = (rates[1:] - rates[:-1]) * (1 / spans)
            conic.within(gains, (scale[1:] * 2.0 - 1.0) * most + excess)
            for end in ([0] if trip.resting else []) + [-1]:
                conic.within(rates[[end]], conic.priced(2.5 / np.array([most])) + most * gaps[end])
        ends = (0, trip.yaw if trip.resting else None), (-1, trip.goal_yaw if model.timed else None)
        for end, yaw in ends:
            if yaw is not None:
                angle = wrap(angles[end] - yaw)
                if end == 0 and trip.side * angle < -math.pi / 2:
                    angle += trip.side * math.tau
                size = min(max(abs(angle), 0.3), 3.0)
                price = (spot_turn(size + 0.1, model) - spot_turn(size, model)) / 0.1
                conic.within(yaws[[end]] + (angle - angles[end]), conic.priced(np.array([price])))
                self._swing(yaws[[end]] + (angle - angles[end]), space, guess.points[end], yaw)
        return swivel

    def _swing(self, turn: Forms, space: Space, place: Array, yaw: float) -> None:
        """Hold a turn on the spot to what the footprint has room for."""
        walls, turns = space.walls, np.arange(0.0, math.pi + 0.2, 0.1)
        if walls is None or walls.body is None:
            return
        for side in (1, -1):
            room = walls.room(np.tile(place, (len(turns), 1)), yaw + side * turns, 1e-3)
            if (room < 0).any():
                most = turns[max(int((room < 0).argmax()) - 1, 0)]
                excess = self._conic.priced(np.array([FORBIDDEN / self._model.limits.speed]))
                self._conic.positive(turn * -side + most + excess)

    def _room(self, space: Space, wary: float) -> Forms:
        """Keep each segment clear of keep-outs and walls; return each point's intrusion."""
        conic, guess, model, points = self._conic, self._guess, self._model, self._guess.points
        price = SLACK_PRICE / model.limits.speed
        intrusions = conic.priced(np.full(len(points), FORBIDDEN * price))
        # The curve is inside each corner by an eighth of the change of step, and so is a chord.
        changes = lengths(np.diff(guess.velocities(), axis=0)) * guess.widths * guess.unit
        rounding = np.pad(changes, 1) / 8 + model.limits.accel * model.dt**2 / 8
        rounding = (0.0 * rounding if guess.ticks else wary * rounding) + 2e-4

        def hold(segments: Array, normals: Array, offsets: Array, more: Forms | None) -> None:
            for side in (0, 1):
                own = np.flatnonzero((segments + side >= 2) & (segments + side < len(points) - 2))
                rows = segments[own] + side
                room = self._along(normals[own], rows) - (offsets[own] + rounding[rows])
                room = room + intrusions[rows]
                conic.positive(room if more is None else room + more[own + side * len(segments)])

        segments, obstacles, faces = space.choose(
            points, space.near(points[:-1], points[1:], self._reach)
        )
        normals = space.normals[obstacles, faces]
        # A tick's segment must also have both ends beyond one face.
        bends = lengths(normals - space.normals[obstacles, (faces + 1) % space.counts[obstacles]])
        stride = wary * lengths(guess.velocities())[segments] * model.dt * (not guess.ticks)
        hold(segments, normals, space.offsets[obstacles, faces] + stride * bends / 4, None)
        if space.walls is not None:
            lost = conic.priced(np.full(len(points), price))
            conic.positive(-lost + space.walls.slack)
            segments, normals, offsets, *_ = regions_round(points, space.walls, False, self._reach)
            for kept, shift, leverage in self._corners(space, segments, normals):
                both = np.concatenate([segments[kept], segments[kept] + 1])
                more = lost[both]
                if leverage is not None and self._yaws is not None:
                    more = more + self._yaws[np.tile(segments[kept], 2)] * np.tile(leverage, 2)
                hold(segments[kept], normals[kept], offsets[kept] - shift + space.walls.slack, more)
        return intrusions

    def _corners(
        self, space: Space, segments: Array, normals: Array
    ) -> list[tuple[Array, Array | float, Array | None]]:
        """Return the half-planes of each nearest corner: its extra room, and its gain per rad."""
        body, every = space.walls and space.walls.body, np.arange(len(segments))
        if not body:
            return [(every, 0.0, None)]
        facing = facing_along(self._guess.points)[segments]
        extents = body.extent(-normals, facing)
        leverages = body.extent(normals, facing[:, ::-1] * [-1.0, 1.0])
        first, second = np.argsort(-extents, axis=1)[:, :2].T
        behind = extents[every, first] - extents[every, second]
        close = np.flatnonzero(behind < body.reach * min(SWIVEL * self._reach, 0.8))
        return [
            (every, 0.0, leverages[every, first]),
            (close, behind[close], leverages[close, second[close]]),
        ]

    def _passing(self) -> None:
        """Hold one point at each place to go through."""
        points, first = self._guess.points, 2
        for place in self._trip.through:
            gaps = lengths(points[first:-2] - place)
            if len(gaps):
                near = np.flatnonzero(gaps <= gaps.min() + THROUGH)
                near = near[: np.argmax(np.diff(near, append=np.inf) > 1) + 1]  # its first visit
                first += int(near[gaps[near].argmin()])
                price = FORBIDDEN * SLACK_PRICE / self._model.limits.speed
                miss = self._conic.priced(np.array([price])) + THROUGH / 2
                self._conic.within(self._x[[first]] - place[0], miss)
                self._conic.within(self._y[[first]] - place[1], miss)
