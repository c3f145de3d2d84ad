"""The picture for RViz. Every array is whole, so a viewer that joins late misses nothing."""

import math
from collections import deque
from typing import Any

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from drmpc_nav.geometry import Array, evenly, unit
from drmpc_nav.mpc.safe_set import SafeSet
from drmpc_nav.planning import LapResult
from drmpc_nav.planning.values import ObstacleView, View
from drmpc_nav.ros import convert
from drmpc_nav.scenario import Obstacle, Scenario

MAX_POINTS = 600  # of samples, and of stored states
MAX_LAPS = 8
LAP_POINTS = 80
SPACE_WIDTH = 0.4  # of the text's height; given no scale.x, RViz 2 keeps a 1 m font's spaces

_ROBOT, _PLAN = (0.1, 0.4, 0.85, 0.9), (0.05, 0.3, 0.9, 1.0)
_OBSTACLE, _SAMPLE = (0.85, 0.25, 0.2, 0.6), (0.5, 0.05, 0.05, 1.0)
_KEEP_OUT, _WORST = (0.95, 0.5, 0.0, 1.0), (0.45, 0.45, 0.45, 1.0)
_START, _GOAL, _INK = (0.2, 0.2, 0.2, 1.0), (0.1, 0.65, 0.25, 1.0), (0.1, 0.1, 0.1, 1.0)
_LAP = (0.35, 0.45, 0.6, 0.6)
_RAMP = np.array([(0.99, 0.85, 0.1), (0.13, 0.6, 0.55), (0.27, 0.0, 0.33)])  # cheap to costly


