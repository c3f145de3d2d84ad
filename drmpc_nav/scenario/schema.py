"""Every key of a scenario, with its unit, default and range."""

from dataclasses import dataclass

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.bases import BASES, Drive
from drmpc_nav.scenario.sim_schema import ObstacleSim, Sim
from drmpc_nav.scenario.values import Numbers, choice, flag, integer, key, number

MAX_OBSTACLES = 256
MAX_HORIZON = 200
MAX_SAMPLES = 5_000_000
SAFETY_SETS = ('wasserstein', 'clustered', 'inner', 'robust')
POSITION_MESSAGES = ('PointStamped', 'PoseStamped', 'PoseWithCovarianceStamped', 'Odometry')

_POSITIVE = number(strict=True)
_ANGLE = number(-7.0, 7.0)
_SHARE = number(0.0, 1.0, strict=True)


@dataclass(frozen=True)
class Robot:
    """The `robot.*` keys."""

    base: str = key(
        'double_integrator',
        choice(*BASES),
        'double_integrator (limits per axis), omni, diff_drive or ackermann (limits on the norm)',
    )
    radius: float = key(0.2, kind.body_size, 'radius of a disc that holds the whole body, m')
    max_speed: float = key(1.0, _POSITIVE, 'speed limit, m/s')
    max_accel: float = key(1.0, _POSITIVE, 'acceleration limit, m/s²')
    max_turn_rate: float = key(2.0, _POSITIVE, 'turn rate limit, rad/s')
    tracking_margin: float | str = key(
        0.0,
        kind.or_auto('margin'),
        "extra clearance, m, or auto to learn it from the robot's own errors",
    )
    input_reserve: float = key(
        0.3, number(0.0, 0.9), 'share of max_accel that a tracked plan leaves for corrections'
    )
    command_delay: float = key(
        0.0, number(0.0, 5.0), 'first guess of the time before a command acts, s'
    )
    odom_timeout: float = key(0.0, number(), 'brake when odometry is this old, s; 0: 2.2 ticks')
    max_turn_accel: float = key(0.0, number(), 'angular acceleration limit, rad/s²; 0: none')
    footprint: Numbers | None = key(
        None, kind.footprint, 'x, y of each corner in the body frame, m; it replaces the radius'
    )
    scans: tuple[str, ...] | None = key(None, kind.topics, 'LaserScan topics')
    scan_mounts: Numbers | None = key(
        None, kind.numbers, 'for each scan, in place of tf2: x, y, yaw, and 1 if upside down or 0'
    )
    tracks: tuple[str, ...] | None = key(None, kind.topics, 'topics of a tracker of moving things')
    may_reverse: bool = key(True, flag, 'false: it is never told to move backwards')
    max_reverse_speed: float = key(0.0, number(), 'm/s; 0: it backs only to get free, at 0.4')
    scan_offsets: Numbers | None = key(
        None, kind.numbers, 'for each scan, from its stamp to its first beam, s; else it is found'
    )
    scan_masks: Numbers | None = key(
        None, kind.numbers, "a scan's number from 1, and two bearings between which it is ignored"
    )

    min_turn_radius: float = key(0.0, number(0.0, 100.0), "of an ackermann base's rear axle, m")
    wheelbase: float = key(0.0, number(0.0, 100.0), 'between the axles of an ackermann base, m')
    clouds: tuple[str, ...] | None = key(None, kind.topics, 'PointCloud2 topics')
    cloud_mounts: Numbers | None = key(
        None, kind.numbers, 'for each cloud, in place of tf2: x, y, z, roll, pitch and yaw'
    )
    ranges: tuple[str, ...] | None = key(None, kind.topics, 'Range topics')
    range_mounts: Numbers | None = key(
        None, kind.numbers, 'for each range sensor, in place of tf2: x, y and yaw'
    )
    height: float | None = key(
        None, number(0.0, 100.0, strict=True), 'what is higher in a cloud is no obstacle, m; else 2'
    )
    backs_when_ordered: bool = key(False, flag, 'a backup order overrules may_reverse: false')
    optional_sensors: tuple[str, ...] | None = key(
        None, kind.topics, 'sensors that are not waited for, as long as they have never been heard'
    )

    def __post_init__(self) -> None:
        if self.footprint:  # whatever asks for a disc gets one that holds the footprint
            reach = np.hypot(*np.reshape(self.footprint, (-1, 2)).T).max()
            object.__setattr__(self, 'radius', float(reach))

    @property
    def stated_margin(self) -> float:
        """The tracking margin, m; 0 if it is learned."""
        return 0.0 if isinstance(self.tracking_margin, str) else self.tracking_margin

    @property
    def sensors(self) -> tuple[str, ...]:
        """The topics that show what stands: scans, then clouds, then ranges."""
        return (*(self.scans or ()), *(self.clouds or ()), *(self.ranges or ()))

    @property
    def drive(self) -> Drive:
        """How it can move."""
        return BASES[self.base]

    @property
    def takes_accel(self) -> bool:
        """Whether it is commanded by acceleration and limited per axis, not by velocity."""
        return self.drive is Drive.ACCELERATED

    @property
    def turns(self) -> bool:
        """Whether its heading can be commanded."""
        return not self.takes_accel

    @property
    def faces_its_way(self) -> bool:
        """Whether it drives nose first: an omni does for its footprint or sight, or not to back."""
        needs = bool(self.footprint or self.sensors) or not self.may_reverse
        return self.turns and (needs or self.drive is not Drive.HOLONOMIC)


