"""Every input in one place, and the frozen snapshot that planning works from."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array, as_numbers, lengths
from drmpc_nav.grid import Grid
from drmpc_nav.risk import Evidence, KeepOut
from drmpc_nav.risk.audit import AuditRow
from drmpc_nav.risk.outline import without_redundant
from drmpc_nav.risk.own_errors import Margins, OwnErrors
from drmpc_nav.scenario import Robot, Safety, Scenario
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.space.walls import Walls
from drmpc_nav.world.crowd import Crowd
from drmpc_nav.world.delays import Delays
from drmpc_nav.world.depth.readings import Cloud, Range
from drmpc_nav.world.feeds import Feeds
from drmpc_nav.world.floor import Floor
from drmpc_nav.world.masks import SpeedLimits
from drmpc_nav.world.obstacles.evidence import SURE
from drmpc_nav.world.obstacles.layer import ObstacleLayer
from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.pose.body import MeasuredBody
from drmpc_nav.world.pose.history import PoseHistory
from drmpc_nav.world.pose.odometry_monitor import OdometryMonitor
from drmpc_nav.world.pose.wander import Wander
from drmpc_nav.world.rigid import Rigid
from drmpc_nav.world.scan import Scan
from drmpc_nav.world.seen import EVERYWHERE, Seen
from drmpc_nav.world.tracking.movers import Movers
from drmpc_nav.world.traffic import Traffic

STILL = 0.15  # m/s below which a mover is taken to stand,
PARKED_AHEAD = 1.0  # s: and a way is sought round its keep-out for this look-ahead
MEMORIES = 'seen', 'movers', 'delays', 'own_errors'

_ADRIFT = Cause(Kind.RELOCATED, 'the reported pose has moved away from what the lidar shows')


class Snapshot(NamedTuple):
    """What is known at one moment. Nothing in it changes, so any thread may read it."""

    time: float  # s
    position: Array  # the robot's
    floor: Space  # the workspace and the map's walls, with no keep-outs
    evidence: Mapping[str, Evidence]  # each named obstacle's samples
    intruders: Sequence[KeepOut]  # round each obstacle that is seen beyond its keep-out
    seen: Seen | None  # by the lidars
    crowd: Crowd  # the movers, and with safety.predict the named obstacles
    layout: object  # changes whenever the walls do
    way_back: Sequence[Array]  # places that the robot has come through, the nearest first
    slip: float  # m that the base slides for each radian
    delays: Delays
    margins: Margins
    speeds: SpeedLimits
    zoned: Space | None  # the floor with its keep-out zones, if the robot has yet to leave one

    def widened(self, amount: float, slack: float) -> 'Snapshot':
        """Return the same with the floor's walls widened, as `Walls.widened` does."""
        return self._replace(floor=_widened(self.floor, amount, slack)) if amount or slack else self

    def walled(self) -> Space:
        """Return the floor to search: all that was seen to stand is wall."""
        floor, seen = self.floor, self.seen
        if seen is None or floor.walls is None:
            return floor
        walls = floor.walls.with_seen(seen.walls(*EVERYWHERE))
        walls.slack += walls.leaning(self.slip)
        return floor.among(walls)

    def parked(self, margin: float, named: bool) -> list[KeepOut]:
        """Return the keep-outs of the named obstacles, or of the other movers, that stand."""
        crowd, ahead = self.crowd, np.array([PARKED_AHEAD])
        if not len(crowd):
            return []
        still = (lengths(crowd.velocities) < STILL) & (
            crowd.named | (crowd.seen_for > PARKED_AHEAD)
        )
        crowd = crowd.chosen((still | crowd.habitual(ahead)[0]) & (crowd.named == named))
        normals, bodies, reach = crowd.keep_outs(ahead)
        shapes = map(KeepOut, normals, bodies[0] + reach[0] + margin)
        return [without_redundant(each) for each in shapes]


@lru_cache(maxsize=2)  # searches keep their graph for as long as the walls are the same object
def _widened(floor: Space, amount: float, slack: float) -> Space:
    return floor.among(floor.walls and floor.walls.widened(amount, slack))


