"""A recorded tick as a problem for any solver, reduced as far as intervals allow.

It uses none of the planner's search, so that a wrong bound there cannot hide here too. Limits are
per axis and there is one obstacle, as in paper.yaml.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from benchmark.peers.recording import Recorded
from drmpc_nav.geometry import Array
from drmpc_nav.risk import KeepOut
from drmpc_nav.space.model import TOLERANCE, padded

SAME_STATE = 9  # decimals to which two stored states must agree to be one candidate


class Crossing(NamedTuple):
    """A segment that may meet the keep-out."""

    rows: list[int]  # its ends in the plan, without those of the present state
    faces: Array  # that the whole segment can get beyond


class Candidates(NamedTuple):
    """The terminal states worth trying; the first is the shifted plan's."""

    states: Array  # (n, 2, 2)
    cost_to_go: Array  # (n,)


@dataclass(frozen=True, eq=False)
class Problem:
    """The paper's finite-horizon problem at one tick. A plan is (K + 2, 2) positions."""

    tick: Recorded

    @property
    def horizon(self) -> int:
        """The number K of inputs in a plan."""
        return self.tick.scenario.mpc.horizon

    @property
    def goal(self) -> Array:
        """Where the lap ends."""
        return self.tick.path[-1]

    @property
    def keep_out(self) -> KeepOut:
        """The polygon that our planner was given."""
        (keep_out,) = self.tick.space.keep_outs
        return keep_out

    @cached_property
    def shifted(self) -> Array:
        """The previous plan, one step on: the incumbent that every solver starts from."""
        return padded(self.tick.path, self.horizon + 2)[: self.horizon + 2]

    @cached_property
    def stored(self) -> Candidates:
        """The shifted plan's terminal state, then the whole sampled safe set."""
        onward = padded(self.tick.path, self.horizon + 2)[self.horizon :]
        return Candidates(
            np.concatenate([[onward[:2]], self.tick.safe_set.states]),
            np.append(self.stage_cost(onward), self.tick.safe_set.cost_to_go),
        )

    @cached_property
    def ceiling(self) -> float:
        """The cost of the shifted plan."""
        return self.stage_cost(self.shifted) + float(self.stored.cost_to_go[0])

    @cached_property
    def candidates(self) -> Candidates:
        """The distinct stored states that are within reach and cheaper than the incumbent."""
        states, costs = self.stored
        low, high = self._intervals(states)
        wanted = (low <= high + TOLERANCE).all(axis=(1, 2)) & (costs < self.ceiling)
        others = 1 + np.flatnonzero(wanted[1:])
        others = others[np.argsort(costs[others], kind='stable')]
        keys = states.reshape(-1, 4).round(SAME_STATE) + 0.0
        others = others[np.sort(np.unique(keys[others], axis=0, return_index=True)[1])]
        repeats = (keys[others] == keys[0]).all(axis=1) & (costs[others] >= costs[0] - 1e-12)
        kept = np.append(0, others[~repeats])
        return Candidates(states[kept], costs[kept])

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """Bounds on each row of any plan that costs no more than the incumbent."""
        low, high = self._intervals(self.candidates.states)
        radius = np.sqrt(self.ceiling / self.tick.scenario.cost.position)
        low, high = low.min(axis=0), high.max(axis=0)
        low[2:-2] = np.maximum(low[2:-2], np.maximum(self.tick.space.lower, self.goal - radius))
        high[2:-2] = np.minimum(high[2:-2], np.minimum(self.tick.space.upper, self.goal + radius))
        return np.minimum(low, self.shifted), np.maximum(high, self.shifted)

    @cached_property
    def slack_range(self) -> tuple[Array, Array]:
        """The least and most that each row can be beyond each face, both (K + 2, faces)."""
        terms = np.array(self.box)[:, :, None, :] * self.keep_out.normals
        offsets = self.keep_out.offsets
        return terms.min(axis=0).sum(axis=2) - offsets, terms.max(axis=0).sum(axis=2) - offsets

    @cached_property
    def crossings(self) -> list[Crossing]:
        """The segments with a free end that no single face is sure to keep safe."""
        (least, most), span, found = self.slack_range, self.tick.space.span, []
        for first in range(2 - span, self.horizon):
            rows = list(range(first, first + span + 1))
            if not (least[rows] >= 0).all(axis=0).any():
                faces = np.flatnonzero((most[rows] >= -TOLERANCE).all(axis=0))
                found.append(Crossing([row for row in rows if row >= 2], faces))
        return found

    def roomiest(self, plan: Array, crossing: Crossing) -> int:
        """Return the face that a plan's segment is furthest beyond."""
        slacks = plan[crossing.rows] @ self.keep_out.normals.T - self.keep_out.offsets
        return int(crossing.faces[slacks[:, crossing.faces].min(axis=0).argmax()])

    def derivatives(self, path: Array) -> tuple[Array, Array]:
        """Return a path's velocities and inputs."""
        dt = self.tick.scenario.dt
        return np.diff(path, axis=0) / dt, np.diff(path, 2, axis=0) / dt**2

    def stage_cost(self, path: Array) -> float:
        """Return the sum of a path's stage costs."""
        weights, (velocities, inputs) = self.tick.scenario.cost, self.derivatives(path)
        return float(
            weights.position * np.sum((path[:-2] - self.goal) ** 2)
            + weights.velocity * np.sum(velocities[:-1] ** 2)
            + weights.accel * np.sum(inputs**2)
        )

    def _intervals(self, tails: Array) -> tuple[Array, Array]:
        """Return (n, K + 2, 2) bounds on plans to each terminal state; crossed if none exists."""
        head, scenario = self.shifted[:2], self.tick.scenario
        change = scenario.robot.max_accel * scenario.dt**2
        gained = np.arange(self.horizon + 1)[:, None] * change
        top = scenario.robot.max_speed * scenario.dt
        first, last = head[1] - head[0], (tails[:, 1] - tails[:, 0])[:, None]
        steps = (
            np.maximum(np.maximum(first - gained, last - gained[::-1]), -top),
            np.minimum(np.minimum(first + gained, last + gained[::-1]), top),
        )
        least, most = (np.pad(s.cumsum(axis=1), ((0, 0), (1, 0), (0, 0))) for s in steps)
        return (
            np.maximum(head[0] + least, tails[:, 1:] - (most[:, -1:] - most)),
            np.minimum(head[0] + most, tails[:, 1:] - (least[:, -1:] - least)),
        )
