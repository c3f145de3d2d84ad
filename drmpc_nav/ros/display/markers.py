"""The picture for RViz. Every array is whole, so a viewer that joins late misses nothing."""

import math
from collections import deque
from typing import Any

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from drmpc_nav.causes import place_of
from drmpc_nav.files.surroundings import (
    MAX_SLOW,
    REACH,
    chevrons,
    coarse,
    forecast_outlines,
    nearest,
    often_blocked,
)
from drmpc_nav.geometry import Array, evenly, unit
from drmpc_nav.mpc.safe_set import SafeSet
from drmpc_nav.planning import LapResult
from drmpc_nav.planning.values import ObstacleView, View
from drmpc_nav.ros import convert
from drmpc_nav.scenario import Obstacle, Scenario

MAX_POINTS = 600  # of samples, and of stored states
MAX_LAPS = 8
LAP_POINTS = 80
MAX_CELLS = 1000  # of each kind that the lidars give; more are shown as fewer and larger ones
CELLS_PERIOD = 0.5  # s for which those are not drawn anew
MAX_MOVERS = 20  # the nearest
FORECASTS = (1.0, 2.0)  # s: the look-aheads of their keep-outs
MAX_STATIONS = 50
SPACE_WIDTH = 0.4  # of the text's height; given no scale.x, RViz 2 keeps a 1 m font's spaces

_ROBOT, _PLAN = (0.1, 0.4, 0.85, 0.9), (0.05, 0.3, 0.9, 1.0)
_OBSTACLE, _SAMPLE = (0.85, 0.25, 0.2, 0.6), (0.5, 0.05, 0.05, 1.0)
_KEEP_OUT, _WORST = (0.95, 0.5, 0.0, 1.0), (0.45, 0.45, 0.45, 1.0)
_START, _GOAL, _INK = (0.2, 0.2, 0.2, 1.0), (0.1, 0.65, 0.25, 1.0), (0.1, 0.1, 0.1, 1.0)
_RING = unit(np.arange(16) * math.tau / 16)
_LAP = (0.35, 0.45, 0.6, 0.6)
_SEEN, _REMEMBERED = (0.0, 0.6, 0.65, 1.0), (0.55, 0.65, 0.75, 1.0)
_OFTEN, _MOVER = (0.95, 0.75, 0.2, 0.7), (0.6, 0.2, 0.7, 1.0)
_SLOW, _ALARM = (0.9, 0.35, 0.2, 1.0), (0.9, 0.05, 0.05, 1.0)
_CROSS = np.array([[1, 1], [-1, -1], [1, -1], [-1, 1]])
_RAMP = np.array([(0.99, 0.85, 0.1), (0.13, 0.6, 0.55), (0.27, 0.0, 0.33)])  # cheap to costly