@dataclass(frozen=True)
class Cost:
    """The `cost.*` keys."""

    position: float = key(1.0, _POSITIVE, 'weight of the squared distance to the goal, per tick')
    velocity: float = key(0.01, number(), 'weight of the squared speed, per tick')
    accel: float = key(0.01, number(), 'weight of the squared acceleration, per tick')
    objective: str = key(
        'quadratic', choice('quadratic', 'time'), "quadratic (the paper's, by the weights) or time"
    )


@dataclass(frozen=True)
class Mpc:
    """The `mpc.*` keys."""

    horizon: int = key(20, integer(3, MAX_HORIZON), 'ticks in a plan')
    between_ticks: bool = key(True, flag, 'keep whole segments safe, not only their ends')
    explore: bool = key(True, flag, 'search for better whole laps between laps')
    solver: str = key(
        'auto',
        choice('auto', 'daqp', 'osqp'),
        'daqp, osqp, or auto for the kernels, else the faster one installed',
    )
    time_budget: float = key(0.0, number(), 'time that a tick may search, s; 0: a built-in bound')
    exact: bool = key(False, flag, 'prove each tick optimal, however long that takes')
    stored_laps: int = key(24, integer(2, 1000), "most laps in one route's sampled safe set")


@dataclass(frozen=True)
class Safety:
    """The `safety.*` keys."""

    set: str = key('wasserstein', choice(*SAFETY_SETS), 'wasserstein, clustered, inner or robust')
    beta: float = key(0.05, _SHARE, 'tail mass of the CVaR')
    theta: float | str = key(
        'auto', kind.or_auto('radius'), 'Wasserstein radius, m, or auto to derive it per obstacle'
    )
    confidence: float = key(0.95, _SHARE, 'chance that an auto radius covers the true CVaR')
    min_distance: float = key(0.1, number(), 'clearance between robot and obstacle, m')
    clusters: int = key(5, integer(1, 1000), 'k-means centres of the clustered set')
    window: int = key(0, integer(0, MAX_SAMPLES), 'use only this many newest samples; 0: all')
    gate: float = key(
        0.0, number(), 'refuse positions further than this outside the support, m; 0: none'
    )
    react: bool = key(False, flag, 'also keep clear of where each obstacle is seen now')
    obstacle_timeout: float = key(
        0.0, number(), "brake when an obstacle's feed is silent this long, s; 0: never"
    )
    sensor_timeout: float = key(0.5, _POSITIVE, 'brake when a sensor is silent this long, s')
    mover_radius: float = key(0.25, number(0.0, 10.0), 'radius of a track that states none, m')
    mover_speed: float = key(
        2.0, number(0.0, 50.0, strict=True), 'speed of movers until their errors are known, m/s'
    )
    predict: bool = key(False, flag, 'forecast named obstacles from their last sightings')


