"""The sensors: their scans go in, and what stands, what moves and what is free come out.

Scans are aligned with each other in a frame of their own, which drifts slowly and never jumps.
The *placing* takes that frame to the one in which the robot's pose is given.
"""

import math
from collections.abc import Mapping

import numpy as np

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array
from drmpc_nav.grid import Grid
from drmpc_nav.scenario import Robot, Scenario
from drmpc_nav.world.channels import Channels
from drmpc_nav.world.clearance import Clearance, Look
from drmpc_nav.world.crowd import Crowd
from drmpc_nav.world.depth.readings import Cloud, Range, checked_reading
from drmpc_nav.world.depth.sensors import DepthSensors, without
from drmpc_nav.world.detection.bystanders import Bystanders
from drmpc_nav.world.detection.motion import Motion
from drmpc_nav.world.lidar.findings import Findings
from drmpc_nav.world.lidar.lidar import Aligned, Lidar
from drmpc_nav.world.lidar.map_fit import MapFit
from drmpc_nav.world.lidar.outline import Outline, Trail
from drmpc_nav.world.lidar.traits import MAX_RANGE
from drmpc_nav.world.obstacles import serialisation as keeping
from drmpc_nav.world.obstacles.cells import Cells
from drmpc_nav.world.obstacles.tiles import CELL, NEVER
from drmpc_nav.world.obstacles.visits import AWAY
from drmpc_nav.world.odometry import Odometry
from drmpc_nav.world.pose.corrections import LARGEST, LARGEST_TURN
from drmpc_nav.world.pose.reckoning import Reckoning, Slip
from drmpc_nav.world.rigid import Rigid
from drmpc_nav.world.scan import Scan, checked
from drmpc_nav.world.seen import Moment, Seen
from drmpc_nav.world.tracks import Tracks

SPOT = 0.5  # m: a look lasts while the robot stays this close to one place,
LONGEST_LOOK = 30.0  # s: but what it has not faced for this long is only remembered
SET_BACK = 1.0  # s: a clock that goes back further has been restarted
NEAR = 3.0  # m round the robot at which a change of the placing is judged
NOTABLE = 0.01  # m of that, after which paths are checked again
LEADS_FOR = 0.5  # s after a lidar's last match, in which those listed after it correct nothing
FIT_EVERY = 0.5  # s between matches with the map
AT_HAND = 0.6  # m from the body
SAME_PLACE = 0.4  # share of a scan that must lie on the last ones, after a jump of the pose alone

_JUMPED = Cause(Kind.RELOCATED, 'the pose has jumped, and the next scan will show why')