class Scene:
    """Builds the markers, and keeps those that change only between laps."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        span = math.dist(scenario.start or (0, 0), scenario.goal or (5, 0))
        self._stations = np.reshape(scenario.stations or (), (-1, 3))[:MAX_STATIONS]
        if len(self._stations):
            span = math.hypot(*np.ptp(self._stations[:, :2], axis=0))
        self._line = max(span / 300, 0.005)  # m
        self.last_lap: LapResult | None = None
        self._laps: deque[list] = deque(maxlen=MAX_LAPS)
        self._kept: dict[tuple[str, int], tuple[object, Marker | None]] = {}
        self._cells: tuple[int, list[Marker]] | None = None  # with the stamp of their odometry
        self._shown: set[tuple[str, int]] = set()

    def add_laps(self, laps: list[LapResult]) -> None:
        """Note laps that have ended."""
        for lap in (lap for lap in laps if len(lap.states) > 1):
            self.last_lap = lap
            self._laps.append(convert.points(_thinned(np.array(lap.states)[:, :2], LAP_POINTS)))

    def markers(self, view: View) -> MarkerArray:
        """Return everything, and a deletion for each marker that has gone."""
        found = [*self._robot(view), self._safe_set(view.safe_set), self._figures(view)]
        found += [*self._sight(view), *self._movers(view), self._slow(view), *self._stops()]
        found += self._blockage(view)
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
            robot = view.robot or self._scenario.robot
            radius = max(robot.radius, 2 * self._line)
            pose = convert.pose(view.odometry.position, view.odometry.yaw, 0.05)
            body = self._make('robot', 0, Marker.CYLINDER, _ROBOT, 1, pose=pose)
            convert.fill(body.scale, 2 * radius, 2 * radius, 0.1)
            if footprint := robot.footprint:
                corners = np.reshape(footprint, (-1, 2))
                body, radius = self._lines('footprint', 0, _ROBOT, [corners]), corners[:, 0].max()
                body.pose = pose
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

    def _sight(self, view: View) -> list[Marker]:
        seen, odometry = view.seen, view.odometry
        if seen is None or odometry is None:
            return []
        if self._cells is None or abs(odometry.stamp - self._cells[0]) >= CELLS_PERIOD * 1e9:
            box = odometry.position - REACH, odometry.position + REACH
            standing, fresh = seen.standing(*box), seen.standing(*box, fresh=True)
            old = standing[~np.isin(standing @ [1, 1j], fresh @ [1, 1j])]
            markers = []
            for name, colour, points, height in (
                ('seen', _SEEN, fresh, 0.04),
                ('remembered', _REMEMBERED, old, 0.03),
                ('often_blocked', _OFTEN, often_blocked(seen, *box), 0.02),
            ):
                if len(points):
                    centres, pitch = coarse(points, MAX_CELLS)
                    markers.append(self._make(name, 0, Marker.POINTS, colour, pitch / self._line))
                    markers[-1].points = convert.points(centres, height)
            self._cells = odometry.stamp, markers
        return self._cells[1]

    def _movers(self, view: View) -> list[Marker]:
        if view.odometry is None or not len(view.crowd):
            return []
        crowd = nearest(view.crowd, view.odometry.position, MAX_MOVERS)
        bodies = crowd.positions[:, None] + crowd.radii[:, None, None] * _RING
        courses = np.stack([crowd.positions, crowd.positions + crowd.velocities], axis=1)
        markers = [self._lines('movers', 0, _MOVER, [*bodies, *courses])]
        for index, ahead in enumerate(FORECASTS):
            colour = (*_KEEP_OUT[:3], 1 / (1 + index))
            markers.append(self._lines('forecasts', index, colour, forecast_outlines(crowd, ahead)))
        return markers

    def _slow(self, view: View) -> Marker | None:
        if self._kept.get(('lost_time', 0), (None,))[0] is not view.delays:
            heads = chevrons(view.slow_places(MAX_SLOW))
            marker = self._lines('lost_time', 0, _SLOW, list(heads)) if len(heads) else None
            self._kept['lost_time', 0] = view.delays, marker
        return self._kept['lost_time', 0][1]

    def _blockage(self, view: View) -> list[Marker]:
        """Return a cross on what is in the way, and the reason beside it."""
        reason = view.stop.status.reason if view.stop else ''
        if (place := place_of(reason)) is None:
            return []
        arms = np.array(place) + max(0.25, 10 * self._line) * _CROSS
        label = {'pose': convert.pose(arms[0], z=0.5), 'text': str(reason)}
        return [
            self._make(
                'blockage', 0, Marker.LINE_LIST, _ALARM, 3, points=convert.points(arms, 0.2)
            ),
            self._make('blockage', 1, Marker.TEXT_VIEW_FACING, _ALARM, 8, **label),
        ]

    def _stops(self) -> list[Marker]:
        """Return the stations, and an arrow for each heading that the scenario states."""
        scenario, markers = self._scenario, []
        poses = [(station[:2], station[2]) for station in self._stations]
        for index, (place, _) in enumerate(poses):
            label = {
                'pose': convert.pose(place + (0, 12 * self._line), z=0.3),
                'text': f'{index + 1}',
            }
            markers.append(
                self._make('stations', index, Marker.TEXT_VIEW_FACING, _INK, 10, **label)
            )
        poses += [(scenario.start, scenario.start_yaw), (scenario.goal, scenario.goal_yaw)]
        for index, (place, yaw) in enumerate(poses):
            if place is not None and yaw is not None:
                pose = convert.pose(place, yaw, 0.1)
                markers.append(self._make('headings', index, Marker.ARROW, _GOAL, 3, pose=pose))
                markers[-1].scale.x = 20 * self._line
        return markers

    def _lines(self, name: str, index: int, colour: tuple, polygons: list[Array]) -> Marker:
        """Return the edges of polygons as one marker."""
        ends = np.vstack([np.roll(each.repeat(2, axis=0), -1, axis=0) for each in polygons])
        points = convert.points(ends, 0.05)
        return self._make(name, index, Marker.LINE_LIST, colour, 1, points=points)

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
            figures = [f'cost {lap.cost:.2f}', f'{lap.seconds:.1f} s']
            if self._scenario.cost.objective == 'time':
                figures.reverse()
            text += f'\nlast lap: {", ".join(figures)}, {len(lap.inputs)} ticks'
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
        corners = max(obstacle.radius, 0.02) * _RING
    return corners[[i for k in range(1, len(corners) - 1) for i in (0, k, k + 1)]]
