"""Legs through recorded crowds, with tracks and with scans alone. The people do not react."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmark.measure import spread, table
from benchmark.stepping import Timed
from drmpc_nav.planning import Planner
from drmpc_nav.risk.audit import AuditRow
from drmpc_nav.scenario import Scenario, build_scenario
from drmpc_nav.sim.world import World

SCENES = ('eth', 'zara1', 'zara3', 'students1')
LEGS = 52  # in each scene
ROBOT = {
    **{'robot.base': 'diff_drive', 'robot.radius': 0.25, 'cost.objective': 'time'},
    **{'sim.delay': 0.04, 'sim.lag': 0.06, 'goal_tolerance': 0.1, 'laps': 1},
}
SENSES = {
    'tracks': {'robot.tracks': ['people']},
    'scans': {'robot.scans': ['scan'], 'sim.scan_noise': 0.01},
    'scans of an RPLIDAR A1': {'robot.scans': ['scan'], 'sim.lidar': 'rplidar_a1'},
}
MEASURED = 'tracks', 'scans of an RPLIDAR A1'
LOOKING = 0.9  # s for which the robot stands and looks before each leg
PATIENCE = 90.0  # s
SHORTEST = 6.0  # m


class Leg(NamedTuple):
    """What happened on one leg."""

    seconds: float  # PATIENCE, if it never arrived
    limit: float  # L/v + v/a; it sets off facing the goal
    ours: int
    theirs: int
    ticks: list[float]  # ms of all of the planner's work in each, searches left out
    audit: Sequence[AuditRow] = ()


def legs_of(data: Path, scene: str, senses: str, count: int = LEGS) -> list[Scenario]:
    """Return legs along and across a crowd's main way, in both directions, spread over its time."""
    file = data / 'people' / f'{scene}.csv'
    rows = np.loadtxt(file, delimiter=',', skiprows=1)
    middle = np.median(rows[:, 2:], axis=0)
    axes, legs = np.linalg.eigh(np.cov(rows[:, 2:].T))[1].T, []
    for index, begins in enumerate(np.linspace(0, rows[:, 0].max() - 40, count).tolist()):
        axis = axes[index % 2] * (1 if index % 4 < 2 else -1)
        low, high = np.percentile((rows[:, 2:] - middle) @ axis, [3, 97])
        more = max(SHORTEST - (high - low), 0.0) / 2
        route = {
            'start': list(middle + (low - more) * axis),
            'goal': list(middle + (high + more) * axis),
        }
        crowd = {'sim.people': str(file), 'sim.people_start': begins, 'seed': index}
        heading = {'sim.heading': math.atan2(axis[1], axis[0])}
        legs.append(build_scenario({**ROBOT, **SENSES[senses], **route, **crowd, **heading}))
    return legs


def drive(scenario: Scenario, planner: Any) -> Leg:
    """Drive one leg with anything that takes inputs as a Planner does."""
    run = Timed(world := World(scenario), planner)
    planner.pause()
    while world.time < LOOKING:
        run.step()
    planner.resume()
    run.spent.clear()
    while world.time < LOOKING + PATIENCE and not planner.laps:
        run.step()
    robot, counts = scenario.robot, world.contacts.counts
    limit = (
        math.dist(scenario.start, scenario.goal) / robot.max_speed
        + robot.max_speed / robot.max_accel
    )
    audit = planner.view().audit if isinstance(planner, Planner) else ()
    contacts = counts['ours'], counts['theirs']
    return Leg(len(run.spent) * world.period, limit, *contacts, run.ticks(), audit)


def in_turn(legs: list[Scenario], make: Callable[[Scenario], Any] = Planner) -> list[Leg]:
    """Drive legs one after another. A Planner keeps the forecast errors of those before."""
    done, errors = [], None
    for scenario in legs:
        planner = make(scenario)
        if errors:
            planner.add_memory('movers', errors)
        done.append(drive(scenario, planner))
        errors = planner.memories().get('movers') if isinstance(planner, Planner) else None
    return done


def summary(legs: list[Leg]) -> dict[str, Any]:
    """Return the figures of some legs."""
    return {
        'legs': f'{sum(each.seconds < PATIENCE for each in legs)} of {len(legs)}',
        'contacts, ours': sum(each.ours for each in legs),
        'theirs': sum(each.theirs for each in legs),
        'time over the limit': sum(each.seconds for each in legs)
        / sum(each.limit for each in legs),
    }


def audited(legs: list[Leg]) -> float:
    """Return the bound on the CVaR of the shortfall over all legs, at the worst look-ahead."""
    rows = [row for leg in legs for row in leg.audit if row.scored]
    aheads, counts, bounds = np.transpose([(a.look_ahead, a.scored, a.bound) for a in rows])
    return max(np.average(bounds, weights=counts * (aheads == each)) for each in set(aheads))


def run(data: Path) -> dict[str, Any]:
    """Print and return the figures."""
    if not (data / 'people').exists():
        return {}
    cases = [(scene, senses) for senses in MEASURED for scene in SCENES[::-1]]
    found = Parallel(-1)(delayed(in_turn)(legs_of(data, *case)) for case in cases)
    rows = [
        {
            'scene': scene,
            'by': senses,
            **summary(legs),
            "the audit's bound, m": audited(legs),
            **spread(np.concatenate([a.ticks for a in legs])),
        }
        for (scene, senses), legs in zip(cases, found, strict=True)
    ]
    table(rows)
    return {'rows': rows}
