"""Real scans through the obstacle layer, with pictures; and its time and memory over an hour."""

import math
import pickle
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmark.measure import spread, table
from drmpc_nav.geometry import Array, cross, rotation, unit, yaw_of
from drmpc_nav.scenario import build_scenario
from drmpc_nav.world.obstacles.layer import ObstacleLayer
from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.scan import Scan

RECORDINGS = (
    ('scans/walkers_still_lidar.bag', '/scan'),
    ('scans/two_lidars.bag', '/front_scan'),  # it has no transforms, so each is taken alone
    ('scans/two_lidars.bag', '/rear_scan'),
    ('bags/neato_teleop_v5', '/scan'),
)
BEAMS = np.radians(np.linspace(-135, 135, 720))
LAP = 600  # scans, at 10 Hz


def run(data: Path = Path('data'), plot: Path | None = None, minutes: int = 60) -> dict[str, Any]:
    """Print and return the figures, and draw the recordings into `plot`."""
    replays = {
        f'{Path(name).stem} {topic}': replay(data / name, topic)
        for name, topic in RECORDINGS
        if (data / name).exists()
    }
    rows = [
        {
            'recording': name,
            'scans': len(each['ms']),
            'standing cells': len(each['picture'].standing),
            'movers reported': len(each['movers']),
            **spread(each['ms']),
        }
        for name, each in replays.items()
    ]
    if rows:
        table(rows)
        if plot is not None:
            _draw(replays, plot)
    hour = _endure(minutes)
    table(hour)
    return {'recordings': rows, 'hour': hour}


def replay(path: Path, topic: str) -> dict[str, Any]:
    """Return what `ObstacleLayer` makes of a recording, and every return in it."""
    sight, returns, movers, times = _sight(), [], [], []
    for scan in _read(path, topic):
        began = time.perf_counter()
        tracks = sight.observe('scan', scan, scan.stamp / 1e9)
        times.append(1e3 * (time.perf_counter() - began))
        returns.append(sight.snapshot().returns)
        movers.append(np.empty((0, 2)) if tracks is None else tracks.positions)
    picture = sight.snapshot().picture()
    return {'picture': picture, 'returns': returns, 'movers': np.concatenate(movers), 'ms': times}


def _sight() -> ObstacleLayer:
    values = {'robot.scans': ['scan'], 'start': [0, 0], 'goal': [1, 0], 'workspace': [-1, -1, 2, 1]}
    return ObstacleLayer(build_scenario(values))


def _read(path: Path, topic: str) -> Iterator[Scan]:
    """Yield a bag's scans, placed by its plane transforms if it has any."""
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    links: dict[str, tuple[str, list[tuple[float, ...]]]] = {}
    with AnyReader([path], default_typestore=get_typestore(Stores.ROS2_HUMBLE)) as reader:

        def messages(*topics: str) -> Iterator[Any]:
            if wanted := [each for each in reader.connections if each.topic in topics]:
                for connection, _, raw in reader.messages(wanted):
                    yield reader.deserialize(raw, connection.msgtype)

        for message in messages('/tf', '/tf_static'):
            for each in message.transforms:
                shift, turn = each.transform.translation, each.transform.rotation
                row = _stamp(each), shift.x, shift.y, yaw_of(turn.x, turn.y, turn.z, turn.w)
                links.setdefault(each.child_frame_id, (each.header.frame_id, []))[1].append(row)
        for scan in messages(topic):
            frame, stamp, origin, yaw = scan.header.frame_id, _stamp(scan), np.zeros(2), 0.0
            while frame in links:
                frame, rows = links[frame]
                stamps, xs, ys, yaws = np.array(sorted(rows)).T
                x, y, turned = (np.interp(stamp, stamps, v) for v in (xs, ys, np.unwrap(yaws)))
                origin, yaw = rotation(turned) @ origin + (x, y), yaw + turned
            angles = yaw + scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
            yield Scan(stamp, origin, angles, scan.ranges, scan.range_min, scan.range_max)


