"""Real lidars on moving robots, by raw odometry through the public Planner.

The recordings are by Paul Ruvolo (TurtleBot 4); Charlie Weiss and ksoltan (Neato); Leigh, Pineau,
Olmedo and Zhang (wheelchair, whose people they labelled); and Cyrill Stachniss (Freiburg 079).
Each also has corrected poses. Only the judging uses those. Points here are complex numbers.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.ndimage import uniform_filter1d

from benchmark.measure import table
from drmpc_nav.mpc.checked_stop import CheckedStop
from drmpc_nav.planning import Odometry, Planner, Scan
from drmpc_nav.planning.values import View
from drmpc_nav.scenario import Scenario, load_scenario

RECORDINGS = 'tb4_rplidar', 'wheelchair_hokuyo', 'neato_xv11', 'fr079_sick'
EPOCH, IDLE_PERIOD = 1000.0, 0.02  # s: the time of the first row, and between calls of `idle`
SMOOTHING = 0.1  # s before and after an odometry, over which its velocity is taken
FARTHEST = 15.0  # m, beyond which a return is not used for judging
WITNESSES = 1.0, 8.0  # s before or after a mover's birth at which scans tell if it was still
SAME_PLACE, BEYOND = 0.15, 0.3  # m past a point within which a beam ends on it, or has passed it
AHEAD, FORESEEN = 1.0, 2.0  # m of the real way that must be free, and s of it out of keep-outs
SLOWEST, LEAST_STEP = 10.0, 0.01  # s for that way, and m in a scan's time that count as moving
REMEMBERED, WALL_BOX = 8.0, 0.25  # s after which a wall is sought, and within how many m each way
NEAR, FOUND = 4.0, 0.75  # m from the lidar to a person who counts, and from them to their mover


class Figures(NamedTuple):
    """One recording's. A share is None where it has no case to judge."""

    false_movers: float  # born on still things, a minute
    in_false_keep_out: float | None  # share of the time in which it drives forwards
    not_seen_free: float | None  # the same
    walls_forgotten: float | None
    people_found: float | None


class Recording:
    """A file's arrays. A pose is x, y and an unwrapped yaw."""

    def __init__(self, path: Path) -> None:
        self.arrays = arrays = dict(np.load(path))
        self.times, self.ranges = arrays['stamps'], arrays['ranges'].astype(float)
        self.poses, self.corrected = arrays['poses'], arrays['corrected']
        self.limits = float(arrays['range_min']), float(arrays['range_max'])
        self.angles = arrays['angle_min'] + arrays['increment'] * np.arange(self.ranges.shape[1])
        usable = (self.ranges >= self.limits[0]) & (self.ranges < min(self.limits[1], FARTHEST))
        self.echoes = np.where(usable, self.ranges, np.nan)

    def scenario(self) -> Scenario:
        """Return the shipped lidar scenario, with this robot's body."""
        body = {'robot.radius': float(self.arrays['radius'])}
        if 'footprint' in self.arrays:
            body = {'robot.radius': 0, 'robot.footprint': self.arrays['footprint'].tolist()}
        return load_scenario('lidar.yaml', {'robot.max_speed': 1.0, **body})

    def lidar(self, pose: np.ndarray) -> tuple[complex, float]:
        """Return the lidar's place and heading, for a pose of the body."""
        x, y, yaw = self.arrays['mount']
        return complex(*pose[:2]) + np.exp(1j * pose[2]) * complex(x, y), pose[2] + yaw

    def returns(self, scan: int, poses: np.ndarray) -> np.ndarray:
        """Return a scan's points, placed by the raw or the corrected poses."""
        place, heading = self.lidar(poses[scan])
        points = place + self.echoes[scan] * np.exp(1j * (heading + self.angles))
        return points[np.isfinite(points)]


