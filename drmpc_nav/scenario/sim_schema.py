"""The keys that the simulator alone reads."""

from dataclasses import dataclass

from drmpc_nav.scenario import values as kind
from drmpc_nav.scenario.values import Numbers, choice, integer, key, number


@dataclass(frozen=True)
class Sim:
    """The `sim.*` keys. The planner reads none of them."""

    speed: float = key(0.0, number(), 'multiple of real time; 0: lock-step, as fast as possible')
    start: Numbers | None = key(None, kind.point, 'where the robot wakes up, if not at start, m')
    heading: float = key(0.0, number(-7.0, 7.0), "the robot's first heading, rad")
    position_noise: float = key(0.0, number(), 'standard deviation of measured position, m')
    velocity_noise: float = key(0.0, number(), 'standard deviation of measured velocity, m/s')
    accel_noise: float = key(0.0, number(), 'standard deviation of actuation, m/s²')
    delay: float = key(0.0, number(0.0, 5.0), 'command delay, s')
    lag: float = key(0.0, number(0.0, 5.0), 'actuator time constant, s')
    drop: float = key(0.0, number(0.0, 1.0), 'share of messages that are lost')
    command_timeout: float = key(
        0.5, number(strict=True), 'the base stops when a command is this late, s'
    )
    patience: int = key(20_000, integer(1, 10**9), 'give up after this many ticks with no lap')


@dataclass(frozen=True)
class ObstacleSim:
    """The `<obstacle>.sim.*` keys: how the simulator moves the obstacle."""

    distribution: str = key(
        'truncated_gaussian',
        choice('truncated_gaussian', 'uniform', 'mixture', 'replay'),
        'truncated_gaussian, uniform, mixture or replay',
    )
    sigma: float = key(0.1, number(), 'standard deviation per axis before truncation, m')
    modes: Numbers | None = key(None, kind.points, "x, y of each mixture mode's displacement, m")
    weights: Numbers | None = key(None, kind.numbers, 'weight of each mode; equal if left out')
    file: str = key('', kind.path, 'table or bag of positions to replay')