class Scene:
    """Builds the markers, and keeps those that change only between laps."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        span = math.dist(scenario.start or (0, 0), scenario.goal or (5, 0))
        self._line = max(span / 300, 0.005)  # m
        self.last_lap: LapResult | None = None
        self._laps: deque[list] = deque(maxlen=MAX_LAPS)
        self._kept: dict[tuple[str, int], tuple[object, Marker | None]] = {}
        self._shown: set[tuple[str, int]] = set()

    def add_laps(self, laps: list[LapResult]) -> None:
        """Note laps that have ended."""
        for lap in (lap for lap in laps if len(lap.states) > 1):
            self.last_lap = lap
            self._laps.append(convert.points(_thinned(np.array(lap.states)[:, :2], LAP_POINTS)))

    def markers(self, view: View) -> MarkerArray:
        """Return everything, and a deletion for each marker that has gone."""
        found = [*self._robot(view), self._safe_set(view.safe_set), self._figures(view)]
        for index, obstacle in enumerate(view.obstacles):
            found += self._obstacle(index, obstacle, MAX_POINTS // len(view.obstacles) + 1)
        for index, points in enumerate(self._laps):
            found.append(self._make('laps', index, Marker.LINE_STRIP, _LAP, 0.7, points=points))
        for name, place, colour in (('start', view.start, _START), ('goal', view.goal, _GOAL)):
            if place is not None:
                found.append(
                    self._make(name, 0, Marker.SPHERE, colour, 9, pose=convert.pose(place))
                )
        markers = [marker for marker in found if marker is not None]
        shown = {(marker.ns, marker.id) for marker in markers}
        for name, index in self._shown - shown:
            markers.append(self._make(name, index, Marker.SPHERE, _INK, 1, action=Marker.DELETE))
        self._shown |= shown
        return MarkerArray(markers=markers)

    def _robot(self, view: View) -> list[Marker]:
        markers = []
        if view.odometry is not None:
            radius = max(self._scenario.robot.radius, 2 * self._line)
            pose = convert.pose(view.odometry.position, view.odometry.yaw, 0.05)
            body = self._make('robot', 0, Marker.CYLINDER, _ROBOT, 1, pose=pose)
            convert.fill(body.scale, 2 * radius, 2 * radius, 0.1)
            nose = convert.points(np.array([[0, 0], [radius, 0]]), 0.06)
            markers += [
                body,
                self._make('robot', 1, Marker.LINE_LIST, _INK, 1, pose=pose, points=nose),
            ]
        if view.plan is not None:
            points, end = convert.points(view.plan, 0.08), convert.pose(view.plan[-1], z=0.15)
            markers.append(self._make('plan', 0, Marker.LINE_STRIP, _PLAN, 1.5, points=points))
            markers.append(self._make('terminal_state', 0, Marker.CUBE, _PLAN, 5, pose=end))
        return markers

    def _obstacle(self, index: int, view: ObstacleView, most: int) -> list[Marker | None]:
        found: list[Marker | None] = []
        if view.position is not None:
            points, pose = convert.points(_triangles(view.obstacle)), convert.pose(view.position)
            body = self._make('obstacle', index, Marker.TRIANGLE_LIST, _OBSTACLE, 1, pose=pose)
            body.points = points
            convert.fill(body.scale, 1, 1, 1)
            found.append(body)
        if len(view.samples):
            points = convert.points(_thinned(view.samples, most), 0.02)
            found.append(self._make('samples', index, Marker.POINTS, _SAMPLE, 1.2, points=points))
        for name, colour in (('keep_out', _KEEP_OUT), ('worst_case', _WORST)):
            shape = getattr(view.assessment, name, None)
            if self._kept.get((name, index), (None,))[0] is not shape:
                marker = shape and self._make(name, index, Marker.LINE_STRIP, colour, 1)
                if shape and marker:
                    corners = shape.corners()
                    marker.points = convert.points(np.vstack([corners, corners[:1]]), 0.01)
                self._kept[name, index] = shape, marker
            found.append(self._kept.get((name, index), (None, None))[1])
        return found

    def _safe_set(self, safe_set: SafeSet | None) -> Marker | None:
        if safe_set is None or not safe_set.laps:
            return None
        if self._kept.get(('safe_set', 0), (None,))[0] is not safe_set:
            rows = np.column_stack([safe_set.states[:, 0], safe_set.cost_to_go])
            rows = _thinned(rows, MAX_POINTS)
            shares = 2 * np.sqrt(rows[:, 2] / max(rows[:, 2].max(), 1e-9))
            shades = np.column_stack([np.interp(shares, range(3), part) for part in _RAMP.T])
            marker = self._make('safe_set', 0, Marker.POINTS, _INK, 2.5)
            marker.points = convert.points(rows[:, :2], 0.06)
            marker.colors = [convert.colour((*shade, 1)) for shade in shades]
            self._kept['safe_set', 0] = safe_set, marker
        return self._kept['safe_set', 0][1]

    def _figures(self, view: View) -> Marker | None:
        if view.start is None or view.goal is None:
            return None
        text, lap = str(view.status), self.last_lap
        if lap is not None:
            text += f'\nlast lap: cost {lap.cost:.2f}, {len(lap.inputs)} ticks'
            text += f', median {np.median(lap.solve_ms):.2f} ms, {lap.fallback_ticks} fallbacks'
        below = min(view.start[1], view.goal[1]) - 50 * self._line
        pose = convert.pose(((view.start[0] + view.goal[0]) / 2, below), z=0.3)
        return self._make('figures', 0, Marker.TEXT_VIEW_FACING, _INK, 8, pose=pose, text=text)

    def _make(
        self, name: str, index: int, kind: int, colour: tuple, size: float, **fields: Any
    ) -> Marker:
        """Return a marker that is `size` line widths large. Its stamp of zero means the newest."""
        head = convert.header(self._scenario.frame, 0)
        marker = Marker(header=head, ns=name, id=index, type=kind, **fields)
        marker.color, width = convert.colour(colour), size * self._line
        lined, worded = (
            kind in (Marker.LINE_STRIP, Marker.LINE_LIST),
            kind == Marker.TEXT_VIEW_FACING,
        )
        flat = lined or kind == Marker.POINTS
        across = width * (SPACE_WIDTH if worded else 1)
        convert.fill(marker.scale, across, width * (not (lined or worded)), width * (not flat))
        return marker


def _thinned(rows: Array, most: int) -> Array:
    return rows[evenly(len(rows), most)]


def _triangles(obstacle: Obstacle) -> Array:
    corners = obstacle.corners
    if obstacle.radius is not None:
        corners = max(obstacle.radius, 0.02) * unit(np.arange(16) * math.tau / 16)
    return corners[[i for k in range(1, len(corners) - 1) for i in (0, k, k + 1)]]
