"""`shuttle.yaml` on a base with wheel contact in MuJoCo, under the faults of real ones."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

from benchmark.judge import outline_gaps, wall_gaps
from benchmark.measure import table
from benchmark.mujoco_base import TIMEOUT, Base
from drmpc_nav.files.maps import load_map
from drmpc_nav.planning import LapResult, Odometry, Planner, State
from drmpc_nav.scenario import load_scenario
from drmpc_nav.sim.obstacles import positions_of

PERIOD = 0.02  # s of the control loop; odometry comes at every second
LEGS, SETTLED = 20, 3
SEEDS = 3


class Faults(NamedTuple):
    """What is wrong with the base. The planner is told nothing but a `stated` turn limit."""

    delay: float = 0.0  # s
    turn_accel: float = math.inf  # rad/s²
    stated: bool = False
    dead_band: tuple[float, float] = (0.0, 0.0)  # m/s and rad/s
    jump: float = 0.0  # m by which the localiser goes wrong, and comes right, every 1 to 3 s


CASES = {
    'none': Faults(),
    'delay 0.3 s': Faults(delay=0.3),
    'turn limit 1 rad/s²': Faults(turn_accel=1.0, stated=True),
    'the same, unstated': Faults(turn_accel=1.0),
    'dead band 0.1 m/s, 0.4 rad/s': Faults(dead_band=(0.1, 0.4)),
    'localiser jumps 10 cm': Faults(jump=0.1),
    'all together': Faults(0.3, 1.0, True, (0.1, 0.4), 0.1),
}


class Drive(NamedTuple):
    """The laps, and the least room that the true body had, m."""

    laps: list[LapResult]
    to_walls: float
    to_obstacles: float


class _Driver:
    """What lies between `cmd_vel` and the wheels: a dead band, and then a ramp on the turn rate."""

    def __init__(self, base: Base, faults: Faults) -> None:
        self._base, self._faults = base, faults
        self._wanted, self._heard, self._turn = np.zeros(2), -math.inf, 0.0

    def command(self, forward: float, turn: float) -> None:
        wanted = np.array([forward, turn])
        self._wanted = wanted * (np.abs(wanted) >= self._faults.dead_band)
        self._heard = self._base.time

    def advance(self, seconds: float) -> None:
        forward, turn = self._wanted * (self._base.time - self._heard < TIMEOUT)
        most = self._faults.turn_accel * seconds
        self._turn += float(np.clip(turn - self._turn, -most, most))
        self._base.command(forward, self._turn)
        self._base.advance(seconds)


class _Localiser:
    def __init__(self, jump: float, random: np.random.Generator) -> None:
        self._jump, self._random, self._error, self._next = jump, random, np.zeros(2), 2.0

    def __call__(self, truth: Odometry) -> Odometry:
        if truth.stamp / 1e9 > self._next:
            self._next += self._random.uniform(1.0, 3.0)
            angle = self._random.uniform(0, math.tau)
            size = self._jump * (not self._error.any())
            self._error = size * np.array([math.cos(angle), math.sin(angle)])
        return truth._replace(position=truth.position + self._error)


def drive(faults: Faults, legs: int, settings: Mapping[str, Any] | None = None) -> Drive:
    """Drive so many legs, or for a minute each."""
    stated = {'robot.max_turn_accel': faults.turn_accel} if faults.stated else {}
    scenario = load_scenario('shuttle.yaml', {'laps': legs, **stated, **(settings or {})})
    grid, random = load_map(scenario.map), np.random.default_rng(scenario.seed)
    planner, base = Planner(scenario, grid), Base(*scenario.start, 0.0, faults.delay)
    driver, localise = _Driver(base, faults), _Localiser(faults.jump, random)
    moves = {each: positions_of(each, scenario.frame, random, []) for each in scenario.obstacles}
    laps, track, places = [], [], []
    for step in range(round(60 * legs / PERIOD)):
        driver.advance(PERIOD)
        truth = base.truth()
        if step % round(scenario.dt / PERIOD) == 0:
            seen = [next(each) for each in moves.values()]
            for obstacle, place in zip(moves, seen, strict=True):
                planner.observe(obstacle.name, truth.stamp, place)
        track.append(truth.position)
        places.append(seen)
        answer = planner.step(localise(truth)) if step % 2 == 0 else None
        for command in filter(None, (answer, planner.idle(truth.stamp / 1e9))):
            driver.command(command.twist[0], command.twist[2])
        laps += planner.take_laps()
        if planner.status.state in (State.DONE, State.STOPPED) and base.time > 1:
            break
    apart = np.array(track)[:, None] - places
    gaps = (
        outline_gaps(each.shape or (0, 0), apart[:, index]).min() - (each.radius or 0.0)
        for index, each in enumerate(moves)
    )
    radius = scenario.robot.radius
    return Drive(laps, float(wall_gaps(grid, track).min()) - radius, float(min(gaps)) - radius)


def run() -> dict[str, Any]:
    """Print and return the figures."""
    rows = [_row(name, faults) for name, faults in CASES.items()]
    table(rows)
    return {'rows': rows}


def _row(name: str, faults: Faults, settings: Mapping[str, Any] | None = None) -> dict[str, Any]:
    runs = (delayed(drive)(faults, LEGS, {'seed': s, **(settings or {})}) for s in range(SEEDS))
    drives = Parallel(-1)(runs)
    arrived = [lap for each in drives for lap in each.laps if lap.reached_goal]
    early = [lap for each in drives for lap in each.laps[:SETTLED]]
    late = [lap for each in drives for lap in each.laps[SETTLED:]]
    return {
        'fault': name,
        'legs': f'{len(arrived)} of {LEGS * SEEDS}',
        'least room to a wall, m': min(each.to_walls for each in drives),
        'to an obstacle, m': min(each.to_obstacles for each in drives),
        'replans and stops, legs 1 to 3': sum(lap.replans + lap.stops for lap in early),
        'later': sum(lap.replans + lap.stops for lap in late),
        'median leg, s': float(
            np.median([lap.stamps[-1] - lap.stamps[0] for lap in arrived]) / 1e9
        ),
    }
