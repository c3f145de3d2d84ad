"""A rival that takes tracks, and expects each person to keep their velocity."""

import numpy as np

from benchmark.rivals.rival import Rival
from drmpc_nav.scenario import Scenario
from drmpc_nav.world.tracks import Tracks


class AmongPeople(Rival):
    """A velocity is that between a person's last two rows, and zero at their first."""

    def __init__(self, scenario: Scenario, margin: float) -> None:
        """`margin` is the room that it tries to keep between the bodies, m."""
        super().__init__(scenario)
        self.apart = scenario.robot.radius + scenario.sim.person_radius + margin
        self._tracks, self._velocities = Tracks(0, np.zeros((0, 2)), []), np.zeros((0, 2))

    def observe_tracks(self, source: str, tracks: Tracks) -> None:
        """Take in everyone who is seen, with their ids."""
        last = dict(zip(self._tracks.ids, self._tracks.positions, strict=True))
        before = [last.get(*each) for each in zip(tracks.ids, tracks.positions, strict=True)]
        seconds = max(tracks.stamp - self._tracks.stamp, 1) / 1e9
        self._velocities = (tracks.positions - np.reshape(before, (-1, 2))) / seconds
        self._tracks = tracks

    def people_at(self, when: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the forecast positions and the velocities."""
        ahead = when - self._tracks.stamp / 1e9
        return self._tracks.positions + ahead * self._velocities, self._velocities
