"""A tick among movers: a hopeful plan that passes them, with a checked stop behind it.

The plan keeps a share of each forecast's reach, softly, since it will be made again. The stop
follows the plan for one tick and then brakes along it. While it moves towards a mover it must stay
outside that mover's whole keep-out.
"""

import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, cross, lengths
from drmpc_nav.mpc.rollouts import CHOICES, STEP, STEPS, Line, path_of, roll_out
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.space.timing import interpolate
from drmpc_nav.world.crowd import Crowd

SOFT_SHARE = 0.6  # of a forecast's reach that the plan keeps
SOFT_AHEAD = (1.0, 1.6)  # s: the look-ahead whose reach is the most it keeps; standing, and walking
SOFT_ROOM = 0.05  # m more, so that a plan which it follows passes the check of its stop
PRICE = 9.0  # s that a metre's intrusion costs for each second, as the robot closes in
CLOSING = 0.2  # m/s towards a mover, at which that is due in full
DEEP = 0.1  # m of intrusion at which it has doubled
STANDING_PRICE = 0.35  # share of that in any case, as others may still walk into it
DISCOUNT = 2.2  # s after which an intrusion counts 1/e as much
KEEP_RIGHT = 0.04  # s that veering left costs for each rad, so that two robots choose alike
HABIT = 0.05  # s by which another plan must be better than the lap itself
MOVING = 0.05  # m/s
BEHIND = 0.25  # m that someone who touches the robot must be behind it, for it to drive off
PACES = np.array([1.0, 0.7, 0.4, 0.0])  # of top speed, at which the path itself is tried
# The weight of the time that is left at some of a plan's moments. By its end alone, a plan that
# arrives in time could as well begin later.
PROGRESS = {4: 0.12, 9: 0.18, STEPS: 0.7}
CHECKS = 6  # moments of a stop that are checked
TRIES = 4  # rollouts that are checked exactly against the walls

_TIMES = np.arange(STEPS + 1) * STEP


class Motion(NamedTuple):
    """The robot, when a command sent now will act."""

    head: Array  # the two rows of its state
    yaw: float
    turn_rate: float
    lead: float  # s from now until then


class Passing(NamedTuple):
    """What to drive."""

    path: Array | None  # in place of the present one, if it is to be left
    speed: float  # m/s not to exceed
    plain: bool = False  # the path only makes for the lap, with nobody in its way


def nearby(crowd: Crowd, motion: Motion, model: Model) -> Crowd:
    """Return the movers that could matter within a plan's time."""
    return crowd.near(motion.head[0], _TIMES[-1] * (model.limits.speed + 1.5) + 1.0)


def pass_movers(
    crowd: Crowd, motion: Motion, line: Line, on_line: bool, model: Model, space: Space
) -> Passing:
    """Return the quickest way on whose stop is safe, or else the stop that intrudes least.

    `on_line` says that the robot's path is the line itself.
    """
    position, velocity = motion.head.mean(axis=0), (motion.head[1] - motion.head[0]) / model.dt
    speed, top = math.hypot(*velocity), model.limits.speed
    judge = _Judge(crowd, motion.lead, position, model)
    own = _along(line, speed, model) if on_line else None
    if own is not None:
        first = own[0][:, :1], own[1][:, :1]
        if not judge.price(*first)[0] and not judge.intrusion(*first)[0]:
            return Passing(None, math.inf)
    yaw = math.atan2(velocity[1], velocity[0]) if speed > 1e-3 else motion.yaw
    rollouts = roll_out(position, speed, yaw, motion.turn_rate, line, model)
    positions, velocities, along = rollouts
    costs = KEEP_RIGHT * CHOICES[0].clip(0.0) + 0.02 * np.abs(CHOICES[0])
    costs = costs + _walled(positions, model, space)
    if own is not None:
        positions, velocities, along = (
            np.concatenate([a, b], axis=1) for a, b in zip(rollouts, own, strict=True)
        )
        costs = np.append(costs, np.full(len(PACES), -HABIT))
    moments = list(PROGRESS)
    left = _time_left(positions[moments], velocities[moments], along[moments], line, model)
    costs += np.array(list(PROGRESS.values())) @ left
    costs += (prices := judge.price(positions, velocities))
    intrusions = judge.intrusion(positions, velocities)
    shares = np.append(CHOICES[1], PACES)[: len(costs)]
    # A stop that intrudes is driven only if all do, and then at once.
    costs += np.where(intrusions > 0, 1e3 + 1e3 * intrusions + 1e4 * (shares > 0), 0.0)
    for tried, choice in enumerate(np.argsort(costs).tolist()):
        if choice >= CHOICES.shape[1]:
            return Passing(None, shares[choice] * top if shares[choice] < 1 else math.inf)
        if tried < TRIES or (shares[choice] == 0 and tried < 3 * TRIES):
            path = path_of(rollouts, choice, motion.head, line, model)
            if space.holds(path[: _sure_rows(speed, model)], model.margin / 2):
                waits = lengths(velocities[1, choice]) == 0 and speed < MOVING
                plain = not (CHOICES[0, choice] or prices[choice]) and shares[choice] == 1
                return Passing(path, 0.0 if waits else math.inf, bool(plain))
    return Passing(None, 0.0)


