"""Every key of a scenario, with its unit, default and range."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.values import Parser, choice, flag, integer, number

MAX_OBSTACLES = 256
MAX_HORIZON = 200
MAX_SAMPLES = 5_000_000
SAFETY_SETS = ('wasserstein', 'clustered', 'inner', 'robust')
POSITION_MESSAGES = ('PointStamped', 'PoseStamped', 'PoseWithCovarianceStamped', 'Odometry')

Numbers = tuple[float, ...]
_POSITIVE = number(strict=True)
_SHARE = number(0.0, 1.0, strict=True)


def _key(default: Any, parse: Parser, meaning: str) -> Any:
    return field(default=default, metadata={'parse': parse, 'meaning': meaning})


@dataclass(frozen=True)
class Robot:
    """The `robot.*` keys."""

    base: str = _key(
        'double_integrator',
        choice('double_integrator', 'omni', 'diff_drive'),
        'double_integrator (limits per axis), omni or diff_drive (limits on the norm)',
    )
    radius: float = _key(0.2, number(), 'radius of a disc that holds the whole body, m')
    max_speed: float = _key(1.0, _POSITIVE, 'speed limit, m/s')
    max_accel: float = _key(1.0, _POSITIVE, 'acceleration limit, m/s²')
    max_turn_rate: float = _key(2.0, _POSITIVE, 'turn rate limit of a diff_drive, rad/s')
    tracking_margin: float = _key(0.0, number(), 'extra clearance for tracking error, m')
    input_reserve: float = _key(
        0.3, number(0.0, 0.9), 'share of max_accel that a tracked plan leaves for corrections'
    )
    command_delay: float = _key(
        0.0, number(0.0, 5.0), 'first guess of the time before a command acts, s'
    )
    odom_timeout: float = _key(0.0, number(), 'brake when odometry is this old, s; 0: 2.2 ticks')
    max_turn_accel: float = _key(0.0, number(), 'angular acceleration limit, rad/s²; 0: none')

    @property
    def takes_accel(self) -> bool:
        """Whether it is commanded by acceleration and limited per axis, not by velocity."""
        return self.base == 'double_integrator'


@dataclass(frozen=True)
class Cost:
    """The `cost.*` keys."""

    position: float = _key(1.0, _POSITIVE, 'weight of the squared distance to the goal, per tick')
    velocity: float = _key(0.01, number(), 'weight of the squared speed, per tick')
    accel: float = _key(0.01, number(), 'weight of the squared acceleration, per tick')


@dataclass(frozen=True)
class Mpc:
    """The `mpc.*` keys."""

    horizon: int = _key(20, integer(3, MAX_HORIZON), 'ticks in a plan')
    between_ticks: bool = _key(True, flag, 'keep whole segments safe, not only their ends')
    explore: bool = _key(True, flag, 'search for better whole laps between laps')
    solver: str = _key(
        'auto', choice('auto', 'daqp', 'osqp'), 'daqp, osqp, or auto for the faster one installed'
    )
    time_budget: float = _key(0.0, number(), 'time that a tick may search, s; 0: a built-in bound')
    exact: bool = _key(False, flag, 'prove each tick optimal, however long that takes')
    stored_laps: int = _key(24, integer(2, 1000), "most laps in one route's sampled safe set")


@dataclass(frozen=True)
class Safety:
    """The `safety.*` keys."""

    set: str = _key('wasserstein', choice(*SAFETY_SETS), 'wasserstein, clustered, inner or robust')
    beta: float = _key(0.05, _SHARE, 'tail mass of the CVaR')
    theta: float | str = _key(
        'auto', kind.radius_or_auto, 'Wasserstein radius, m, or auto to derive it per obstacle'
    )
    confidence: float = _key(0.95, _SHARE, 'chance that an auto radius covers the true CVaR')
    min_distance: float = _key(0.1, number(), 'clearance between robot and obstacle, m')
    clusters: int = _key(5, integer(1, 1000), 'k-means centres of the clustered set')
    window: int = _key(0, integer(0, MAX_SAMPLES), 'use only this many newest samples; 0: all')
    gate: float = _key(
        0.0, number(), 'refuse positions further than this outside the support, m; 0: none'
    )
    react: bool = _key(False, flag, 'also keep clear of where each obstacle is seen now')
    obstacle_timeout: float = _key(
        0.0, number(), "brake when an obstacle's feed is silent this long, s; 0: never"
    )


@dataclass(frozen=True)
class Sim:
    """The `sim.*` keys. The planner reads none of them."""

    speed: float = _key(0.0, number(), 'multiple of real time; 0: lock-step, as fast as possible')
    start: Numbers | None = _key(None, kind.point, 'where the robot wakes up, if not at start, m')
    heading: float = _key(0.0, number(-7.0, 7.0), "the robot's first heading, rad")
    position_noise: float = _key(0.0, number(), 'standard deviation of measured position, m')
    velocity_noise: float = _key(0.0, number(), 'standard deviation of measured velocity, m/s')
    accel_noise: float = _key(0.0, number(), 'standard deviation of actuation, m/s²')
    delay: float = _key(0.0, number(0.0, 5.0), 'command delay, s')
    lag: float = _key(0.0, number(0.0, 5.0), 'actuator time constant, s')
    drop: float = _key(0.0, number(0.0, 1.0), 'share of messages that are lost')
    command_timeout: float = _key(0.5, _POSITIVE, 'the base stops when a command is this late, s')
    patience: int = _key(20_000, integer(1, 10**9), 'give up after this many ticks with no lap')


@dataclass(frozen=True)
class ObstacleSim:
    """The `<obstacle>.sim.*` keys: how the simulator moves the obstacle."""

    distribution: str = _key(
        'truncated_gaussian',
        choice('truncated_gaussian', 'uniform', 'mixture', 'replay'),
        'truncated_gaussian, uniform, mixture or replay',
    )
    sigma: float = _key(0.1, number(), 'standard deviation per axis before truncation, m')
    modes: Numbers | None = _key(None, kind.points, "x, y of each mixture mode's displacement, m")
    weights: Numbers | None = _key(None, kind.numbers, 'weight of each mode; equal if left out')
    file: str = _key('', kind.path, 'table or bag of positions to replay')


@dataclass(frozen=True)
class Obstacle:
    """The `<obstacle>.*` keys."""

    name: str = ''
    center: Numbers = _key(None, kind.point, 'nominal position, m')
    shape: Numbers | None = _key(None, kind.polygon, 'x, y of each corner, from the centre, m')
    radius: float | None = _key(None, number(), 'radius of a round obstacle, in place of shape, m')
    support: Numbers | None = _key(
        None, kind.box_or_polygon, 'bounds on the displacement: a box or a convex polygon, m'
    )
    initial_samples: int = _key(0, integer(0, MAX_SAMPLES), 'positions needed before the first lap')
    samples: str = _key('', kind.path, 'table or bag of positions seen earlier')
    samples_topic: str = _key('', kind.text, 'topic to read when samples or sim.file is a bag')
    message: str = _key('PointStamped', choice(*POSITION_MESSAGES), "type of the obstacle's topic")
    sim: ObstacleSim = ObstacleSim()

    @property
    def corners(self) -> Array:
        """Corners from the centre, (n, 2); the one point (0, 0) for a round obstacle."""
        return np.reshape(self.shape or (0.0, 0.0), (-1, 2))

    @property
    def support_corners(self) -> Array | None:
        """Corners of the support, (n, 2), or None where it is unbounded."""
        if self.support is None:
            return None
        if len(self.support) == 4:
            return np.take(self.support, [[0, 1], [2, 1], [2, 3], [0, 3]])
        return np.reshape(self.support, (-1, 2))


@dataclass(frozen=True)
class Scenario:
    """A checked scenario. Make one with `load_scenario` or `build_scenario`."""

    frame: str = _key('map', kind.text, 'the planning frame')
    dt: float = _key(0.1, number(0.01, 60.0), 'time per tick, s')
    laps: int = _key(20, integer(0, 10**9), 'laps to drive; 0: no end')
    seed: int = _key(0, integer(0, 2**32 - 1), "seed of the simulator's random numbers")
    start: Numbers | None = _key(None, kind.point, 'where a lap begins, m')
    goal: Numbers | None = _key(None, kind.point, 'where a lap ends, m')
    goal_tolerance: float = _key(0.02, number(1e-6), 'what counts as resting there, m and m/s')
    workspace: Numbers | None = _key(
        None, kind.box, "bounds on the robot's centre: x min, y min, x max, y max, m"
    )
    map: str = _key('', kind.path, 'a Nav2 map.yaml')
    wait_for_map: bool = _key(False, flag, 'stay at rest until a map has come on the map topic')
    unknown_is_wall: bool = _key(True, flag, "treat the map's unknown cells as walls")
    route: str = _key(
        'reset', choice('reset', 'shuttle'), 'reset (the robot is put back) or shuttle (it drives)'
    )
    memory: str = _key('', kind.path, 'file that keeps samples and laps across restarts')
    enable_stamped_cmd_vel: bool = _key(False, flag, 'cmd_vel is TwistStamped, not Twist')
    robot: Robot = Robot()
    cost: Cost = Cost()
    mpc: Mpc = Mpc()
    safety: Safety = Safety()
    sim: Sim = Sim()
    obstacles: tuple[Obstacle, ...] = ()
