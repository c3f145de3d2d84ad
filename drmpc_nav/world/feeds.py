"""The obstacles' position feeds: what has been seen, where each is now, and which is silent."""

import math

import numpy as np

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.errors import InputError, suggestion
from drmpc_nav.geometry import Array
from drmpc_nav.risk import Assessment, Evidence, History, KeepOut, footprint
from drmpc_nav.scenario import Obstacle, Safety, Scenario
from drmpc_nav.world.pose.odometry_monitor import CLOCK_JUMP


class Feed:
    """One obstacle's feed."""

    def __init__(self, obstacle: Obstacle) -> None:
        self.obstacle, self.history = obstacle, History(obstacle)
        self.position: Array | None = None  # where it was last seen
        self.heard = -math.inf  # and when, in the planner's time
        self.complaint = ''  # why its newest message could not be used
        self._stamp = -math.inf
        self._cleared = 0

    @property
    def evidence(self) -> Evidence:
        """The samples as they are now."""
        return self.history.snapshot()

    @property
    def dropped(self) -> int:
        """How many samples were stored before the oldest that the history still holds."""
        return self._cleared + self.history.forgotten

    @property
    def stored(self) -> int:
        """How many samples were ever stored."""
        return self.dropped + self.history.count

    @property
    def needed(self) -> int:
        """Samples to wait for. With no support, not even a worst case is known before the first."""
        return max(self.obstacle.initial_samples, int(self.obstacle.support is None))

    def observe(self, stamp: int, position: Array, safety: Safety, time: float) -> bool:
        """Take in a sighting; return whether it was stored as a sample."""
        invalid = self.history.refused['invalid']
        seconds = stamp / 1e9 if stamp else math.nan
        stored = self.history.add(seconds, position, safety)
        # A looped bag repeats samples, yet is a live feed; a stuck tracker's stamp stands still.
        newer = not 0 <= self._stamp - seconds <= CLOCK_JUMP
        if newer and self.history.refused['invalid'] == invalid:  # the gate hides nothing
            self.position, self.heard, self._stamp = np.array(position, float), time, seconds
            self.complaint = ''
        return stored

    def extend(self, stamps: Array, positions: Array, safety: Safety) -> None:
        """Take in earlier positions, stamped in seconds or NaN."""
        self.history.extend(stamps, positions, safety)

    def watch(self, assessment: Assessment) -> None:
        """Judge what is seen from now on against a keep-out."""
        self.history.watch(assessment)

    def refuse(self, reason: str) -> None:
        """Note why the newest message could not be used."""
        self.complaint = reason

    def clear(self) -> None:
        """Forget every sample."""
        self._cleared = self.stored
        self.history = History(self.obstacle)


class Feeds(dict[str, Feed]):
    """Every obstacle's feed, by name."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__({each.name: Feed(each) for each in scenario.obstacles})
        self._footprints: dict[str, tuple[KeepOut, Array]] = {}
        self._watched: dict[str, Assessment] = {}

    @property
    def total(self) -> int:
        """Samples stored so far."""
        return sum(feed.stored for feed in self.values())

    def named(self, name: str) -> Feed:
        """Return one feed. Raises InputError."""
        if name not in self:
            raise InputError(f"no obstacle is named '{name}'{suggestion(name, self)}")
        return self[name]

    def forget(self) -> None:
        """Drop every sample."""
        for feed in self.values():
            feed.clear()

    def lacking(self) -> Cause | None:
        """Return which samples are still to come before the first lap, if any."""
        for name, feed in self.items():
            if feed.history.count < feed.needed:
                cause = feed.complaint and f'; {feed.complaint}'
                text = f"{feed.history.count} of {feed.needed} samples of '{name}'{cause}"
                return Cause(Kind.FEW_SAMPLES, text, name)
        return None

    def silent(self, time: float, timeout: float) -> Cause | None:
        """Return which feed has been silent for too long, if any."""
        for name, feed in self.items() if timeout else ():
            if time - feed.heard > timeout:
                cause = feed.complaint and f'; {feed.complaint}'
                text = f"no position of '{name}' for over {timeout:g} s{cause}"
                return Cause(Kind.SILENT_FEED, text, name)
        return None

    def changed(self) -> set[str]:
        """Return the obstacles that seem to have changed their habits."""
        return {name for name, feed in self.items() if feed.history.changed}

    def watch(self, assessments: dict[str, Assessment], scenario: Scenario, margin: float) -> None:
        """Judge what is seen from now on against these keep-outs."""
        for name, feed in self.items():
            if self._watched.get(name) is not assessments[name]:
                feed.watch(assessments[name])
            if scenario.safety.react:
                shape = footprint(feed.obstacle, scenario.safety, scenario.robot.radius)
                self._footprints[name] = shape.grown(margin), shape.corners()
        self._watched = assessments
        if not scenario.safety.react:
            self._footprints = {}

    def intruders(self) -> list[KeepOut]:
        """Return the region to keep clear of, for each obstacle now seen beyond its keep-out."""
        found = []
        for name, (shape, corners) in self._footprints.items():
            feed = self[name]
            if feed.position is not None:
                shift = feed.position - feed.obstacle.center
                if self._watched[name].keep_out.clearance(corners + shift).max() > 0:
                    found.append(shape.moved(shift))
        return found

    def warnings(self) -> list[Cause]:
        """Return a line for each thing that a user should know."""
        lines = [line for feed in self.values() for line in feed.history.warnings()]
        return lines + [
            Cause(Kind.REFUSED_POSITION, f'{name}: {feed.complaint}', name)
            for name, feed in self.items()
            if feed.complaint
        ]
