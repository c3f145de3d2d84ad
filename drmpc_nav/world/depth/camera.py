"""A cloud as an image of directions: what stands in it, and which remembered things it sees past.

A remembered thing is kept with its height. Only rays that go through that very point count against
it, so it stays when it leaves the view above, below or to the side.
"""

import math
from functools import partial

import numpy as np

from drmpc_nav.geometry import Array, as_pairs
from drmpc_nav.world.depth.glimpse import DepthLook, Glimpse
from drmpc_nav.world.depth.near_floor import NearFloor
from drmpc_nav.world.depth.readings import Cloud
from drmpc_nav.world.lidar.outline import Outline
from drmpc_nav.world.obstacles.evidence import BY_SILENCE, STANDS
from drmpc_nav.world.rigid import Rigid

COLUMNS, ROWS = 240, 122  # round the body, and from straight down to straight up with a rim
STEP = math.tau / COLUMNS
REACH = 4.0  # m up to which things are marked: a stereo camera's error grows with the square
TALLEST = 2.0  # m, where robot.height is not stated
# Each is in m, and in m for each metre from the sensor:
FLOOR = 0.04, 0.01  # the height up to which a point is floor,
TILT = 0.02, 0.035  # the most by which the floor may seem to lie off z = 0, as the base rocks,
SURFACE = 0.05, 0.04  # and the spread of one surface's ranges
LEAST_FLOOR = 0.05  # share of the points from which the floor's plane is fitted
SKIN = 0.02  # m round the body, within which a point is of the robot itself
USUAL_HEIGHT = 0.15  # m at which a cell is looked for that has no height
_AROUND = (np.arange(-1, 2)[:, None] * ROWS + np.arange(-1, 2)).ravel()