class World:
    """One attribute for each source of input."""

    def __init__(
        self, scenario: Scenario, model: Model, grid: Grid | None, executor: Executor | None
    ) -> None:
        self.senses, self.feeds = OdometryMonitor(scenario, model), Feeds(scenario)
        self.floor = Floor(scenario, model, grid, executor)
        self.sight = ObstacleLayer(scenario) if scenario.robot.sensors else None
        self.movers = Movers(scenario)
        if self.sight and grid is not None:
            self.sight.set_map(grid)
        self._first = scenario.robot.sensors[:1]
        self.scans = 0  # that have come, with the other readings that a tick should look at
        self.traffic, self.delays, self.wander = Traffic(), Delays(), Wander()
        self._stated, self.own_errors = Margins(model.margin, model.margin), None
        if scenario.robot.tracking_margin == 'auto':
            self.own_errors = OwnErrors(scenario.safety, model.margin, bool(self.sight))
        self._past = None if model.exact else PoseHistory()

    @property
    def layout(self) -> object:
        """Something that changes whenever the walls do."""
        return self.floor.space, self.sight and self.sight.snapshot().version

    @property
    def margins(self) -> Margins:
        """The tracking margin, as stated or as learned so far."""
        return self.own_errors.margins if self.own_errors else self._stated

    def accept(self, odometry: Odometry, now: float, smooth: Odometry | None) -> bool:
        """Take in odometry that arrived at `now`; return whether it is the new newest."""
        if not self.senses.accept(odometry, now, smooth):
            return False
        body = self.senses.body
        if self._past is not None:
            self._past.add(body.steady)
        if self.sight is not None:
            unsure = body.corrections.unsure
            self.sight.cover(odometry, self.senses.time, body.smooth, body.steady, unsure)
            self._align()
            for source, scan in self.sight.waiting():
                self.observe_scan(source, scan)
        self.wander.take(odometry, self.sight.pose if self.sight else smooth and Rigid.of(smooth))
        return True

    def observe_scan(self, source: str, scan: Scan) -> None:
        """Take in a scan. Raises InputError."""
        if self.sight is None:
            raise InputError(f"'{source}' is not one of robot.scans: none is listed")
        movers = self.sight.observe(source, scan, self.senses.time)
        self._align()
        if movers is not None:
            self.movers.observe(source, movers, self.senses.time)
            self.movers.bystanders = self.sight.bystanders.believed
            self.traffic.see(movers, self.senses.time)
        self._look(self.sight)

    def observe_depth(self, source: str, reading: Cloud | Range) -> None:
        """Take in a cloud or a range. Raises InputError."""
        if self.sight is None:
            key = f'robot.{type(reading).__name__.lower()}s'
            raise InputError(f"'{source}' is not one of {key}: none is listed")
        before = self.layout
        self.sight.glimpse(source, reading, self.senses.time, self.crowd())
        if source in self._first or self.layout != before:
            self._look(self.sight)

    def set_map(self, grid: Grid) -> None:
        """Begin to take a map in, unless it is the present one."""
        if not grid.same_as(self.floor.grid):
            self.floor.replace(grid)
            if self.sight:
                self.sight.set_map(grid)

    def reshape(self, robot: Robot) -> None:
        """Take the body to be this robot's from now on."""
        self.floor.reshape(robot)
        self.movers.radius = robot.radius
        if self.sight:
            self.sight.reshape(robot)

    def take_up_corrections(self) -> None:
        """Put the tracked pose of a robot at rest, and what it has seen, where it belongs."""
        body, odometry = self.senses.body, self.senses.odometry
        if self.sight and odometry and isinstance(body, MeasuredBody):
            body.take_up(odometry)
            self.sight.place(self.sight.best_placing)

    def forget(self) -> None:
        """Drop every sample, and all that was seen and learned."""
        self.feeds.forget()
        self.movers.forget()
        self.traffic, self.delays = Traffic(), Delays()
        if self.own_errors:
            self.own_errors.forget()
        if self.sight is not None:
            self.sight.forget()

    def set_safety(self, safety: Safety) -> None:
        """Use these settings from now on."""
        self.movers.set_safety(safety)
        if self.own_errors:
            self.own_errors.set_safety(safety)

    def audit(self) -> list[AuditRow]:
        """Return the audit of the movers' keep-outs, and of a margin that is learned."""
        return self.movers.audit() + (self.own_errors.rows() if self.own_errors else [])

    def fault(self, obstacle_timeout: float) -> Cause | None:
        """Return which input is too unsure to drive on, if any."""
        time = self.senses.time
        cause = self.senses.fault or self.floor.missing
        cause = cause or (self.sight.fault(time, self.traffic.peopled) if self.sight else None)
        cause = cause or (_ADRIFT if self.senses.body.corrections.large else None)
        cause = cause or self.movers.fault(time, self.senses.stamp)
        return cause or self.feeds.silent(time, obstacle_timeout)

    def walls_within(self, lower: Array, upper: Array, sure: bool = False) -> Walls | None:
        """Return the walls to drive among: the map's, and the standing things in a box.

        With `sure`, those are left out that may well have gone since they were seen.
        """
        if (walls := self.floor.space.walls) and self.sight:
            seen = self.sight.snapshot()
            if not sure:
                return walls.with_seen(seen.walls(lower, upper))
            points, chances = seen.believed(lower, upper)
            return walls.with_seen(points[chances >= SURE])
        return walls

    def may_hide(self, points: Array) -> Array:
        """Return at which of (n, 2) points near each other someone could be, unseen."""
        assert self.sight is not None
        places = self.sight.placing.inverse(as_numbers(points))
        return self.traffic.may_hide(places, self.senses.time)

    def crowd(self) -> Crowd:
        """Return the movers as they are now, round the tracked pose."""
        return self.movers.snapshot(
            self.senses.stamp, self.sight.placing if self.sight else Rigid()
        )

    @property
    def best_placing(self) -> Rigid:
        """What takes the lidars' findings to the planning frame, with no correction held back."""
        return self.sight.best_placing if self.sight else Rigid()

    def remembered(self) -> dict[str, dict[str, Array]]:
        """Return what has been learned besides the samples, as arrays by name."""
        delays = self.delays if len(self.delays.rows) else None
        parts = zip(MEMORIES, (self.sight, self.movers, delays, self.own_errors), strict=True)
        return {name: arrays for name, part in parts if part and (arrays := part.export())}

    def remember(self, name: str, arrays: Mapping[str, Array]) -> None:
        """Take up one part of what `remembered` gave. Raises InputError."""
        if name == 'movers':
            self.movers.restore(arrays)
        elif name == 'seen' and self.sight is not None:
            self.sight.restore(arrays)
        elif name == 'delays':
            self.delays = Delays.restored(arrays)
        elif name == 'own_errors' and self.own_errors is not None:
            self.own_errors.restore(arrays)

    def snapshot(self) -> Snapshot:
        """Return what is known now. It copies no samples."""
        senses, feeds = self.senses, self.feeds
        return Snapshot(
            time=senses.time,
            position=senses.body.position,
            floor=self.floor.space,
            evidence={name: feed.evidence for name, feed in feeds.items()},
            intruders=feeds.intruders(),
            seen=self.sight.snapshot() if self.sight else None,
            crowd=self.crowd(),
            layout=self.layout,
            way_back=self._past.way_back() if self._past else (),
            slip=senses.body.slip,
            delays=self.delays,
            margins=self.margins,
            speeds=self.floor.speeds,
            zoned=self.floor.zoned if self.floor.leaving else None,
        )

    def _look(self, sight: ObstacleLayer) -> None:
        self.scans += 1
        if self.senses.odometry:
            self.floor.see(sight, self.senses.body.position, self.senses.time)

    def _align(self) -> None:
        body = self.senses.body
        if self.sight and self.senses.odometry and isinstance(body, MeasuredBody):
            pose, body.slip = self.sight.pose, self.sight.slip
            body.align(
                self.senses.odometry, self.sight.placing @ pose, self.sight.best_placing @ pose
            )