def play(recording: Recording) -> list[View]:
    """Return the view after each scan, of a planner with no goal.

    A scan is given once the odometry has reached its stamp, as the node would give it.
    """
    planner, views = Planner(recording.scenario()), []
    increment, odometries = float(recording.arrays['time_increment']), _odometries(recording)
    reached, idled = -math.inf, _stamp(recording.arrays['odom_stamps'][0]) / 1e9
    for time, pose, ranges in zip(recording.times, recording.poses, recording.ranges, strict=True):
        while reached < _stamp(time) and (odometry := next(odometries, None)):
            reached = odometry.stamp
            while idled + IDLE_PERIOD < reached / 1e9:
                planner.idle(idled := idled + IDLE_PERIOD)
            planner.step(odometry)
        place, heading = recording.lidar(pose)
        beams = heading + recording.angles, ranges.copy()
        scan = Scan(_stamp(time), _plain(place), *beams, *recording.limits, increment)
        planner.observe_scan('scan', scan)
        views.append(planner.view())
    return views


def judge(recording: Recording, views: Sequence[View]) -> Figures:
    """Return the figures for the view after each scan."""
    false, stop = _false_movers(recording, views), CheckedStop(recording.scenario().robot)
    kept_out, not_free = [], []
    for scan, places, seconds, path in _ways_ahead(recording):
        seen, crowd, soon = views[scan].seen, views[scan].crowd, seconds <= FORESEEN
        not_free.append(stop.clear_length(path, AHEAD, seen) < AHEAD)
        normals, bodies, reach = crowd.keep_outs(seconds[soon])
        inside = (normals @ places[soon].T).transpose(2, 0, 1) < bodies + reach
        entered = np.flatnonzero(inside.all(axis=2).any(axis=0))
        kept_out.append(any(crowd.ids[each] in false for each in entered))
    return Figures(
        60 * len(false) / float(recording.times[-1] - recording.times[0]),
        _share(kept_out),
        _share(not_free),
        _share([*_walls_forgotten(recording, views)]),
        _share([*_people_found(recording, views)]),
    )


def figures_of(path: Path) -> Figures:
    """Play one recording, and return its figures."""
    recording = Recording(path)
    return judge(recording, play(recording))


def run(data: Path) -> dict[str, Any]:
    """Print and return the figures."""
    files = [file for name in RECORDINGS if (file := data / 'driven' / f'{name}.npz').exists()]
    found = Parallel(-1)(delayed(figures_of)(file) for file in files)
    results = {file.stem: figures for file, figures in zip(files, found, strict=True)}
    table([_row(*each) for each in results.items()])
    return {name: figures._asdict() for name, figures in results.items()}


def _odometries(recording: Recording) -> Iterator[Odometry]:
    times, poses = recording.arrays['odom_stamps'], recording.arrays['odom']
    places = _complex(poses)
    later, earlier = (np.interp(times + each, times, places) for each in (SMOOTHING, -SMOOTHING))
    velocities = _plain((later - earlier) / (2 * SMOOTHING))
    for time, pose, velocity in zip(times, poses, velocities, strict=True):
        yield Odometry(_stamp(time), pose[:2], velocity, float(pose[2]))


def _false_movers(recording: Recording, views: Sequence[View]) -> set[str]:
    """Return the movers whose first returns were there as often as not, earlier and later."""
    known, false = set(), set()
    for scan, crowd in enumerate(view.crowd for view in views):
        for name, place, radius in zip(crowd.ids, crowd.positions, crowd.radii, strict=True):
            if name in known:
                continue
            known.add(name)
            gaps = np.abs(recording.returns(scan, recording.poses) - complex(*place))
            own = gaps < max(radius, gaps.min(initial=math.inf)) + 0.05
            hits, passes = _looks(
                recording, scan, recording.returns(scan, recording.corrected)[own]
            )
            if hits >= max(passes, 1):
                false.add(name)
    return false


def _looks(recording: Recording, scan: int, points: np.ndarray) -> tuple[int, int]:
    """Return how often every second witness's five nearest beams end on the points, and pass."""
    apart, beams = np.abs(recording.times - recording.times[scan]), len(recording.angles)
    hits = passes = 0
    for other in np.flatnonzero((apart > WITNESSES[0]) & (apart < WITNESSES[1]))[::2]:
        place, heading = recording.lidar(recording.corrected[other])
        bearings = (np.angle(points - place) - heading - recording.angles[0]) % math.tau
        numbers = bearings / recording.arrays['increment']
        fans = np.rint(numbers).astype(int)[:, None] + np.arange(-2, 3)
        past = recording.echoes[other].take(fans, mode='clip') - np.abs(points - place)[:, None]
        past = past[numbers < beams]
        hit, hidden = (np.abs(past) < SAME_PLACE).any(axis=1), (past < 0).any(axis=1)
        hits += hit.sum()
        passes += ((past > BEYOND).any(axis=1) & ~hit & ~hidden).sum()
    return hits, passes


