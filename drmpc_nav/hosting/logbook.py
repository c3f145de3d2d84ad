"""What a run's record tells besides the laps' own figures: moments, stops, and how it stands."""

import math
import time
from dataclasses import replace

from drmpc_nav.files.outcome import Standing, Stop
from drmpc_nav.files.surroundings import MOMENT, Facts, Moment, Surroundings
from drmpc_nav.planning import LapResult, Level, Planner
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model

MAX_MOMENTS = 240  # of a lap; in a longer one they lie further apart
MAX_STOPS = 200  # between two laps: the newest
NOTABLE = 5.0  # s of a stop, from which its surroundings are kept,
MAX_SCENES = 10  # for so many of those
NEWS, ROUTINE, UNCHANGED = 1.0, 5.0, 30.0  # s on the wall clock between two saves of the standing


class Logbook:
    """Call `watch` after each of the planner's `step` and `idle`."""

    def __init__(self, planner: Planner, scenario: Scenario) -> None:
        self._planner, self._tracked = planner, not Model.of(scenario).exact
        self._lively = bool(self._tracked or scenario.sim.walkers or scenario.sim.people)
        self.facts: Facts | None = None
        self._filmed: LapResult | None = None  # the lap that the moments belong to
        self._moments: list[Moment] = []
        self._slot, self._stride = 0, 1
        self._stops: list[Stop] = []
        self._scene: tuple[float, Moment | None] = math.nan, None  # of the stop that began then
        self._saved, self._said = time.monotonic(), object()

    def watch(self, stamp: int | None) -> None:
        """Note any stops. Given the `stamp` of odometry, note the surroundings now and then."""
        planner = self._planner
        for stop in planner.take_stops():
            scene = self._scene[1] if self._scene[0] == stop.since else None
            self._stops = [*self._stops[1 - MAX_STOPS :], Stop(stop, scene)]
            for row in [a for a, each in enumerate(self._stops) if each.scene][:-MAX_SCENES]:
                self._stops[row] = Stop(self._stops[row].stoppage)
        present = planner.stop
        notable = present and (present.seconds >= NOTABLE or present.status.level == Level.ERROR)
        if present and notable and self._scene[0] != present.since:
            self._scene = present.since, Moment.of(planner.view(), self.facts)
        if self._lively and stamp is not None and stamp // MOMENT != self._slot:
            self._slot = stamp // MOMENT
            self._note_moment()

    def due(self) -> bool:
        """Whether it is time to save how the run stands."""
        if (waited := time.monotonic() - self._saved) < NEWS:
            return False
        planner = self._planner
        if self._gist() != self._said:
            return True
        return waited > (ROUTINE if planner.commanding else UNCHANGED if planner.stop else math.inf)

    def surroundings(self, laps: list[LapResult]) -> list[Surroundings]:
        """Return what to record with laps that have just ended. The first gets the stops."""
        view = self._planner.view() if self._tracked and laps else None
        return [
            Surroundings(tuple(self._moments) if lap is self._filmed else (), view, self.facts)
            for lap in laps
        ]

    def take_stops(self) -> list[Stop]:
        """Return the stops since the last lap that was recorded."""
        stops, self._stops = self._stops, []
        return stops

    def standing(self, ended: bool = False, error: str = '') -> Standing:
        """Return how the run stands."""
        self._saved, self._said, view = time.monotonic(), self._gist(), self._planner.view()
        moments = tuple(self._moments) if view.lap and view.lap is self._filmed else ()
        lap = view.lap and replace(view.lap, states=view.lap.states.copy(), **view.lap_so_far)
        scene = Moment.of(view, self.facts) if ended or view.stop or view.lap else None
        return Standing(view, ended, error, tuple(self._stops), scene, lap, moments, self.facts)

    def _gist(self) -> object:
        planner = self._planner
        return planner.commanding, planner.stop and planner.stop.status.gist

    def _note_moment(self) -> None:
        view = self._planner.view()
        if view.lap is not self._filmed:
            self._filmed, self._moments, self._stride = view.lap, [], 1
        if view.lap and not self._slot % self._stride and (moment := Moment.of(view, self.facts)):
            self._moments.append(moment)
        if len(self._moments) > MAX_MOMENTS:
            self._moments, self._stride = self._moments[::2], 2 * self._stride