def _stamp(message: Any) -> int:
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def _lap() -> list[tuple[Array, float, Array]]:
    """Return the place, heading and true ranges of each scan of a minute's lap round a hall."""
    random = np.random.default_rng(0)
    rings = np.concatenate([random.uniform(4, 7, 30), random.uniform(11, 12, 30)])
    pillars = unit(random.uniform(0, 2 * math.pi, 60)) * rings[:, None]
    radii = np.append(random.uniform(0.05, 0.3, 60), [0.2] * 4)
    lap = []
    for turn in np.arange(LAP) * 2 * math.pi / LAP:
        place, yaw = 9 * unit(turn), turn + math.pi / 2
        walkers = unit(np.arange(4) * math.pi / 2 - turn) * [[8], [10], [8], [10]]
        rays, centres = unit(BEAMS + yaw), np.vstack([pillars, walkers]) - place
        with np.errstate(all='ignore'):
            discs = rays @ centres.T - np.sqrt(radii**2 - cross(rays[:, None], centres) ** 2)
            walls = (np.copysign(12.5, rays) - place) / rays
        lap.append((place, yaw, np.hstack([np.where(discs > 0, discs, np.inf), walls]).min(axis=1)))
    return lap


def _endure(minutes: int) -> list[dict[str, Any]]:
    """Drive laps with new noise in each. The last takes turns with the third of another run."""
    lap, random, old, young = _lap(), np.random.default_rng(1), _sight(), _sight()

    def step(sight: ObstacleLayer, index: int) -> tuple[float, float]:
        place, yaw, ranges = lap[index % LAP]
        place, yaw = place + random.normal(0, 0.005, 2), yaw + random.normal(0, 0.001)
        pose = Odometry(index * 10**8, place, np.zeros(2), yaw)
        ranges = ranges + random.normal(0, 0.01, len(ranges))
        scan, asked = Scan(pose.stamp, place, BEAMS + yaw, ranges, 0.05, 10.0), place + round_about
        began = time.perf_counter()
        sight.cover(pose, index / 10)
        covered = time.perf_counter()
        sight.observe('scan', scan, index / 10)
        observed = time.perf_counter() - covered
        sight.snapshot().free(asked)
        return 1e3 * observed, 1e3 * (time.perf_counter() - began - observed)

    round_about = random.uniform(-1, 1, (400, 2))
    for sight, laps in ((young, 2), (old, minutes - 1)):
        for index in range(laps * LAP):
            step(sight, index)
    times = [(step(young, 2 * LAP + i), step(old, (minutes - 1) * LAP + i)) for i in range(LAP)]
    early, late = (
        {
            'observe, median ms': float(np.median(each[:, 0])),
            'observe, p99 ms': float(np.percentile(each[:, 0], 99)),
            'cover and free, median ms': float(np.median(each[:, 1])),
            'standing cells': len(sight.snapshot().picture().standing),
            'whole state, MB': len(pickle.dumps(sight)) / 1e6,
        }
        for sight, each in zip((young, old), np.swapaxes(times, 0, 1), strict=True)
    )
    return [
        {'minute': '3', **early},
        {'minute': str(minutes), **late},
        {'minute': 'ratio', **{key: late[key] / early[key] for key in early}},
    ]


def _draw(replays: dict[str, dict[str, Any]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.5 * len(replays), 9), dpi=100, layout='constrained')
    panels = figure.subplots(2, len(replays), sharex='col', sharey='col', squeeze=False)
    for (above, below), (name, each) in zip(panels.T, replays.items(), strict=True):
        picture = each['picture']
        above.plot(*np.concatenate(each['returns']).T, ',', color='0.6')
        above.plot(*each['movers'].T, '.', color='tab:red', markersize=2)
        above.set_title(f'{name}\nevery return, and the movers')
        below.plot(*picture.often.T, '.', color='tab:orange', markersize=3)
        below.plot(*picture.standing[~picture.fresh].T, '.', color='tab:blue', markersize=3)
        below.plot(*picture.standing[picture.fresh].T, '.', color='black', markersize=3)
        below.set_title('at the end: fresh (black),\nremembered (blue), often taken (orange)')
        above.set_aspect('equal')
        below.set_aspect('equal')
    figure.savefig(path)
