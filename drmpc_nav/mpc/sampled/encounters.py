"""What plans would meet: the price of their nearness to movers, and whether they have a safe stop.

A plan keeps a share of each forecast's reach, softly, since it will be made again. To be walked
into costs about as much as to drive into someone. A stop follows the plan for a while and then
brakes along it. While it moves towards a mover it must stay outside that mover's whole keep-out.
Arrays of plans are (moments, plans, ...).
"""

import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, kernels, lengths
from drmpc_nav.mpc.sampled.rollouts import STEPS, TICK, Rollouts
from drmpc_nav.space.model import Model
from drmpc_nav.world.crowd import Crowd

SHARE, ROOM = 0.66, 0.34  # of a forecast's reach that a plan keeps, and the m more
FURTHEST = 1.4, 2.2  # s: the look-ahead whose reach is the most it keeps; standing, and walking
PRICE = 30.0  # s that each second in touch with a mover costs, whoever moves, if its place is sure
CLOSING = 0.2  # m/s towards a mover, from which the price is higher by
DRIVING_IN = 0.22  # this share
DISCOUNT = 2.8  # s after which it counts 1/e as much
HEADWAY = 0.15  # s of its own travel that the robot keeps from a walker besides, for a sudden turn
ARRIVED = 0.08  # m from the goal, where a plan is over and nothing more is priced
MOVING = 0.05  # m/s
BEHIND = 0.25  # m that someone who touches the robot must be behind it, for it to drive off
ASTERN = 0.7  # m: the same for anyone, on a stop that is put off and so counts on getting by first
CHECKS = 6  # moments at which braking from top speed is checked
# s beyond a tick for which a stop may follow the plan. Braking at once could end in someone's way.
DELAYS = (0.0, 0.5, 1.0)


class _Polygons(NamedTuple):
    """One for each mover at each of some moments."""

    normals: Array  # (movers, faces, 2)
    centres: Array  # (moments, movers, 2)
    offsets: Array  # (moments, movers, faces)

    def depths(self, points: Array) -> tuple[Array, ...]:
        """Return the moment, plan, mover and depth of each point inside, and its ray to them."""
        centres, offsets = self.centres[: len(points)], self.offsets[: len(points)]
        if kernels:
            return kernels.depths(self.normals, centres, offsets, points, len(points))
        own = offsets - (self.normals * centres[:, :, None]).sum(axis=3)
        radii = own.max(axis=2) / math.cos(math.pi / self.normals.shape[1])
        low, high = points.min(axis=1)[:, None], points.max(axis=1)[:, None]
        moment, mover = np.nonzero(lengths(centres - centres.clip(low, high)) < radii)
        rays = centres[moment, mover][:, None] - points[moment]
        pair, plan = np.nonzero(lengths(rays) < radii[moment, mover][:, None])
        moment, mover = moment[pair], mover[pair]
        heights = np.einsum('pfc,pc->pf', self.normals[mover], points[moment, plan])
        depths = (offsets[moment, mover] - heights).min(axis=1)
        return tuple(each[depths > 0] for each in (moment, plan, mover, depths, rays[pair, plan]))