class ObstacleLayer:
    """Everything that is known from `robot.sensors`. Times are the planner's, in seconds."""

    def __init__(self, scenario: Scenario) -> None:
        robot, self._safety = scenario.robot, scenario.safety
        self._outline, self._slip = Outline(robot), Slip()
        self._cells = Cells(self._outline)
        self._lidars = {
            source: Lidar(robot, index, self._outline)
            for index, source in enumerate(robot.scans or ())
        }
        self._robot, self._depth = robot, DepthSensors(robot)
        self._occupied_from = scenario.occupied_from
        self._map: MapFit | None = None
        self._landmarks = np.zeros((0, 2))  # of the map that the memory belongs to
        self._moves = 0  # of the placing, that were notable
        self._start()

    def _start(self) -> None:
        """Begin with no clock and no scans, and leave the cells as they are."""
        self._channels = Channels.of(self._robot, self._safety.sensor_timeout)
        self._reckoning, self._alignment = Reckoning(self._slip), Rigid()
        self._driven = 0.0  # m: the reckoning's, at the last scan
        self._reported = self.placing = self._noted = self._cells.placing = Rigid()
        self._time = NEVER / 2  # before any clock, and after all that was restored
        self._spot, self._arrived = complex(math.nan), math.inf
        self._drop_scans()

    def _drop_scans(self) -> None:
        for channel in self._channels.values():
            channel.clear()
        for lidar in self._lidars.values():
            lidar.restart()
        self._motion, self.bystanders = Motion(self._safety, self._outline.radius), Bystanders()
        self._fitted: Rigid | None = None  # the placing by the map, where that differs
        self._fitted_at = NEVER
        self._trail, self._jumped = Trail(self._outline.radius), False
        self._seen: Seen | None = None

    @property
    def pose(self) -> Rigid:
        """The body's pose among the aligned scans."""
        return self._alignment @ self._reckoning.pose

    @property
    def slip(self) -> float:
        """How far the body slides to its left for each radian that it turns to the left, m."""
        return self._slip.per_turn

    @property
    def best_placing(self) -> Rigid:
        """The placing with no correction held back: by the reported pose, or by the map."""
        return self._fitted or self._reported_placing

    @property
    def _reported_placing(self) -> Rigid:
        return self._reported @ self.pose.inverse

    def cover(
        self,
        pose: Odometry,
        time: float,
        smooth: Odometry | None = None,
        steady: Odometry | None = None,
        unsure: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        """Take the newest reported pose, the same with no jumps, and the same as it is tracked.

        `unsure` is how much of its step may have been a jump or a true motion, m and rad.
        """
        self._advance(time)
        reckoning, before = self._reckoning, self._reported_placing
        first = reckoning.stamp is None
        reckoning.add(pose, smooth or pose)
        self._reported, own = Rigid.of(pose), self.pose
        if first:  # what was seen so far may have been the body
            self._cells.vacate(own)
            for lidar in self._lidars.values():
                lidar.restart()
        # The tracked pose has yet to take the slide that the wheels did not report.
        unslid = self._alignment @ reckoning.pose._replace(
            shift=reckoning.pose.shift - reckoning.slid
        )
        self.place(Rigid.of(steady or pose) @ unslid.inverse)
        jump = before.inverse @ self._reported_placing
        self._jumped |= jump.furthest(own.shift, 0.0) > LARGEST or abs(jump.yaw) > LARGEST_TURN
        for lidar in self._lidars.values():
            lidar.doubt(*unsure)
        if self._trail.add(own, self._time):
            self._seen = None
        if not abs(own.shift - self._spot) <= SPOT:
            self._spot, self._arrived = own.shift, self._time

    def place(self, placing: Rigid) -> None:
        """Put what was seen into the tracked pose's frame by this transform, from now on."""
        before, self.placing, centre = self.placing, placing, self.pose.shift
        if (before.inverse @ placing).furthest(centre, NEAR) > 1e-9:
            self._seen = None
        if (self._noted.inverse @ placing).furthest(centre, NEAR) > NOTABLE:
            self._noted, self._moves = placing, self._moves + 1

    def observe(self, source: str, scan: Scan, time: float) -> Tracks | None:
        """Take a scan, and return the movers in it, in the frame of the aligned scans.

        Return None for a scan that is no news, or that `waiting` will give back. Raises InputError.
        """
        scan = self._channels.named(source, 'scan').checked(checked, scan)
        if (age := self._admitted(source, scan.stamp, time)) is None:
            return None
        channel, lidar, reckoning = self._channels[source], self._lidars[source], self._reckoning
        # A scan that is ahead of the odometry may be placed by a jump that this has yet to show.
        if age < 0 and channel.waiting is None and not lidar.mount_of(scan, reckoning)[1]:
            channel.waiting = scan
            return None
        channel.hear(scan.stamp, self._time)
        aligned = lidar.align(scan, reckoning, self._alignment, self._time - max(age, 0.0))
        if self._jumped and not (aligned.match and aligned.match.share > SAME_PLACE):
            self._stay_behind()
            aligned = lidar.align(scan, reckoning, self._alignment, aligned.sweep.time)
        self._fitted_at = NEVER if self._jumped else self._fitted_at
        self._jumped, self._seen = False, None
        movers = self._take(source, aligned)
        if movers is None:
            return None
        ids = [f'{source}#{number:.0f}' for number in movers[:, 5].tolist()]
        return Tracks(scan.stamp, movers[:, :2], ids, movers[:, 2], movers[:, 3:5])

    def glimpse(self, source: str, reading: Cloud | Range, time: float, movers: Crowd) -> None:
        """Take a cloud or a range, among these placed `movers`. Raises InputError."""
        channel = self._channels.named(source, type(reading).__name__.lower())
        reading = channel.checked(checked_reading, reading)
        if (age := self._admitted(source, reading.stamp, time)) is None:
            return
        reckoning, taken = self._reckoning, self._time - max(age, 0)
        channel.hear(reading.stamp, self._time)
        # With no lidar to say otherwise, it is the pose that has jumped and not the robot.
        self._jumped &= any(self._channels[each].heard for each in self._lidars)
        if reckoning.stamp is None or self._jumped:
            return
        found = self._depth.read(source, reading, reckoning, self._alignment, self._outline, taken)
        found = without(found, movers.chosen(~movers.named).moved(self.placing.inverse))
        self._keep_up()
        standing = self._cells.glimpse(self._channels.source(source), found, self.pose, self._time)
        blind = self._depth.is_blind(source, reading, standing - found.origin)
        if not channel.judged(blind, taken):
            channel.add(None, found.look)
        self._seen = None

    def waiting(self) -> list[tuple[str, Scan]]:
        """Return the scans that have waited for odometry, to be observed again."""
        return [(source, a.waiting) for source, a in self._channels.items() if a.waiting]

    def refuse(self, source: str, reason: str) -> None:
        """Note why a scan could not be passed on, to tell it if the source falls silent."""
        self._channels.named(source).complaint = reason

    def fault(self, time: float, peopled: bool = False) -> Cause | None:
        """Return which sensor cannot be driven on, if any."""
        self._advance(time)
        return self._channels.fault(self._time, peopled) or (_JUMPED if self._jumped else None)

    def findings(self) -> dict[str, Findings]:
        """Return what has been found out about each lidar."""
        pose = self.pose.shift
        misfit = abs(self.best_placing(pose) - self._reported_placing(pose))
        return {
            source: a.findings(self._slip.per_turn, misfit) for source, a in self._lidars.items()
        }

    def snapshot(self) -> Seen:
        """Return what is known now, round the tracked pose: the same until something changes."""
        self._seen = self._seen or self.placed(self.placing)
        return self._seen

    def placed(self, placing: Rigid) -> Seen:
        """Return what is known now, placed otherwise."""
        time, cells = self._time, self._cells
        looks = [tuple(each.looks) for each in self._channels.values() if each.looks]
        clearance = Clearance(looks, self._outline, self._trail.poses, time)
        fresh_since = min(time - AWAY, max(self._arrived, time - LONGEST_LOOK))
        correction = placing @ cells.placing.inverse
        slack = correction.furthest(cells.placing(self.pose.shift), 2 * MAX_RANGE)
        moment = Moment(
            time, fresh_since, cells.driven, placing, correction, slack * (slack > 1e-9)
        )
        return Seen(cells.tiles, cells.version + self._moves, clearance, moment)

    def set_map(self, grid: Grid) -> None:
        """Match scans to this map from now on. If it is of another place, forget what was seen."""
        self._map, self._fitted = MapFit(grid, self._occupied_from), None
        self._check_place()

    def forget(self) -> None:
        """Drop all that is remembered. The newest scans still tell which floor is free."""
        self._cells.replace({}, {})
        self._seen = None

    def clear(self, centre: complex, radius: float, outside: bool) -> None:
        """Drop what is remembered in a disc of the planning frame, or `outside` it."""
        self._cells.settle(self.placing)
        self._cells.clear(self.placing(self.best_placing.inverse(centre)), radius, outside)
        self._seen = None

    def reshape(self, robot: Robot) -> None:
        """Take the body to have this outline from now on."""
        self._outline.reshape(robot)
        self._cells.vacate(self.pose)
        self._seen = None

    def export(self) -> dict[str, Array]:
        """Return the memory as arrays that share nothing with it."""
        cells = self._cells
        return keeping.export(cells.carried(self.best_placing), cells.floor.tiles, self._landmarks)

    def restore(self, arrays: Mapping[str, Array]) -> None:
        """Replace the memory by an exported one, or by none if that is empty. Raises InputError."""
        self._cells.replace(*(keeping.restore(arrays) if arrays else ({}, {})))
        self._landmarks = keeping.landmarks_in(arrays)
        self._check_place()
        self._seen = None

    def _take(self, source: str, aligned: Aligned) -> Array | None:
        """Let an aligned scan correct the pose and the cells. Return its movers, unless blind."""
        channel, lidar, cells = self._channels[source], self._lidars[source], self._cells
        sweep, reckoning, sources = aligned.sweep, self._reckoning, [*self._channels]
        own = self._channels.source(source)
        if aligned.match is not None:
            leaders = (self._channels[each].matched for each in sources[: own.number])
            if self._time > max(leaders, default=NEVER) + LEADS_FOR:
                self._alignment = aligned.correction @ self._alignment
                self._trail.add(self.pose, self._time)
            channel.matched = self._time
        self._keep_up()
        if channel.is_blind(
            sweep, lidar.traits.no_echo, lambda since: cells.near(sweep, own, since)
        ):
            return None
        pose = None if reckoning.stamp is None else aligned.pose
        taken = cells.take(own, sweep, channel.sweeps, self._motion, pose, self._time)
        self.bystanders.see(sweep, taken.sorted.moving | taken.sorted.resting)
        lidar.learn(
            aligned,
            taken.settled,
            taken.sorted.moving,
            lambda: cells.near(sweep, own, self._time - AWAY),
        )
        if not own.number:
            self._fit_to_map(aligned, taken.sorted.moving)
        channel.add(sweep, Look(sweep, taken.specks, sweep.shaded(taken.standing)))
        return taken.sorted.movers

    def _admitted(self, source: str, stamp: int, time: float) -> float | None:
        """Return how far a reading is behind the odometry, s; None if it is no news."""
        self._advance(time)
        channel, newest = self._channels[source], self._reckoning.stamp
        age = 0.0 if newest is None else (newest - stamp) / 1e9
        if channel.admits(stamp, age, self._time):
            return age
        channel.waiting = None
        return None

    def _keep_up(self) -> None:
        """Bring the cells up to the present placing, and the distance that has been driven."""
        cells, driven = self._cells, self._reckoning.driven
        if (cells.placing.inverse @ self.placing).furthest(self.pose.shift, NEAR) > CELL:
            cells.settle(self.placing)
        cells.driven, self._driven = cells.driven + max(driven - self._driven, 0.0), driven

    def _fit_to_map(self, aligned: Aligned, moving: Array) -> None:
        if self._map is not None and self._time >= self._fitted_at + FIT_EVERY:
            patches, centre = aligned.patches.chosen(~moving[aligned.returns]), aligned.pose.shift
            self._fitted = self._map.fit(patches, centre, self._reported_placing)
            self._fitted_at = self._time

    def _check_place(self) -> None:
        if self._map is None:
            return
        if not self._map.has(self._landmarks):
            # What is right at the robot may be too low or too near to be seen again.
            self._cells.keep_near(self.pose.shift, self._outline.radius + AT_HAND)
            self._seen = None
        self._landmarks = self._map.landmarks()

    def _stay_behind(self) -> None:
        """The robot itself was moved, so what it saw stays where it was."""
        self._cells.leave(self.placing)
        self._drop_scans()
        self._moves += 1

    def _advance(self, time: float) -> None:
        """Move the clock on, and drop the scans that no longer vouch for anything."""
        if time < self._time - SET_BACK:
            self.restore(self.export())
            self._start()
        if time > self._time:
            before, self._time = self._time, time
            if sum(channel.age(before, time) for channel in self._channels.values()):
                self._seen = None
