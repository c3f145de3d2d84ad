"""Ticks recorded from real laps of paper.yaml, and their replay through our planner."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.mpc.paper.tick import Controller
from drmpc_nav.mpc.safe_set import SafeSet
from drmpc_nav.risk import Assessment, Evidence
from drmpc_nav.route import preparation
from drmpc_nav.scenario import Scenario, load_scenario
from drmpc_nav.sim.headless import run_laps
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model


@dataclass(frozen=True, eq=False)
class Recorded:
    """The arguments of one call to `Controller.improve`, and what lay behind them."""

    scenario: Scenario
    lap: int  # from 1
    tick: int  # from 0
    path: Array
    safe_set: SafeSet
    space: Space
    samples: Array  # (n, 2) displacements that the keep-out was built from, m


class Answer(NamedTuple):
    """What a solver made of one tick."""

    seconds: float
    plan: Array | None  # (K + 2, 2), or None if it gave none
    status: str = 'solved'  # or 'capped', or 'failed'
    bound: float | None = None  # proven lower bound on the cost
    directions: Array | None = None  # (n, 2) normals that may show segments to be safe


def record(overrides: dict[str, Any], laps: Sequence[int]) -> list[Recorded]:
    """Drive paper.yaml and return every tick of these laps."""
    scenario = load_scenario('paper', {**overrides, 'laps': max(laps)})
    improve, assess = Controller.improve, preparation.assess
    calls: list[tuple[Array, SafeSet, Space, Array]] = []
    samples = np.zeros((0, 2))

    def assessing(evidence: Evidence, *settings: Any) -> Assessment:
        nonlocal samples
        assessment = assess(evidence, *settings)
        samples = evidence.positions[assessment.skipped :] - evidence.obstacle.center
        return assessment

    def improving(controller: Controller, path: Array, safe_set: SafeSet, space: Space) -> Any:
        calls.append((path.copy(), safe_set, space, samples))
        return improve(controller, path, safe_set, space)

    ticks: list[Recorded] = []
    with (
        mock.patch.object(Controller, 'improve', improving),
        mock.patch.object(preparation, 'assess', assessing),
    ):
        for lap, _ in enumerate(run_laps(scenario), 1):
            if lap in laps:
                ticks += [Recorded(scenario, lap, k, *call) for k, call in enumerate(calls)]
            calls.clear()
    return ticks


def replay(ticks: Sequence[Recorded], exact: bool = False) -> list[Answer]:
    """Return our plans, in lap order. They carry no time: `our_work` measures whole runs."""
    scenario = ticks[0].scenario
    controller = Controller(Model.of(scenario), replace(scenario.mpc, exact=exact))
    found = (controller.improve(tick.path.copy(), tick.safe_set, tick.space) for tick in ticks)
    return [Answer(0.0, each.path[: scenario.mpc.horizon + 2]) for each in found]
