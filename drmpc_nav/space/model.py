"""The planning model: a double integrator, its limits and its cost.

A *path* is an (n + 2, 2) array of positions p, one per tick, and holds a whole trajectory of n
inputs: v_k = (p_{k+1} - p_k) / dt and u_k = (v_{k+1} - v_k) / dt. So a state is two neighbouring
rows, every path obeys the dynamics, and a path that ends at rest ends with two equal rows.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from drmpc_nav.geometry import Array, kernels, lengths, norm, unit
from drmpc_nav.scenario import Robot, Scenario
from drmpc_nav.scenario.bases import Drive

TOLERANCE = 1e-6  # m, m/s and m/s²: what a checked plan may violate; above the solvers' accuracy
NORM_SIDES = 16  # in a tick, a limit on the norm becomes this inscribed polygon, which gives up 2%
CREEP = 0.15  # m/s at which a part of the body may move onto floor that no sensor sees
MIN_MARGIN = 0.05  # m: no base that is tracked by feedback follows its plan better than this
SPEED_RESERVE = 0.25  # a tracked plan keeps back this much speed for each share of acceleration
# With the time objective: the shares of `input_reserve` that are kept of speed and acceleration,
# for a base whose reference waits for it, and for one that must catch up by itself.
TIMED_RESERVES = {'velocities': (0.01, 0.15), 'accelerations': (0.1, 0.7)}
SMOOTHING = 0.02  # s that a second at full acceleration costs, with the time objective
TURN_SHARE = 0.7  # of max_turn_rate that a plan may use to round a corner
TURN_ONSET = 0.6  # s
BACKING = 0.4  # m/s, where no speed is stated
SIDEWAYS_PRICE = 1.5  # m forwards that a metre sideways is worth
STEER_RATE = 0.5  # rad/s of a car's steering, until it has shown its own


class Gear(NamedTuple):
    """A way in which a base with a heading can travel."""

    angle: float  # rad from its nose
    speed: float  # m/s
    price: float  # m forwards that a metre is worth


@dataclass(frozen=True)
class Limits:
    """Bounds on speed (m/s) and acceleration (m/s²), per axis or on the norm."""

    speed: float
    accel: float
    per_axis: bool

    @cached_property
    def directions(self) -> Array:
        """Rows d such that a vector x is within a limit when every |d·x| is."""
        if self.per_axis:
            return np.eye(2)
        half = NORM_SIDES // 2
        return unit(np.arange(half) * math.pi / half) / math.cos(math.pi / NORM_SIDES)

    def size(self, vectors: Array) -> Array:
        """Return the measure of (..., 2) vectors that the limits bound."""
        if self.per_axis:
            sizes = np.abs(vectors)
            return np.maximum(sizes[..., 0], sizes[..., 1])
        return np.abs(vectors @ self.directions.T).max(axis=-1)

    def clip(self, vector: Array, limit: float) -> Array:
        """Return the vector, shortened to within `limit`."""
        if self.per_axis:
            return np.array([min(max(each, -limit), limit) for each in vector.tolist()])
        return vector * (limit / max(norm(vector), limit))


@dataclass(frozen=True)
class Model:
    """What a plan must obey and what it costs."""

    dt: float
    limits: Limits
    weights: tuple[float, float, float]  # position, velocity, acceleration
    margin: float = 0.0  # m of clearance kept for tracking error; 0 where the robot obeys exactly
    turn_rate: float = 0.0  # rad/s, of a base that faces the way it moves; 0 for any other
    turn_accel: float = 0.0  # rad/s², of such a base; 0: no limit
    timed: bool = False  # each tick before the goal costs its own time as well
    gears: tuple[Gear, ...] = ()  # of a base that faces the way it moves; the first is forwards
    turn_radius: float = 0.0  # m, the least of a car; 0 for a base that turns on the spot
    wheelbase: float = 0.0  # m
    steer_rate: float = 0.0  # rad/s

    @staticmethod
    def of(scenario: Scenario) -> 'Model':
        """Return the model for a scenario's robot, less what feedback needs kept back."""
        robot, cost, dt = scenario.robot, scenario.cost, scenario.dt
        per_axis, timed = robot.takes_accel, cost.objective == 'time'
        weights = (cost.position, cost.velocity, cost.accel)
        weights = _smoothing(dt, robot.max_accel) if timed else weights
        zoned = scenario.speed_mask or scenario.filter_topics
        senses = robot.sensors or robot.tracks or scenario.safety.predict or zoned
        if per_axis and not (robot.tracking_margin or robot.command_delay or senses):
            return Model(dt, Limits(robot.max_speed, robot.max_accel, True), weights, timed=timed)
        margin, kept = max(robot.stated_margin, MIN_MARGIN), (SPEED_RESERVE, 1.0)
        if timed:
            kept = TIMED_RESERVES['accelerations' if per_axis else 'velocities']
        speed = robot.max_speed * (1 - kept[0] * robot.input_reserve)
        accel = robot.max_accel * (1 - kept[1] * robot.input_reserve)
        turns = (robot.max_turn_rate, robot.max_turn_accel) if robot.faces_its_way else (0.0, 0.0)
        if robot.faces_its_way and not timed:
            # The quadratic cost's ticks know no turn limits. Rounding a corner of radius r at
            # acceleration a turns the body at sqrt(a / r).
            accel = min(accel, (TURN_SHARE * robot.max_turn_rate) ** 2 * (robot.radius + margin))
            if robot.max_turn_accel:  # a bend at top speed must be reached within TURN_ONSET
                gentle = robot.max_turn_accel * TURN_ONSET * speed
                accel = min(accel, max(gentle, accel / 2))
        # The tracked curve rounds each tick's corner by up to a·dt²/8, which must fit the margin.
        accel = min(accel, 2 * margin / dt**2)
        limits, car = Limits(speed, accel, per_axis), robot.drive is Drive.STEERED
        steering = (robot.min_turn_radius, robot.wheelbase, STEER_RATE) if car else (0.0, 0.0, 0.0)
        return Model(dt, limits, weights, margin, *turns, timed, _gears(robot, speed), *steering)

    @property
    def paper(self) -> bool:
        """Whether both the robot and the cost are the paper's."""
        return self.exact and not self.timed

    @property
    def exact(self) -> bool:
        """Whether the robot is taken to follow its plan with no error, as in the paper."""
        return not self.margin

    def with_margin(self, margin: float) -> 'Model':
        """Return the same robot with another margin."""
        return self if margin == self.margin else replace(self, margin=margin)

    def in_least_time(self) -> 'Model':
        """Return the same robot with the time objective. Its paths are good for this model too."""
        return replace(self, weights=_smoothing(self.dt, self.limits.accel), timed=True)

    @cached_property
    def terms(self) -> Array:
        """The tick, the limits and the weights, as the kernels take them."""
        return np.array([self.dt, self.limits.speed, self.limits.accel, *self.weights])

    def state(self, position: Array, velocity: Array) -> Array:
        """Return the two rows of a path that begins in this state."""
        return np.array([position, position + velocity * self.dt])

    def obeyed_by(self, path: Array) -> bool:
        """Whether a path keeps within the limits."""
        limits = self.limits
        if kernels:
            step, change = kernels.largest_changes(path, limits.per_axis)
        else:
            steps, size = path[1:] - path[:-1], np.abs if limits.per_axis else lengths
            step, change = size(steps).max(), size(steps[1:] - steps[:-1]).max(initial=0.0)
        speed, accel = step / self.dt, change / self.dt**2
        return bool(speed <= limits.speed + TOLERANCE and accel <= limits.accel + TOLERANCE)

    def stage_costs(self, path: Array, goal: Array) -> Array:
        """Return the cost of each of a path's inputs with the state that it acts on."""
        if kernels and not self.timed:
            return kernels.stage_costs(self.terms, path, goal)
        velocities = (path[1:] - path[:-1]) / self.dt
        inputs = (velocities[1:] - velocities[:-1]) / self.dt
        return self._costs(path[:-2] - goal, velocities[:-1], inputs)

    def lap_cost(self, states: ArrayLike, inputs: ArrayLike, goal: Array) -> float:
        """Return the cost of measured (n + 1, 4) states and the (n, 2) inputs between them."""
        states, inputs = np.asarray(states).reshape(-1, 4)[:-1], np.asarray(inputs).reshape(-1, 2)
        return float(self._costs(states[:, :2] - goal, states[:, 2:], inputs).sum())

    def _costs(self, errors: Array, velocities: Array, inputs: Array) -> Array:
        """Return the stage cost for rows of position error, velocity and input."""
        position, velocity, accel = self.weights
        costs = (position * errors**2 + velocity * velocities**2 + accel * inputs**2).sum(axis=1)
        return (
            costs + self.dt * (errors.any(axis=1) | velocities.any(axis=1)) if self.timed else costs
        )

    def reaches(self, head: Array, tails: Array, ticks: int) -> Array:
        """Return which (n, 2, 2) states the limits do not rule out, `ticks` after `head`."""
        if kernels:
            directions = self.limits.directions
            return kernels.reaches(self.terms, directions, head, tails, ticks, TOLERANCE)
        directions = np.vstack([self.limits.directions, -self.limits.directions]).T
        change, top = self.limits.accel * self.dt**2, self.limits.speed * self.dt
        first, last = (head[1] - head[0]) @ directions, (tails[:, 1] - tails[:, 0]) @ directions
        gained = np.arange(1, ticks)[:, None, None] * change
        furthest = np.minimum(np.minimum(first + gained, top), last + gained[::-1]).sum(axis=0)
        near = (tails[:, 0] - head[1]) @ directions <= furthest + TOLERANCE
        return (near & (last - first <= ticks * change + TOLERANCE)).all(axis=1)

    def furthest(self, head: Array, tick: int, normals: Array) -> Array:
        """Return an upper bound on normals · p_tick, over all paths that begin with `head`."""
        if kernels:
            return kernels.furthest(self.terms, self.limits.per_axis, head, tick, normals)
        if tick < 2:
            return normals @ head[tick]
        change, top = self.limits.accel * self.dt**2, self.limits.speed * self.dt
        gained, step = np.arange(1, tick)[:, None] * change, head[1] - head[0]
        if not self.limits.per_axis:
            return normals @ head[1] + np.minimum(normals @ step + gained, top).sum(axis=0)
        high = head[1] + np.minimum(step + gained, top).sum(axis=0)
        low = head[1] + np.maximum(step - gained, -top).sum(axis=0)
        return np.maximum(normals * low, normals * high).sum(axis=1)


def at_rest(position: Array) -> Array:
    """Return the state of resting at a position."""
    return np.array([position, position], dtype=float)


def padded(path: Array, rows: int) -> Array:
    """Return a path that ends at rest, with at least this many rows."""
    if len(path) >= rows:
        return path
    return np.concatenate([path, path[-1:].repeat(rows - len(path), axis=0)])


def reverse_gear(top: float, stated: float) -> Gear:
    """Return the gear, priced by its time. With no `stated` speed it may be blind, and creep."""
    return Gear(math.pi, min(stated or BACKING, top), 1.1 * max(top / (stated or CREEP), 1.0))


def _gears(robot: Robot, top: float) -> tuple[Gear, ...]:
    if not robot.faces_its_way:
        return ()
    gears = [Gear(0.0, top, 1.0)]
    if robot.may_reverse:
        gears += [reverse_gear(top, robot.max_reverse_speed)]
    if robot.drive is Drive.HOLONOMIC:
        gears += [Gear(side * math.pi / 2, top, SIDEWAYS_PRICE) for side in (1, -1)]
    return tuple(gears)


def _smoothing(dt: float, accel: float) -> tuple[float, float, float]:
    return 0.0, 0.0, SMOOTHING * dt / accel**2
