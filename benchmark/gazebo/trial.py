"""One run through one world, with Gazebo and the planner in lock-step."""

import itertools
import math
from collections import deque
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmark import barn
from benchmark.gazebo import jackal
from benchmark.gazebo.direct import Direct
from benchmark.gazebo.odometer import Odometer
from benchmark.gazebo.referee import Referee
from benchmark.gazebo.simulation import simulate
from benchmark.gazebo.trace import Trace
from drmpc_nav.planning import Odometry
from drmpc_nav.ros import require_ros

EPOCH = 10**12  # ns, the stamp at which a run begins


class Options(NamedTuple):
    """How a world is driven."""

    true_pose: bool = False  # the planner is told that, in place of the odometry
    ros: bool = False  # the planner is the node
    seed: int = 0  # of the IMU's and the lidar's errors
    auto: bool = False  # the planner learns its margin


class Result(NamedTuple):
    """How a run went."""

    outcome: str  # 'arrived', 'contact' or 'stuck'
    seconds: float
    room: float  # m, the least
    drift: float  # m, the most that the wheels' odometry was off
    score: float
    status: str  # the planner's last


def drive(
    prefix: Path, posts: np.ndarray, length: float, options: Options, file: Path | None = None
) -> Result:
    """Drive a world whose reference path has this length, and write the trace to `file`."""
    seed = len(posts) + options.seed  # so that worlds do not all share one bias
    with _driver(options) as driver, simulate(prefix, posts, seed) as gazebo:
        odometer, referee = Odometer(gazebo.report, seed), Referee(posts, gazebo.report.pose)
        trace, drift, twist = Trace(posts), 0.0, (0.0, 0.0)
        on_their_way = deque([twist] * (1 + round(jackal.COMMAND_DELAY / jackal.PERIOD)))
        stamps = itertools.count(EPOCH, round(1e9 * jackal.PERIOD))
        while not referee.outcome:
            stamp, report = next(stamps), gazebo.step(jackal.wheel_rates(*on_their_way.popleft()))
            referee.watch(report.pose)
            odometry = odometer.read(stamp, report)
            drift = max(drift, math.dist(odometry.position, report.pose[:2]))
            if options.true_pose:
                odometry = Odometry(stamp, report.pose[:2], report.velocity, float(report.pose[2]))
            if command := driver.answer(odometry, report.ranges):
                twist = command.twist[0], command.twist[2]
            on_their_way.append(twist)
            trace.add(report, odometry, twist, driver.status)
    if file is not None:
        trace.save(file)
    taken = referee.seconds if referee.outcome == 'arrived' else math.inf
    score = float(barn.score_of(taken, referee.outcome == 'contact', length))
    return Result(referee.outcome, referee.seconds, referee.room, drift, score, driver.status)


def _driver(options: Options) -> AbstractContextManager[Any]:
    scenario = jackal.scenario(options.auto)
    if not options.ros:
        return nullcontext(Direct(scenario))
    require_ros()
    from benchmark.gazebo.relay import relayed

    return relayed(scenario)