class Camera:
    """One entry of `robot.clouds`. Its field of view is wherever it has ever had a point."""

    def __init__(self, height: float | None) -> None:
        self._height = height or TALLEST
        self._viewed = np.zeros(COLUMNS * ROWS, bool)
        self._nearest = math.inf  # m: its least range so far
        self._floor = NearFloor()
        self.sees_floor = False  # it has done so, and so has no excuse for an empty cloud

    def read(
        self, cloud: Cloud, reported: Rigid, pose: Rigid, outline: Outline, time: float
    ) -> Glimpse:
        """Read a cloud that was taken at a `reported` pose, which is `pose` among the scans."""
        (x, y, eye), points = cloud.origin.tolist(), cloud.points
        sensor = reported.inverse(complex(x, y))
        rays = reported.inverse(points[:, 0] + 1j * points[:, 1]) - sensor
        far, rises = np.abs(rays), points[:, 2] - eye
        pixels, ranges = _pixels(rays, far, rises), np.sqrt(far * far + rises * rises)
        above = points[:, 2] - _floor_under(rays, far, points[:, 2])
        on_floor = np.abs(above) <= _allowed(FLOOR, far)
        solid = np.flatnonzero(~on_floor & (above > 0) & (above <= self._height) & (far <= REACH))
        own = solid[far[solid] <= abs(sensor) + outline.radius + SKIN]
        own = own[outline.holds(as_pairs(rays[own] + sensor), np.zeros((1, 3)), SKIN)]
        solid = np.setdiff1d(solid, own, True) if len(own) else solid
        self._viewed[pixels], self._nearest = True, ranges.min(initial=self._nearest)
        self.sees_floor |= bool(on_floor.sum() > LEAST_FLOOR * len(points))

        front, furthest = np.full(COLUMNS * ROWS, np.inf), np.zeros(COLUMNS * ROWS)
        np.minimum.at(front, pixels[solid], ranges[solid])
        np.maximum.at(furthest, pixels, ranges)
        # The nearest surface in each pixel gives one mean point, which has less noise.
        solid = solid[ranges[solid] <= front[pixels[solid]] + _allowed(SURFACE, ranges[solid])]
        hit, owner, counts = np.unique(pixels[solid], return_inverse=True, return_counts=True)
        parts = rays.real[solid], rays.imag[solid], points[solid, 2]
        ahead, aside, heights = (np.bincount(owner, each) / counts for each in parts)
        alike = np.abs(front[_around(hit)] - front[hit, None]) <= _allowed(
            SURFACE, front[hit, None]
        )
        sure = (counts > 1) | (alike.sum(axis=1) > 1)
        front[hit[~sure]] = np.inf

        to_scans = pose @ Rigid(shift=sensor)
        places = to_scans(means := ahead + 1j * aside)
        beams = _beams(pixels[on_floor] // ROWS, far[on_floor], hit[sure] // ROWS, means[sure])
        beams[:, 0] += pose.yaw
        self._floor.follow(reported @ pose.inverse, pose.shift)
        self._floor.extend(to_scans.shift, beams, time)
        look = DepthLook(time, to_scans.shift, STEP, REACH, beams, as_pairs(places[sure]))
        losses = partial(self._losses, to_scans.inverse, eye, front, furthest)
        return Glimpse(to_scans.shift, places, heights, np.where(sure, STANDS, 0.5), losses, look)

    def _losses(
        self, to_sensor: Rigid, eye: float, front: Array, furthest: Array, at: Array, heights: Array
    ) -> Array:
        rays, rises = to_sensor(at), np.where(heights > 0, heights, USUAL_HEIGHT) - eye
        pixels, ranges = _pixels(rays, np.abs(rays), rises), np.hypot(np.abs(rays), rises)
        beyond, around = ranges + _allowed(SURFACE, ranges), _around(pixels)
        clear = self._viewed[around].all(axis=1) & (front[around].min(axis=1) > beyond)
        silent = ~furthest[around].any(axis=1) & (ranges > 1.2 * self._nearest)
        return clear * (beyond < REACH) * np.maximum(furthest[pixels] > beyond, BY_SILENCE * silent)


def _allowed(terms: tuple[float, float], distance: Array) -> Array:
    return terms[0] + terms[1] * distance


def _pixels(rays: Array, far: Array, rises: Array) -> Array:
    columns = ((np.arctan2(rays.imag, rays.real) + math.pi) / STEP).astype(int) % COLUMNS
    return columns * ROWS + ((np.arctan2(rises, far) + math.pi / 2) / STEP + 0.5).astype(int)


def _around(pixels: Array) -> Array:
    return (pixels[:, None] + _AROUND) % (COLUMNS * ROWS)


def _floor_under(rays: Array, far: Array, heights: Array) -> Array:
    """Return the height of the floor at each point, by a plane through the lowest ones."""
    terms, plane = np.array([np.ones(len(far)), rays.real, rays.imag]), np.zeros(3)
    some, low, near = terms[:, ::7], heights[::7], far[::7]
    for share in (1.0, 0.5, 0.0):
        band = _allowed(FLOOR, near) / 2 + share * _allowed(TILT, near)
        chosen = (np.abs(low - plane @ some) < band) & (near <= REACH)
        if chosen.sum() <= LEAST_FLOOR * len(low):
            return np.zeros(len(far))
        own = some[:, chosen]
        plane = np.linalg.solve(own @ own.T + np.eye(3), own @ low[chosen])
    most = _allowed(TILT, far)
    return (plane @ terms).clip(-most, most)


def _beams(floor: Array, far: Array, things: Array, places: Array) -> Array:
    """Return a DepthLook's rows for the columns that hold some floor or some thing."""
    first, last, thing = np.full(COLUMNS, np.inf), np.zeros(COLUMNS), np.full(COLUMNS, REACH)
    np.minimum.at(first, floor, far)
    np.maximum.at(last, floor, far)
    np.minimum.at(thing, things, np.abs(places))
    # The floor's last point lies some way short of a thing that stands on it.
    last = np.where(last + _allowed(SURFACE, last) * 2 > thing, thing, last)
    rows = np.column_stack([(np.arange(COLUMNS) + 0.5) * STEP - math.pi, first, last, thing])
    return rows[(first < np.inf) | (thing < REACH)]
