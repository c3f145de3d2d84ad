"""`robot.tracking_margin: auto`, on a floor with a narrow gap on the way and a wide door off it."""

import math
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmark.flats import box, map_of
from benchmark.lidars import Keys, walls
from benchmark.measure import table
from benchmark.unlisted import Run
from drmpc_nav.risk.audit import AuditRow
from drmpc_nav.sim.shapes import Shapes

BASES, LEGS = 100, 10
FLOOR, WIDTH, SPARE = (7.0, 5.0), 0.5, 0.18  # m: and the body's, and the gap's beyond that
LANE = 1.3  # y of the gap's middle, and of both ends
SENSES: dict[str, tuple[bool, Keys]] = {
    'a map and a lidar': (True, {}),
    'a lidar': (False, {}),
    'a map': (True, {'robot.scans': None}),
}
TRUE: Keys = {}
SLOPPY: Keys = {'sim.pose_wander': 0.07, 'sim.delay': 0.2}


class Legs(NamedTuple):
    """What one base made of them."""

    by_the_gap: list[bool]
    margins: list[float]  # m, after each
    contacts: int
    room: float  # m: the least, from the true body
    audit: AuditRow


class Shuttle(Run):
    """A robot that learns its margin, between the two sides of the wall."""

    def __init__(self, senses: str, base: Keys, spare: float = SPARE) -> None:
        (mapped, keys), half = SENSES[senses], (WIDTH + spare) / 2 + 0.05
        inner = (3.5, 0, 3.5, LANE - half), (3.5, LANE + half, 3.5, 3.4)
        ends = {'start': [0.9, LANE], 'goal': [6.1, LANE], 'goal_tolerance': 0.1}
        own = {'robot.tracking_margin': 'auto', 'sim.boxes': (boxes := walls(*FLOOR, *inner))}
        super().__init__(ends, own, keys, base)
        if mapped:
            self.planner.set_map(map_of(Shapes(boxes=boxes), FLOOR))

    def drive(self, count: int = LEGS) -> Legs:
        """Drive until so many legs are done in all."""
        margins = []
        for number in range(len(self.laps), count):
            self.legs(number + 1)
            margins.append(self.planner.view().margin)
        gaps = [max(y for _, y, *_ in lap.states) < 3 for lap in self.laps if lap.reached_goal]
        contacts, audit = self.world.contacts, self.planner.view().audit[-1]
        return Legs(gaps, margins, contacts.at_fault, contacts.clearance, audit)


def in_between(seed: int) -> Legs:
    """Drive a random base, with random senses, where the gap has 12 to 50 cm to spare."""
    uniform = np.random.default_rng(seed).uniform
    base = {
        **{'seed': seed, 'sim.delay': uniform(0.02, 0.2), 'sim.lag': uniform(0.02, 0.15)},
        **{'robot.max_speed': uniform(0.6, 1.2), 'sim.accel_noise': uniform(0, 0.05)},
        **(box(0.3, 0.3, WIDTH / 2) if seed % 4 == 3 else {}),
    }
    jumps = {'sim.jump_period': uniform(1, 4), 'sim.jump_error': uniform(0, 0.07)}
    base |= jumps if seed % 5 == 4 else {'sim.pose_wander': uniform(0, 0.07)}
    return Shuttle([*SENSES][seed % 3], base, uniform(0.12, 0.5)).drive()


def _drive(senses: str, base: Keys) -> Legs:
    return Shuttle(senses, base).drive()


def summary(found: list[Legs]) -> dict[str, Any]:
    """Return the figures of some bases."""
    return {
        'legs': sum(len(each.by_the_gap) for each in found),
        'by the gap': sum(sum(each.by_the_gap) for each in found),
        'contacts': sum(each.contacts for each in found),
        'least room, m': min(each.room for each in found),
        'last margin, m': float(np.median([each.margins[-1] for each in found])),
        'worst CVaR of the shortfall, m': max(each.audit.cvar for each in found),
        'bases with one above 0': sum(each.audit.cvar > 0 for each in found),
    }


def run() -> dict[str, Any]:
    """Print and return the figures."""
    bases = {'true': TRUE, 'sloppy': SLOPPY}
    cases = [(name, senses) for name in bases for senses in SENSES]
    found = Parallel(-1)(delayed(_drive)(senses, bases[name]) for name, senses in cases)
    rows = [
        {'base': f'{name}, with {senses}', **summary([legs]), 'first leg by it': _first(legs)}
        for (name, senses), legs in zip(cases, found, strict=True)
    ]
    others = summary(Parallel(-1)(delayed(in_between)(seed) for seed in range(BASES)))
    table(rows)
    table([others])
    return {'rows': rows, 'in between': others}


def _first(legs: Legs) -> float:
    return legs.by_the_gap.index(True) + 1 if any(legs.by_the_gap) else math.inf