class Encounters:
    """The forecasts at a plan's moments, and at a stop's. Plans begin `lead` s from now."""

    def __init__(
        self, crowd: Crowd, lead: float, plan: Rollouts, goal: Array, model: Model
    ) -> None:
        """Only those movers are kept that could matter to plans which begin as this one does."""
        times, self._goal = plan.times, goal
        crowd = crowd.near(plan.positions[0, 0], times[-1] * (model.limits.speed + 1.5) + 1.0)
        self._times, self._anyone = times, bool(len(crowd))
        if not self._anyone:
            return
        self.nearest = crowd.positions[lengths(crowd.positions - plan.positions[3, 0]).argmin()]
        self._model, self._stop = model, TICK + model.limits.speed / model.limits.accel
        self._period = max(self._stop / CHECKS, TICK / 2)
        checks = np.arange(1, self._checks(DELAYS[-1]) + 1) * self._period
        moments = np.concatenate([times[1:], checks, FURTHEST]) + lead
        normals, bodies, reach = crowd.keep_outs(moments)
        walking = (lengths(crowd.velocities) > 0.2)[:, None]
        self._headway = HEADWAY * walking[:, 0]
        wide = self._headway[:, None] * model.limits.speed
        soft = SHARE * np.minimum(reach[:STEPS], np.where(walking, reach[-1], reach[-2])) + ROOM
        self._widths = soft.mean(axis=2)
        soft += bodies[:STEPS]
        hard = bodies[STEPS:-2] + reach[STEPS:-2] + model.margin / 2 + wide
        centres = crowd.positions + moments[:-2, None, None] * crowd.velocities
        self._soft = _Polygons(normals, centres[:STEPS], soft)
        self._hard = _Polygons(normals, centres[STEPS:], hard)
        self._touch = crowd.extents.max(axis=1)

    def meet(self, plans: Rollouts) -> bool:
        """Whether the movers put a price on any of some plans, or stand in the way of its stop."""
        return self._anyone and bool(self.price(plans).any() or np.any(self.stops(plans)))

    def price(self, plans: Rollouts) -> Array:
        """Return what each plan's nearness to the movers costs, s."""
        times, positions, velocities = plans[:3]
        if not self._anyone:
            return np.zeros(positions.shape[1])
        moment, plan, mover, depths, rays = self._soft.depths(positions[1:])
        at = (moment + 1) * positions.shape[1] + plan
        velocity, left = _picked(velocities, at), _picked(positions, at) - self._goal
        closing = _dots(velocity, rays) / np.maximum(np.sqrt(_dots(rays, rays)), 1e-9)
        # Closing in on someone that near will not be allowed then, so putting it off gains nothing.
        towards = np.minimum(np.maximum(closing, 0.0) / CLOSING, 1.0)
        widths = self._widths[moment, mover]
        # This stands for the chance of a contact, which a wide forecast spreads more thinly.
        prices = (depths / widths) ** 3 * (ROOM / widths) ** 0.8 * (1 + DRIVING_IN * towards)
        prices *= np.exp(-times[1:] / DISCOUNT)[moment] * (_dots(left, left) > ARRIVED**2)
        return PRICE * times[1] * np.bincount(plan, prices, positions.shape[1])

    def stops(self, plans: Rollouts) -> tuple[Array, Array]:
        """Return the delay of each plan's first safe stop, s, and its intrusion, m².

        That is 0, but for a plan with none: the depth in keep-outs along the way of its first.
        """
        positions, speeds = plans.positions, np.sqrt(_dots(plans.velocities, plans.velocities))
        if not self._anyone:
            return np.zeros(speeds.shape[1]), np.zeros(speeds.shape[1])
        delays, depths = np.zeros(speeds.shape[1]), self._intrusion(positions, speeds, 0.0)
        for delay in DELAYS[1:]:
            if len(unsafe := np.flatnonzero(depths)):
                own = positions.take(unsafe, axis=1), speeds.take(unsafe, axis=1)
                safe = unsafe[self._intrusion(*own, delay) == 0]
                delays[safe], depths[safe] = delay, 0.0
        return delays, depths

    def _checks(self, delay: float) -> int:
        return math.ceil((delay + self._stop) / self._period - 1e-9)

    def _intrusion(self, positions: Array, speeds: Array, delay: float) -> Array:
        model, count = self._model, speeds.shape[1]
        timing = self._checks(delay), self._period, TICK + delay, model.limits.accel
        if kernels:
            found = kernels.stops_along(positions, speeds, STEPS, self._times[1], *timing)
            points, facing, fastest = (each.reshape(timing[0], count, -1) for each in found)
        else:
            points, facing, fastest = _stops_along(positions, speeds, self._times[1], *timing)
        moment, plan, mover, depths, rays = self._hard.depths(points)
        at = moment * count + plan
        speed = fastest.take(at)
        behind = -ASTERN if delay else -BEHIND * (_dots(rays, rays) < self._touch[mover] ** 2)
        towards = (speed > MOVING) & (_dots(rays, _picked(facing, at)) > behind)
        # The polygons hold the headway of top speed.
        depths = (depths - self._headway[mover] * (model.limits.speed - speed)).clip(0.0)
        return np.bincount(plan, depths * (speed * self._period) * towards, speeds.shape[1]).astype(
            float
        )


def _stops_along(
    positions: Array,
    speeds: Array,
    dt: float,
    checks: int,
    period: float,
    begin: float,
    accel: float,
) -> tuple[Array, Array, Array]:
    """Return each stop's place and direction at each check, and its most speed since the last.

    It brakes from `begin` as the base does when its pace is cut: with all of its acceleration.
    """
    times, plans = np.arange(checks + 1) * period, np.arange(positions.shape[1])
    followed = np.minimum(times, begin)
    step = np.minimum((followed / dt).astype(int), STEPS - 1)
    into = (followed - step * dt)[:, None]
    first = speeds[step] + (speeds[step + 1] - speeds[step]) * (into / dt)
    gone = (speeds.cumsum(axis=0) - (speeds + speeds[0]) / 2)[step] * dt
    braked = np.minimum((times - followed)[:, None], first / accel)
    left = first - accel * braked
    driven = (gone + (speeds[step] + first) / 2 * into + (first + left) / 2 * braked)[1:]
    steps = np.diff(positions, axis=0)
    spans = np.maximum(lengths(steps), 1e-9)
    ends = np.cumsum(spans, axis=0)
    step = (ends[None] < driven[:, None]).sum(axis=1).clip(max=STEPS - 1)
    facing = steps[step, plans] / spans[step, plans][..., None]
    points = positions[step + 1, plans] + facing * (driven - ends[step, plans])[..., None]
    fastest = np.maximum(left[:-1], left[1:])
    fastest = np.maximum(fastest, first[1:] * (times[:-1] < begin)[:, None])
    return points, facing, fastest[..., None]


def _dots(one: Array, other: Array) -> Array:
    return one[..., 0] * other[..., 0] + one[..., 1] * other[..., 1]


def _picked(vectors: Array, at: Array) -> Array:
    """Return (moments, plans, 2) vectors at flat indices, which is quicker than at pairs."""
    return vectors.reshape(-1, 2).take(at, axis=0)
