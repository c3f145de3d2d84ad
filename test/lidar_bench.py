"""An `ObstacleLayer` that is shown scans of walls and discs, cast by code of its own."""

import numpy as np

from drmpc_nav.scenario import build_scenario
from drmpc_nav.world.obstacles.layer import ObstacleLayer
from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.scan import Scan

ALL = (-np.inf, -np.inf), (np.inf, np.inf)
JACKAL = [[0.254, 0.216], [-0.254, 0.216], [-0.254, -0.216], [0.254, -0.216]]
BEAMS = np.radians(np.linspace(-135, 135, 720))


def box(left, low, right, high):
    corners = [(left, low), (right, low), (right, high), (left, high)]
    return [(*corners[i - 1], *corners[i]) for i in range(4)]


ROOM = box(-3, -3.02, 6, 3.013)


def cast(origin, angles, walls, discs):
    """Return the distance along each beam to the first segment or circle."""
    c, s, ranges = np.cos(angles)[:, None], np.sin(angles)[:, None], []
    with np.errstate(all='ignore'):
        x, y, u, v = (np.reshape(walls, (-1, 4)) - np.tile(origin, 2)).T
        det = c * (v - y) - s * (u - x)
        far, along = (x * v - y * u) / det, (x * s - y * c) / det
        ranges.append(np.where((along >= 0) & (along <= 1) & (far > 0), far, np.inf))
        x, y, r = (np.reshape(discs, (-1, 3)) - (*origin, 0)).T
        far = c * x + s * y - np.sqrt(r**2 - (c * y - s * x) ** 2)
        ranges.append(np.where(far > 0, far, np.inf))
    return np.hstack(ranges).min(axis=1, initial=np.inf)


class Bench:
    """A robot with lidars at its centre, that scan at 10 Hz with 1 cm of noise."""

    def __init__(self, sources=('scan',), seed=0):
        values = {
            'robot.scans': list(sources),
            'robot.footprint': JACKAL,
            'workspace': [-9, -9, 9, 9],
        }
        self.sight = ObstacleLayer(build_scenario({**values, 'start': [0, 0], 'goal': [1, 0]}))
        self.time, self.random = 100.0, np.random.default_rng(seed)

    def scan(self, walls=ROOM, discs=(), at=(0, 0), yaw=0.0, edit=None, error=0.0, source='scan'):
        self.time += 0.1
        ranges = cast(at, BEAMS + yaw, walls, discs) + self.random.normal(0, 0.01, len(BEAMS))
        ranges[ranges > 10] = np.inf
        if edit:
            ranges[edit[0]] = edit[1]
        at, yaw = at + self.random.normal(0, error, 2), yaw + self.random.normal(0, error / 4)
        pose = Odometry(round(self.time * 1e9), at, np.zeros(2), yaw)
        self.sight.cover(pose, self.time)
        self.last = Scan(pose.stamp, at, BEAMS + yaw, ranges, 0.05, 10.0)
        tracks = self.sight.observe(source, self.last, self.time)
        return tracks and tracks._replace(positions=self.sight.placing.move(tracks.positions))

    def scans(self, count, *arguments, **named):
        return [self.scan(*arguments, **named) for _ in range(count)]

    def near(self, place, reach=0.4, **named):
        return self.seen.standing(np.subtract(place, reach), np.add(place, reach), **named)

    def free(self, *points):
        return self.seen.free(np.array(points, float)).tolist()

    @property
    def seen(self):
        return self.sight.snapshot()


def legs(x, y, time):
    swing = 0.25 * np.sin(6 * time)
    return [(x - 0.09, y + swing, 0.06), (x + 0.09, y - swing, 0.06)]