@dataclass(frozen=True)
class Obstacle:
    """The `<obstacle>.*` keys."""

    name: str = ''
    center: Numbers = key(None, kind.point, 'nominal position, m')
    shape: Numbers | None = key(None, kind.polygon, 'x, y of each corner, from the centre, m')
    radius: float | None = key(None, number(), 'radius of a round obstacle, in place of shape, m')
    support: Numbers | None = key(
        None, kind.box_or_polygon, 'bounds on the displacement: a box or a convex polygon, m'
    )
    initial_samples: int = key(0, integer(0, MAX_SAMPLES), 'positions needed before the first lap')
    samples: str = key('', kind.path, 'table or bag of positions seen earlier')
    samples_topic: str = key('', kind.text, 'topic to read when samples or sim.file is a bag')
    message: str = key('PointStamped', choice(*POSITION_MESSAGES), "type of the obstacle's topic")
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

    frame: str = key('map', kind.text, 'the planning frame')
    dt: float = key(0.1, number(0.01, 60.0), 'time per tick, s')
    laps: int = key(20, integer(0, 10**9), 'laps to drive; 0: no end')
    seed: int = key(0, integer(0, 2**32 - 1), "seed of the simulator's random numbers")
    start: Numbers | None = key(None, kind.point, 'where a lap begins, m')
    goal: Numbers | None = key(None, kind.point, 'where a lap ends, m')
    goal_tolerance: float = key(0.02, number(1e-6), 'what counts as resting there, m and m/s')
    workspace: Numbers | None = key(
        None, kind.box, "bounds on the robot's centre: x min, y min, x max, y max, m"
    )
    map: str = key('', kind.path, 'a Nav2 map.yaml')
    wait_for_map: bool = key(False, flag, 'stay at rest until a map has come on the map topic')
    unknown_is_wall: bool = key(True, flag, "treat the map's unknown cells as walls")
    route: str = key(
        'reset',
        choice('reset', 'shuttle', 'loop'),
        'reset (the robot is put back), shuttle (it drives back) or loop (round the stations)',
    )
    memory: str = key('', kind.path, 'file that keeps samples and laps across restarts')
    enable_stamped_cmd_vel: bool = key(False, flag, 'cmd_vel is TwistStamped, not Twist')
    robot: Robot = Robot()
    cost: Cost = Cost()
    mpc: Mpc = Mpc()
    safety: Safety = Safety()
    sim: Sim = Sim()
    obstacles: tuple[Obstacle, ...] = ()
    goal_yaw: float | None = key(None, _ANGLE, 'heading to end a leg at the goal with, rad')
    start_yaw: float | None = key(None, _ANGLE, 'heading to end a leg at the start with, rad')
    yaw_tolerance: float = key(
        0.0, number(0.0, 3.2), "rad; 0: goal_pose's heading is ignored, and a stated one gets 0.1"
    )
    stations: Numbers | None = key(None, kind.poses, 'x, y, yaw of each stop of a loop, m and rad')
    station_waits: Numbers | None = key(
        None, kind.durations, 'time to wait at each station, or one for all, s'
    )
    robot_base_frame: str = key(
        '', kind.text, "the body's frame, whose pose is taken from tf; else the odometry's child"
    )
    occupied_from: int = key(65, integer(1, 100), "the least value of a map's cell that is a wall")
    nearest_goal: float = key(
        0.0, number(0.0, 10.0), 'a taken goal is met at the nearest free place within this, m'
    )
    keep_out_mask: str = key('', kind.path, "a Nav2 filter mask's map.yaml, of where not to drive")
    speed_mask: str = key('', kind.path, 'the same, of where to drive slowly')
    speed_mask_scale: Numbers = key(
        (100.0, -1.0), kind.point, 'its base and multiplier, for a percentage of robot.max_speed'
    )
    filter_topics: tuple[str, ...] | None = key(
        None, kind.topics, 'CostmapFilterInfo topics, whose masks the robot waits for and obeys'
    )
    blocked_station: str = key(
        'wait',
        choice('wait', 'skip', 'fail'),
        'what a round does about a stop that it cannot reach',
    )