def _ways_ahead(recording: Recording) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray]]:
    """Yield each scan from which the robot drove a metre forwards, and that way from its odometry.

    The way is its places at the scans that follow, the s until each, and points 0.1 m apart.
    """
    smooth = uniform_filter1d(recording.corrected, 3, axis=0)
    places, times = _complex(smooth), recording.times
    steps = np.diff(places) * np.exp(-1j * smooth[:-1, 2])
    driven = np.append(0, np.abs(steps).cumsum())
    for first, last in enumerate(driven.searchsorted(driven + AHEAD)):
        if last == len(times) or times[last] - times[first] > SLOWEST:
            continue
        if steps[first].real < LEAST_STEP or steps[first:last].real.min() < -LEAST_STEP:
            continue
        span, (x, y, yaw) = slice(first, last + 1), recording.poses[first]
        turn = np.exp(1j * (yaw - recording.corrected[first, 2]))
        way = complex(x, y) + turn * (places[span] - places[first])
        path = np.interp(np.linspace(0, AHEAD, 11), driven[span] - driven[first], way)
        yield first, _plain(way), times[span] - times[first], _plain(path)


def _walls_forgotten(recording: Recording, views: Sequence[View]) -> Iterator[bool]:
    """Yield, for pieces of wall in every tenth scan, whether nothing stands there later."""
    times = recording.times
    for scan in range(10, len(times) - 10, 10):
        if (later := times.searchsorted(times[scan] + REMEMBERED)) < len(times):
            for middle in _wall_pieces(recording, scan):
                yield not len(views[later].seen.standing(middle - WALL_BOX, middle + WALL_BOX))


def _wall_pieces(recording: Recording, scan: int) -> Iterator[np.ndarray]:
    """Yield the middles of rows of returns within 3 m that are 0.8 m long, and straight."""
    points = recording.returns(scan, recording.poses)
    lidar, _ = recording.lidar(recording.poses[scan])
    for seed in points[np.abs(points - lidar) < 3.0][::15]:
        piece = points[np.abs(points - seed) < 0.45]
        offsets = piece - piece.mean()
        level = offsets * np.exp(-0.5j * np.angle((offsets**2).sum()))  # its long axis along x
        if len(piece) >= 10 and np.ptp(level.real) >= 0.8 and level.imag.std() <= 0.015:
            yield _plain(piece.mean())


def _people_found(recording: Recording, views: Sequence[View]) -> Iterator[bool]:
    """Yield, for each label near the lidar, whether a mover is there."""
    for scan, _, x, y in recording.arrays.get('labels', ()):
        if math.hypot(x, y) < NEAR:
            place, heading = recording.lidar(recording.poses[int(scan)])
            person = place + np.exp(1j * heading) * complex(x, y)
            yield bool((np.abs(_complex(views[int(scan)].crowd.positions) - person) < FOUND).any())


def _row(name: str, figures: Figures) -> dict[str, Any]:
    headings = 'way in a false keep-out', 'next metre not free', 'walls forgotten', 'people found'
    shares = ('' if share is None else f'{share:.1%}' for share in figures[1:])
    return {
        'recording': name,
        'false movers a minute': figures.false_movers,
        **dict(zip(headings, shares, strict=True)),
    }


def _share(cases: list[bool]) -> float | None:
    return float(np.mean(cases)) if cases else None


def _stamp(seconds: float) -> int:
    return round((EPOCH + seconds) * 1e9)


def _complex(rows: np.ndarray) -> np.ndarray:
    return rows[:, 0] + 1j * rows[:, 1]


def _plain(points: Any) -> np.ndarray:
    return np.stack([np.real(points), np.imag(points)], axis=-1)
