"""All of the planner's processor time in a whole run of paper.yaml, and what it goes to."""

import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any
from unittest import mock

from drmpc_nav.mpc.paper.tick import Controller
from drmpc_nav.planning import Planner, route_client
from drmpc_nav.route import preparation
from drmpc_nav.scenario import load_scenario
from drmpc_nav.sim import headless

_TIMED = (
    (Planner, '__init__'),
    (headless, 'exchange'),  # every sighting, odometry and command
    (route_client, 'prepare'),
    (preparation, 'assess'),
    (Controller, 'improve'),
)


def median_of(passes: list[dict[str, float]]) -> dict[str, float]:
    """Return the pass whose whole is the median."""
    return sorted(passes, key=lambda each: sum(each.values()))[len(passes) // 2]


def per_tick(overrides: dict[str, Any]) -> dict[str, float]:
    """Return the seconds of each kind of work in one run, over the number of its ticks."""
    spent: Counter[str] = Counter()

    def timed(name: str, work: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            began = time.process_time()
            result = work(*arguments, **options)
            spent[name] += time.process_time() - began
            return result

        return call

    with ExitStack() as patches:
        for owner, name in _TIMED:
            patches.enter_context(mock.patch.object(owner, name, timed(name, getattr(owner, name))))
        ticks = sum(len(lap.inputs) for lap in headless.run_laps(load_scenario('paper', overrides)))
    parts = {
        'keep-outs': spent['assess'],
        'search between laps': spent['prepare'] - spent['assess'],
        'search in ticks': spent['improve'],
        'the rest': spent['__init__'] + spent['exchange'] - spent['prepare'] - spent['improve'],
    }
    return {name: seconds / ticks for name, seconds in parts.items()}
