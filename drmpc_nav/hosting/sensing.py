"""Hands the messages of trackers to a planner, and counts every sensor's refusals."""

from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.hosting.detections import detections_of
from drmpc_nav.hosting.messages import Placer, header_of, place_of
from drmpc_nav.planning import Planner
from drmpc_nav.scenario import Scenario
from drmpc_nav.world.tracks import Tracks


class Refusals:
    """How many messages of each source were refused, and why the last one was."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.reasons: dict[str, str] = {}

    def note(self, source: str, reason: str) -> str:
        """Count one, and return its reason."""
        self.counts[source] += 1
        self.reasons[source] = reason
        return reason

    def offer(self, observe: Callable[[str, Any], None], source: str, value: Any) -> None:
        """Give the planner a value. If that is refused, the planner itself keeps the complaint."""
        try:
            observe(source, value)
        except InputError as error:
            self.note(source, str(error))


class TrackInputs:
    """Takes each message to hold everyone that its tracker sees."""

    def __init__(
        self, planner: Planner, scenario: Scenario, placer: Placer, refusals: Refusals
    ) -> None:
        self._planner, self._placer, self._refusals = planner, placer, refusals
        self._radius = scenario.safety.mover_radius
        self._now = 0  # the newest odometry's stamp
        self._lags: dict[str, int] = defaultdict(int)  # ns behind it, of the last stamped message
        self._last: dict[str, Tracks] = {}

    def on_odometry(self, stamp: int) -> None:
        """Take in the time."""
        self._now = stamp

    def take(self, source: str, message: Any) -> None:
        """Pass on a message of any of `detections.TRACK_TYPES`."""
        header = header_of(message)
        if stamp := stamp_of(header.stamp) if header else 0:
            self._lags[source] = max(self._now - stamp, 0)
        elif (stamp := self._now - self._lags[source]) <= 0:  # an empty MarkerArray has no stamp
            return
        try:
            tracks = self._tracks(message, stamp)
        except InputError as error:
            return self.refuse(source, str(error))
        last = self._last.get(source)
        if last is not None and last.stamp == stamp:
            repeated = np.array_equal(last.positions, tracks.positions)
            if repeated or not len(tracks.positions):  # or labels, in a message of their own
                return
        self._last[source] = tracks
        self._refusals.offer(self._planner.observe_tracks, source, tracks)

    def refuse(self, source: str, cause: str) -> None:
        """Tell the planner why a tracker cannot be read."""
        self._planner.refuse_tracks(source, self._refusals.note(source, f'tracks refused: {cause}'))

    def _tracks(self, message: Any, stamp: int) -> Tracks:
        people, transforms, places = detections_of(message), {}, []
        for each in people:
            if (key := (each.header.frame_id, stamp_of(each.header.stamp))) not in transforms:
                transforms[key] = self._placer.transform(each.header)
            places.append(place_of(each.point, transforms[key]))
        positions, radii = np.reshape(places, (-1, 2)), np.array([each.radius for each in people])
        if not (np.isfinite(positions).all() and np.isfinite(radii).all()):
            raise InputError('a position or a size is not a finite number')
        if hasattr(message, 'poses'):
            return Tracks(stamp, positions)
        ids = [each.id for each in people]
        named = all(ids) and len(set(ids)) == len(ids)  # a detector leaves them empty, or all alike
        sizes = np.where(radii > 0, radii, self._radius) if radii.any() or not people else None
        return Tracks(stamp, positions, ids if named else None, sizes)