class _Judge:
    """The forecasts at a plan's moments, and at a stop's."""

    def __init__(self, crowd: Crowd, lead: float, position: Array, model: Model) -> None:
        self._model, times = model, _TIMES[1:] + lead
        stop = model.dt + model.limits.speed / model.limits.accel
        self._stop_times = np.arange(1, CHECKS + 1) * (stop / CHECKS)
        moments = np.concatenate([times, self._stop_times + lead, np.add(SOFT_AHEAD, lead)])
        normals, bodies, reach = crowd.keep_outs(moments)
        walking = (lengths(crowd.velocities) > 0.2)[:, None]
        soft = SOFT_SHARE * np.minimum(reach[:STEPS], np.where(walking, reach[-1], reach[-2]))
        self._normals, self._soft = normals, bodies[:STEPS] + soft + (model.margin + SOFT_ROOM)
        self._hard = (bodies + reach)[STEPS:-2] + model.margin / 2
        centres = crowd.positions + moments[:-2, None, None] * crowd.velocities
        self._centres, self._stop_centres = centres[:STEPS], centres[STEPS:]
        self._soft_radii = self._radii(self._soft, self._centres)
        self._hard_radii = self._radii(self._hard, self._stop_centres)
        self._touch = self._radii(bodies[STEPS:-2], self._stop_centres)

    def price(self, positions: Array, velocities: Array) -> Array:
        """Return what each plan's nearness to the movers costs, s."""
        found = self._depths(positions[1:], self._centres, self._soft_radii, self._soft)
        moment, plan, mover, depths = found
        velocity, rays = (
            velocities[moment + 1, plan],
            self._centres[moment, mover] - positions[moment + 1, plan],
        )
        closing = (velocity * rays).sum(axis=1) / np.maximum(lengths(rays), 1e-9)
        # Closing in on someone that near will not be allowed then, so putting it off gains nothing.
        towards = np.minimum(np.maximum(closing, 0.0) / CLOSING, 1.0)
        weights = np.exp(-_TIMES[moment + 1] / DISCOUNT) * (
            STANDING_PRICE + towards * (1 + depths / DEEP)
        )
        return PRICE * STEP * np.bincount(plan, depths * weights, positions.shape[1])

    def intrusion(self, positions: Array, velocities: Array) -> Array:
        """Return how deep each plan's stop goes into a keep-out, m."""
        model, speeds = self._model, lengths(velocities)
        first = speeds[0] + (speeds[1] - speeds[0]) * min(model.dt / STEP, 1.0)
        # It brakes as the base does when its pace is cut: with all of its acceleration.
        accel, times = model.limits.accel, self._stop_times[:, None]
        braked = np.minimum((times - model.dt).clip(0.0), first / accel)
        left = first - accel * braked
        driven = (speeds[0] + first) / 2 * np.minimum(times, model.dt) + (first + left) / 2 * braked
        moves = np.vstack([first[None], left[:-1]]) > MOVING  # at some time since the last moment
        steps = np.diff(positions, axis=0)
        spans = np.maximum(lengths(steps), 1e-9)
        ends, plans = np.cumsum(spans, axis=0), np.arange(positions.shape[1])
        step = (ends[None] < driven[:, None]).sum(axis=1).clip(max=STEPS - 1)
        facing = steps[step, plans] / spans[step, plans][..., None]
        points = positions[step + 1, plans] + facing * (driven - ends[step, plans])[..., None]
        moment, plan, mover, depths = self._depths(
            points, self._stop_centres, self._hard_radii, self._hard
        )
        rays = self._stop_centres[moment, mover] - points[moment, plan]
        behind = np.where(lengths(rays) < self._touch[moment, mover], -BEHIND, 0.0)
        towards = moves[moment, plan] & ((rays * facing[moment, plan]).sum(axis=1) > behind)
        worst = np.zeros(positions.shape[1])
        np.maximum.at(worst, plan[towards], depths[towards])
        return worst

    def _radii(self, offsets: Array, centres: Array) -> Array:
        """Return (moments, movers): the radius about each centre that holds its polygon."""
        own = offsets - np.einsum('nfc,knc->knf', self._normals, centres)
        return own.max(axis=2) / math.cos(math.pi / self._normals.shape[1])

    def _depths(
        self, points: Array, centres: Array, radii: Array, offsets: Array
    ) -> tuple[Array, ...]:
        """Return the moment, plan, mover and depth of each point that is inside a polygon."""
        low, high = points.min(axis=1)[:, None], points.max(axis=1)[:, None]
        moment, mover = np.nonzero(lengths(centres - centres.clip(low, high)) < radii)
        near = (
            lengths(points[moment] - centres[moment, mover][:, None])
            < radii[moment, mover][:, None]
        )
        pair, plan = np.nonzero(near)
        moment, mover = moment[pair], mover[pair]
        heights = np.einsum('pfc,pc->pf', self._normals[mover], points[moment, plan])
        depths = (offsets[moment, mover] - heights).min(axis=1)
        inside = depths > 0
        return moment[inside], plan[inside], mover[inside], depths[inside]


