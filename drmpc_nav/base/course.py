"""The headings along a path, and the pace at which a differential drive can follow them."""

import math
from dataclasses import dataclass

import numpy as np

from drmpc_nav.base.reference import Reference
from drmpc_nav.geometry import Array, kernels, lengths
from drmpc_nav.space.model import Model
from drmpc_nav.space.turns import LAST_BIT

STILL = 1e-3  # share of top speed below which a step has no direction
ROUNDING = 0.25  # s, at most, before and after a change of turn rate over which it is spread
TURN_USE = 0.95  # share of the turn limits that following the path may take


@dataclass(frozen=True)
class Course:
    """Values at the reference's ticks, from a little before now to beyond a stop."""

    first: float  # s from the start of the present tick, of the first row
    dt: float
    # The heading, unwrapped; the turn rate at full pace; and the pace that the turn limits allow.
    rows: list[list[float]]

    @staticmethod
    def of(
        reference: Reference, model: Model, braking: float, turn_accel: float
    ) -> 'Course | None':
        """Return the course, or None for a path that goes nowhere. The limits are the base's."""
        dt, limits, path = model.dt, model.limits, reference.path
        # Spreading a turn takes the robot off the path by accel · spread² / 6.
        spread = min(ROUNDING, math.sqrt(model.margin / limits.accel)) / dt
        before = reference.driven[-math.ceil(spread) - 2 :]
        away = (lengths(path - path[-1]) > LAST_BIT).nonzero()[0]
        if not len(away):
            return None
        ahead = math.ceil(spread + (limits.speed / braking + 1.0) / dt) + 3
        places = np.concatenate([before, path[:ahead]]) if before else path[:ahead]
        steps = places[1:] - places[:-1]
        moving = lengths(steps) > STILL * limits.speed * dt
        moving[len(before) + away.item(-1) + 1 :] = False
        if not moving.any():
            return None
        sizes = dt, spread, TURN_USE * model.turn_rate, TURN_USE * turn_accel, braking
        found = kernels.course(steps, moving, sizes) if kernels else _along(steps, moving, *sizes)
        headings, rates, paces = found
        rows = np.array([headings, rates, np.minimum(np.maximum(paces, 0.02), 1.0)]).T
        return Course(-len(before) * dt, dt, rows.tolist())

    def at(self, time: float) -> tuple[float, float, float]:
        """Return the heading, turn rate and pace at a time from the start of the present tick."""
        place = min(max((time - self.first) / self.dt, 0.0), len(self.rows) - 1.0)
        before, after = self.rows[int(place)], self.rows[math.ceil(place)]
        heading, rate, pace = (
            a + (b - a) * (place % 1) for a, b in zip(before, after, strict=True)
        )
        return heading, rate, pace


def _along(
    steps: Array, moving: Array, dt: float, spread: float, rate: float, gain: float, braking: float
) -> tuple[Array, Array, Array]:
    """Return the headings, turn rates and paces, given the limits on turn rate and on its gain."""
    sizes, ticks = lengths(steps), np.arange(len(steps))
    headings = np.unwrap(np.arctan2(steps[moving, 1], steps[moving, 0]))
    headings = _averaged(np.interp(ticks, ticks[moving], headings), spread)
    rates = np.gradient(headings, dt)
    paces = rate / np.maximum(np.abs(rates), 1e-9)
    gains = np.maximum(np.abs(np.gradient(rates, dt)), 1e-9)
    paces = np.minimum(paces, np.sqrt(gain / gains)).clip(max=1.0)
    # Slow down in time for each tick that is held back.
    speeds = np.maximum(sizes / dt, 1e-9)
    shed = np.append(0.0, braking * np.cumsum(sizes[1:] + sizes[:-1]))
    squared = np.minimum.accumulate(((paces * speeds) ** 2 + shed)[::-1])[::-1] - shed
    paces = np.where(moving, np.sqrt(squared.clip(0.0)) / speeds, paces)
    return headings, rates, paces


def _averaged(values: Array, spread: float) -> Array:
    """Return each value's mean over `spread` places to either side, or as far as both reach."""
    places = np.arange(len(values))
    reach = np.minimum(spread, np.minimum(places, places[::-1])) + 0.5
    sums, edges = np.append(0.0, np.cumsum(values)), np.arange(len(values) + 1) - 0.5
    ahead, behind = np.interp(places + reach, edges, sums), np.interp(places - reach, edges, sums)
    return (ahead - behind) / (2 * reach)
