"""One lidar's scans, read, straightened and aligned."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, as_complex, as_numbers
from drmpc_nav.scenario import Robot
from drmpc_nav.world.lidar.findings import Findings, sectors_of
from drmpc_nav.world.lidar.matching import (
    FEWEST_PAIRS,
    MOST_DOUBT,
    PATCH,
    Doubts,
    Match,
    Matcher,
    Patches,
    patches_of,
)
from drmpc_nav.world.lidar.outline import Outline
from drmpc_nav.world.lidar.sweep import ARRIVING, ECHO, Beams, Sweep
from drmpc_nav.world.lidar.timing import Timing
from drmpc_nav.world.lidar.traits import Traits
from drmpc_nav.world.pose.reckoning import Reckoning
from drmpc_nav.world.rigid import Rigid
from drmpc_nav.world.scan import Scan

# What the odometry may be wrong by: at the least, and for each metre and each radian since the last
# match. The last is for each rad/s by which the turn rate has changed, should the stamps be off.
SHIFT_DOUBT = 0.005, 0.15, 0.15  # m
TURN_DOUBT = 0.003, 0.05, 0.25, 0.1  # rad
MOUNT_PLAY = 0.03  # m and rad by which a sensor may seem to have moved on the body
RATE_SPAN = 0.05  # s over which the motion during a sweep is measured
LONG_SURFACE = 2.0  # m: more than a few people side by side, so it stands
MUCH_OF_IT = 0.4  # share of a scan's patches
ANOTHER_POSE = 0.3, 0.1  # m and rad from one, at which the beams meet other things
PLAIN_SIGHT = 3.0  # m within which a live beam seldom misses a wall
TIMED = 1.0  # rad of turning after which the stamps' offset would have shown


class Aligned(NamedTuple):
    """A scan in the frame of the earlier ones."""

    sweep: Sweep
    pose: Rigid  # the body's, at its middle beam
    match: Match | None
    patches: Patches
    returns: Array  # a point of the sweep in each patch
    long: Array  # which patches are on a surface that is too long to be people

    @property
    def correction(self) -> Rigid:
        """By how much that differs from where the odometry put it."""
        return self.match.correction if self.match and self.match.significant else Rigid()


class Lidar:
    """All that is known of one entry of `robot.scans`, but for what it saw."""

    def __init__(self, robot: Robot, index: int, outline: Outline) -> None:
        masks = np.reshape(robot.scan_masks or (), (-1, 3)).tolist()
        self.traits = Traits(outline, [(a, b) for number, a, b in masks if number == index + 1])
        self.timing = Timing(robot.scan_offsets[index] if robot.scan_offsets else None)
        self.scans, self._range_max = 0, 0.0
        self.restart()

    def restart(self) -> None:
        """Forget the earlier scans, but not what they have shown of the lidar."""
        self.matcher, self._expected = Matcher(), Rigid()
        self.timing.restart()
        self._mount: Rigid | None = None  # the sensor's place and its first beam, on the body
        self._matched = 0.0, 0.0, 0.0  # m driven, rad turned and the turn rate at the last match
        self._unsure = 0.0, 0.0  # m and rad of the steps since then that may have been jumps

    def doubt(self, shift: float, turn: float) -> None:
        """Note a step of the odometry that may have been wrong by so much, m and rad."""
        self._unsure = self._unsure[0] + shift, self._unsure[1] + turn

    def mount_of(self, scan: Scan, reckoning: Reckoning) -> tuple[Rigid, bool]:
        """Return where a scan was taken on the body, and whether the last was taken there too."""
        sensor = Rigid(np.exp(1j * scan.angles[0]).item(), as_complex(scan.origin))
        mounts = [a.inverse @ sensor for a in reckoning.reported_at(reckoning.time_of(scan.stamp))]
        if (known := self._mount) is None:
            return mounts[0], True
        plays = [(known.inverse @ each).furthest(0j, 1.0) for each in mounts]
        best = 0 if plays[0] < min(plays) + MOUNT_PLAY / 3 else plays.index(min(plays))
        return mounts[best], plays[best] < MOUNT_PLAY

    def align(self, scan: Scan, reckoning: Reckoning, alignment: Rigid, time: float) -> Aligned:
        """Read a scan. `alignment` takes the reckoning's frame to that of the earlier scans."""
        self.scans, self._range_max = self.scans + 1, scan.range_max
        self._mount = mount = self.mount_of(scan, reckoning)[0]
        timing, own = self.timing, scan._replace(angles=scan.angles + (mount.yaw - scan.angles[0]))
        beams = self.traits.read(own, None if reckoning.stamp is None else mount.shift, time)
        timing.state(scan.time_increment * (len(scan.ranges) - 1))
        timing.learn(reckoning)
        stamped = reckoning.time_of(scan.stamp)
        middle, took = stamped + timing.middle, timing.sweep
        pose = alignment @ reckoning.past.pose(middle)
        origin = pose(mount.shift)
        rays = np.exp(1j * beams.bearings) * np.where(beams.kinds == ECHO, beams.reach, 1.0)
        if took:
            rays = _straightened(beams, rays, mount.shift, reckoning, middle, took) * alignment.turn
        sweep = Sweep(beams, origin, rays if took else rays * pose.turn, time)

        before, after = (reckoning.past.pose(middle + each) for each in (-RATE_SPAN, RATE_SPAN))
        speed = (after.shift - before.shift) / (2 * RATE_SPAN)
        rate = (before.inverse @ after).yaw / (2 * RATE_SPAN)
        motion = speed * alignment.turn + 1j * rate * (as_numbers(sweep.points) - pose.shift)
        patches, returns = patches_of(sweep, motion * beams.shares[sweep.beam])
        match = self.matcher.match(patches, origin, self._doubts(reckoning, rate))
        surface = sweep.surface[returns]
        long = np.bincount(surface)[surface] * PATCH > LONG_SURFACE
        # In a crowd, those who stand drift. Only walls, or much of a scan, outweigh the wheels.
        if match and match.share < MUCH_OF_IT and np.count_nonzero(long) < FEWEST_PAIRS:
            match = None
        found = Aligned(sweep, pose, match, patches, returns, long)
        if match is None:
            return found
        self._matched, self._unsure = (reckoning.driven, reckoning.turned, rate), (0.0, 0.0)
        timing.note(stamped, match.correction @ pose, reckoning)
        timing.correct(match.sweep, match.sweep_spread)
        if change := timing.sweep - took:
            self.matcher.stretch(change)
        by = found.correction
        points, normals, smear = patches
        patches = Patches(by(points + change * smear), normals * by.turn, smear * by.turn)
        return Aligned(sweep.moved(by), by @ pose, match, patches, returns, long)

    def learn(
        self, aligned: Aligned, settled: Array, moving: Array, known: Callable[[], Array]
    ) -> None:
        """Take in which of a scan's points are on things that stand, and which on movers.

        `known` gives the standing points that this lidar has lately seen.
        """
        sweep = aligned.sweep
        standing = (settled[aligned.returns] | aligned.long) & ~moving[aligned.returns]
        self.matcher.keep(aligned.patches.chosen(standing), aligned.pose)
        step = self._expected.inverse @ aligned.pose
        travelled = abs(step.shift) > ANOTHER_POSE[0]
        if travelled or abs(step.yaw) > ANOTHER_POSE[1]:
            self._expected, beams = aligned.pose, sweep.beams
            shade = sweep.shaded(known(), masked=True)
            plain = (shade > beams.least + ARRIVING) & (shade < min(PLAIN_SIGHT, 0.7 * beams.most))
            self.traits.expect(beams, plain, travelled)

    def findings(self, slip: float, misfit: float) -> Findings:
        """Return what is known of it, given the body's slide to its left for each radian."""
        traits, timing = self.traits, self.timing
        offset = round(timing.middle - abs(timing.sweep) / 2, 3)
        own = traits.own >= 0.5
        shaded = own | np.roll(own, 1) | np.roll(own, -1)  # a part's edge seldom echoes
        return Findings(
            scans=self.scans,
            reach=round(traits.furthest, 2),
            range_max=round(min(self._range_max, 1e6), 2),
            no_echo=traits.no_echo,
            stamp_offset=offset if timing.turned > TIMED or abs(offset) > 0.015 else None,
            sweep_time=round(timing.sweep, 3),
            dead_sectors=sectors_of(traits.dead & ~shaded),
            own_parts=sectors_of(own),
            slip=round(-slip, 3) or 0.0,
            map_misfit=round(misfit, 2),
        )

    def _doubts(self, reckoning: Reckoning, rate: float) -> Doubts:
        driven, turned, before = self._matched
        since = (
            1.0,
            abs(reckoning.driven - driven),
            abs(reckoning.turned - turned),
            abs(rate - before),
        )
        shift = math.fsum(a * b for a, b in zip(SHIFT_DOUBT, since, strict=False))
        turn = math.fsum(a * b for a, b in zip(TURN_DOUBT, since, strict=True))
        mean, spread = self.timing.prior
        shift, turn = shift + self._unsure[0], turn + self._unsure[1]
        return Doubts(min(shift, MOST_DOUBT[0]), min(turn, MOST_DOUBT[1]), spread, mean)


def _straightened(
    beams: Beams, rays: Array, mount: complex, reckoning: Reckoning, middle: float, took: float
) -> Array:
    """Return the rays from the middle beam's origin, each placed by the pose at its own time."""
    places, yaws = reckoning.past.at(middle + took * beams.shares)
    turns = np.exp(1j * yaws)
    drift = places + turns * mount - reckoning.past.pose(middle)(mount)
    return rays * turns + drift * (beams.kinds == ECHO)