def _along(line: Line, speed: float, model: Model) -> tuple[Array, Array, Array]:
    """Return the line itself as rollouts, at each of the PACES for a while."""
    change, top = model.limits.accel * STEP, model.limits.speed
    speeds, along = [np.full(len(PACES), speed)], [np.full(len(PACES), speed * model.dt / 2)]
    for time in _TIMES[:-1]:
        most = np.minimum(line.speeds[line.index(along[-1] + speeds[-1] * STEP)], top)
        wanted = np.minimum(most, PACES * top) if time < 1.2 else most
        speeds.append(speeds[-1] + (wanted - speeds[-1]).clip(-change, change))
        along.append(np.minimum(along[-1] + (speeds[-2] + speeds[-1]) * (STEP / 2), line.length))
    places = np.array(along)
    positions = interpolate(places.ravel(), line.along, line.lap).reshape(*places.shape, 2)
    return positions, line.tangents[line.index(places)] * np.array(speeds)[..., None], places


def _time_left(ends: Array, velocities: Array, along: Array, line: Line, model: Model) -> Array:
    """Return the time from states of the plans to the goal, by way of the lap."""
    top, here, aim = model.limits.speed, line.index(along), line.index(along + 2.5)
    rays = line.points[aim] - ends
    detour = lengths(rays) - lengths(line.points[aim] - line.points[here])
    onward = (velocities * rays).sum(axis=-1) / np.maximum(lengths(rays), 1e-9)
    slow = (line.speeds[here] - onward).clip(0.0) ** 2 / (2 * model.limits.accel * top)
    aside = np.abs(cross(line.tangents[here], ends - line.points[here]))
    return line.seconds[here] + (detour + 0.05 * aside) / top + slow


def _walled(positions: Array, model: Model, space: Space) -> Array:
    """Return a price for each plan that nears walls or keep-outs, the sooner the dearer."""
    if space.walls is None and not space.keep_outs and space.workspace is None:
        return np.zeros(positions.shape[1])
    moments = np.array([2, 4, 6, 8, 10, 13, 16])
    room = space.clearance(positions[moments].reshape(-1, 2), 1e-3).reshape(len(moments), -1)
    here = min(float(space.clearance(positions[0, :1], 1e-3)[0]), 0.0)
    return (room < here - model.margin / 4).T @ (30.0 * np.exp(-_TIMES[moments] / 0.8))


def _sure_rows(speed: float, model: Model) -> int:
    """Return how many rows of a plan must be clear of the walls: those that its stop covers."""
    return math.ceil((speed / model.limits.accel / 2 + 0.4) / model.dt) + 3
