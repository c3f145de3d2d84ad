"""Where the beams of one sweep end, each sent from the true pose at its own time."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, wrap
from drmpc_nav.hosting.mounting import Mount
from drmpc_nav.scenario.sim_schema import Sim
from drmpc_nav.sim.people import People
from drmpc_nav.sim.rays import Rays
from drmpc_nav.sim.robot import Robot
from drmpc_nav.sim.shapes import Shapes

SLICE_TRAVEL = 0.03  # m that the lidar may move within a slice, whose beams share one origin
SLICE_TIME = 0.04  # s that a slice may last among people, who then move about as far
MOST_SLICES = 16
ROCK_RATE = 1.2  # Hz: a base on castors, and out of step with every common rate of scans

Stop = Callable[[Rays, People], None]


class Hits(NamedTuple):
    """What the beams truly meet. Each is (n,), as in `Rays`."""

    ranges: Array
    facing: Array
    losses: Array


class _Moment(NamedTuple):
    time: float  # s
    x: float
    y: float
    yaw: float  # not wrapped, so that it can be interpolated
    pitch: float  # rad; positive is nose down
    people: People


def pitch_of(sim: Sim, robot: Robot, time: float) -> float:
    """Return how far the base has rocked, rad; positive is nose down."""
    return sim.rock and sim.rock * robot.pace * math.sin(2 * math.pi * ROCK_RATE * time)


class Sweeper:
    """Keeps the truth of the last sweep's time, and casts the beams through it."""

    def __init__(self, sim: Sim, mount: Mount, angles: Array, reach: float) -> None:
        """`angles` are in the lidar's own frame."""
        self._sim, self._mount, self._angles, self._reach = sim, mount, angles, reach
        origin, self.bearings = mount.place(np.zeros(2), 0.0, angles)  # from the nose
        order = np.arange(len(angles))[:: -1 if sim.scan_reversed else 1]
        self._ages = sim.scan_sweep * (1 - order / len(angles))  # s before the sweep's end
        own = Rays(origin, self.bearings)
        Shapes(sim.own_discs or (), sim.own_boxes or ()).stop(own)
        self._own = own.ranges
        self._moments: deque[_Moment] = deque()

    def note(self, time: float, robot: Robot, people: People) -> None:
        """Take in the truth of one step."""
        moments, sim, yaw = self._moments, self._sim, robot.yaw
        if not sim.scan_sweep:
            moments.clear()
        while len(moments) > 1 and moments[1].time <= time - sim.scan_sweep:
            moments.popleft()
        if moments:
            yaw = moments[-1].yaw + wrap(yaw - moments[-1].yaw)
        pitch = pitch_of(sim, robot, time)
        moments.append(_Moment(time, robot.position[0], robot.position[1], yaw, pitch, people))

    def cast(self, stop: Stop) -> Hits:
        """Return the sweep that ends at the last step noted; `stop` ends the beams."""
        now = self._moments[-1]
        if self._sim.scan_sweep:
            hits, pitch = self._in_slices(stop)
        else:
            pose = self._mount.place(np.array([now.x, now.y]), now.yaw, self._angles)
            stop(rays := Rays(*pose, self._reach, self._sim.scan_height), now.people)
            hits, pitch = Hits(rays.ranges, rays.facing, rays.losses), np.array(now.pitch)
        nearer = self._own
        if self._sim.rock:
            fall = np.tan(pitch) * np.cos(self.bearings)  # m for each m along a beam
            nearer = np.minimum(nearer, self._sim.scan_height / np.maximum(fall, 1e-12))
        cut = nearer < hits.ranges
        hits.ranges[cut], hits.facing[cut], hits.losses[cut] = nearer[cut], 1.0, 0.0
        return hits

    def _in_slices(self, stop: Stop) -> tuple[Hits, Array]:
        """Return the hits, and the body's pitch at each beam."""
        moments, mount = self._moments, self._mount
        known, *past = np.array([each[:-1] for each in moments]).T
        times = known[-1] - self._ages
        x, y, yaw, pitch = (np.interp(times, known, each) for each in past)
        origins = x + 1j * y + complex(mount.x, mount.y) * np.exp(1j * yaw)
        angles, count = yaw + self.bearings, np.abs(np.diff(origins)).sum() / SLICE_TRAVEL
        if len(moments[-1].people.ids):
            count = max(count, self._sim.scan_sweep / SLICE_TIME)
        count = min(max(math.ceil(count), 1), MOST_SLICES, len(angles))
        hits, ways = Hits(*np.empty((3, len(angles)))), np.exp(-1j * angles)
        for index in range(count):
            part = slice(index * len(angles) // count, (index + 1) * len(angles) // count)
            middle = (part.start + part.stop) // 2
            origin, moment = origins[middle], moments[int(abs(known - times[middle]).argmin())]
            place = np.array([origin.real, origin.imag])
            rays = Rays(place, angles[part], self._reach, self._sim.scan_height)
            stop(rays, moment.people)
            ahead = ((origins[part] - origin) * ways[part]).real  # of the shared origin
            hits.ranges[part] = np.maximum(rays.ranges - ahead, 0.0)
            hits.facing[part], hits.losses[part] = rays.facing, rays.losses
        return hits, pitch
