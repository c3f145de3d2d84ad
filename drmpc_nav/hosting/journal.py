"""A planner together with its files: maps and samples going in, memory and record coming out."""

from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path

from drmpc_nav.causes import Kind
from drmpc_nav.files.maps import load_map
from drmpc_nav.files.memory import Memory, StoredLap
from drmpc_nav.files.record import RunRecord, lidar_notes
from drmpc_nav.files.samples import read_positions
from drmpc_nav.files.surroundings import MOMENT, Facts, Moment, Surroundings
from drmpc_nav.geometry import Array
from drmpc_nav.planning import LapResult, Odometry, Planner
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.world import MEMORIES

MAX_TRUTHS = 200_000  # true states held for a lap that does not end
MAX_MOMENTS = 240  # of a lap; in a longer one they lie further apart

Samples = dict[str, tuple[Array, Array]]


class Journal:
    """Makes a `planner` from a scenario's files, and writes what it learns as laps end.

    Writes go to `executor` ahead of the next lap's preparation. With a single worker they
    therefore hold up no command, and a lap is on disk before the next begins.
    """

    def __init__(
        self,
        scenario: Scenario,
        out: Path | None,
        on_warning: Callable[[str], None],
        executor: Executor | None = None,
        real_time: bool = False,
        make: Callable[..., Planner] = Planner,
    ) -> None:
        """`make` is called as `Planner` is. Raises InputError."""
        self._scenario, self._warn, self._executor = scenario, on_warning, executor
        grid = load_map(scenario.map) if scenario.map else None
        self.planner = planner = make(scenario, grid, executor, real_time)
        if scenario.keep_out_mask:
            planner.set_keep_out_mask(load_map(scenario.keep_out_mask))
        if scenario.speed_mask:
            planner.set_speed_mask(load_map(scenario.speed_mask))
        self.trouble = ''  # why the newest write failed
        self._truths: dict[int, list[float]] = {}
        self._facts: Facts | None = None
        robot, sim = scenario.robot, scenario.sim
        self._senses = bool(robot.sensors or robot.tracks or scenario.safety.predict)
        self._tracked = not Model.of(scenario).exact
        self._lively = bool(out and (self._senses or sim.walkers or sim.people))
        self._filmed: LapResult | None = None  # the lap that the moments belong to
        self._moments: list[Moment] = []
        self._slot, self._stride = 0, 1
        for each in (each for each in scenario.obstacles if each.samples):
            seen = read_positions(each.samples, each.samples_topic, scenario.frame)
            planner.add_samples(each.name, seen.stamps, seen.points)
            for warning in seen.warnings:
                on_warning(warning)
        self._record = RunRecord(out, scenario) if out else None
        self._memory = Memory(scenario.memory, scenario.frame) if scenario.memory else None
        if self._memory is not None:
            for name in planner.feeds:
                planner.add_samples(name, *self._memory.samples(name))
            laps = self._memory.laps(newest_per_route=2 * scenario.mpc.stored_laps)
            planner.add_laps(
                (a.start, a.goal, a.positions) for a in laps if a.positions is not None
            )
            for name in MEMORIES:
                if kept := self._memory.kept(name):
                    planner.add_memory(name, kept)
        # What came from a table or from the memory is not written to the memory again.
        self._recorded, self._remembered = dict.fromkeys(planner.feeds, 0), self._totals()
        self._warned: set[tuple[str, Kind]] = set()
        self._warn_of_feeds()

    def __enter__(self) -> 'Journal':
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add_truth(self, truth: Odometry) -> None:
        """Note the robot's true state, which the record prefers to the measured one."""
        self._truths[truth.stamp] = [*truth.position.tolist(), *truth.velocity.tolist()]
        if len(self._truths) > MAX_TRUTHS:
            self._truths.clear()

    def add_facts(self, facts: Facts) -> None:
        """Note what a simulator says is truly there, for the record alone."""
        self._facts = facts

    def update(self, stamp: int | None = None) -> list[LapResult]:
        """Pass on the planner's warnings, and save and return the laps that have just ended.

        Given the `stamp` of odometry just answered, it notes the surroundings now and then.
        """
        for notice in self.planner.take_notices():
            self._warn(notice)
        laps = self.planner.take_laps()
        if laps:
            for lap in laps if self._truths else ():
                pairs = zip(lap.stamps, lap.states, strict=True)
                lap.states = [self._truths.get(stamp, state) for stamp, state in pairs]
                lap.cost = Model.of(self._scenario).lap_cost(lap.states, lap.inputs, lap.goal)
            self._truths = dict(list(self._truths.items())[-1:])
            self._warn_of_feeds()
            self._save(laps)
        if self._lively and stamp is not None and stamp // MOMENT != self._slot:
            self._slot = stamp // MOMENT
            self._note_moment()
        return laps

    def forget(self) -> None:
        """Drop every sample and lap, from the planner and from the memory."""
        self._save([])
        self.planner.forget()
        if self._memory is not None:
            self._write(self._memory.forget)

    def close(self) -> None:
        """Save what is left, a lap under way included, and release the memory.

        Raises DrmpcError if the run record could not be written.
        """
        if self._executor is not None:
            self._executor.shutdown()
            self._executor = None
        self.planner.abandon()
        if not self.update():
            self._save([])
        if self._memory is not None:
            lost = self._memory.close()
            if lost:
                self._warn(lost)
        if self._record is not None:
            record, self._record = self._record, None
            record.close()
            record.check()

    def _note_moment(self) -> None:
        view = self.planner.view()
        if view.lap is not self._filmed:
            self._filmed, self._moments, self._stride = view.lap, [], 1
        if view.lap is None or view.odometry is None or self._slot % self._stride:
            return
        self._moments.append(Moment.of(view.odometry, view, self._facts))
        if len(self._moments) > MAX_MOMENTS:
            self._moments, self._stride = self._moments[::2], 2 * self._stride

    def _surroundings(self, lap: LapResult) -> Surroundings:
        moments = tuple(self._moments) if lap is self._filmed else ()
        return Surroundings(moments, self.planner.view() if self._tracked else None, self._facts)

    def _save(self, laps: list[LapResult]) -> None:
        memory, record, dt = self._memory, self._record, self._scenario.dt
        unremembered, unrecorded = self._since(self._remembered), self._since(self._recorded)
        self._recorded = self._remembered = self._totals()
        stored = [
            StoredLap(tuple(lap.start), tuple(lap.goal), dt, lap.cost, lap.way)
            for lap in laps
            if lap.reached_goal
        ]

        memories = self.planner.memories() if memory else {}
        surroundings = [self._surroundings(lap) for lap in laps] if record else []
        notes = lidar_notes(self.planner.view().lidars) if record and self._senses else {}

        def write() -> str:
            points = {name: samples[1] for name, samples in unrecorded.items()}
            problems = [
                memory.save(stored, unremembered) if memory else None,
                *(memory.keep(name, each) for name, each in memories.items() if memory),
                record.save(laps, points, surroundings, notes) if record else None,
            ]
            return '; '.join(dict.fromkeys(filter(None, problems)))

        if memory or record:
            self._write(write)

    def _write(self, write: Callable[[], str | None]) -> None:
        def run() -> None:
            try:
                self.trouble = write() or ''
            except Exception as error:  # on an executor, nobody else would hear of it
                self.trouble = f'saving failed: {error!r}'
            if self.trouble:
                self._warn(self.trouble)

        if self._executor is None:
            run()
        else:
            self._executor.submit(run)

    def _totals(self) -> dict[str, int]:
        return {name: each.stored for name, each in self.planner.feeds.items()}

    def _since(self, totals: dict[str, int]) -> Samples:
        samples = {}
        for name, feed in self.planner.feeds.items():
            first = max(totals[name] - feed.dropped, 0)
            samples[name] = feed.history.stamps[first:], feed.history.positions[first:]
        return samples

    def _warn_of_feeds(self) -> None:
        """Pass on each kind of warning once; diagnostics carry the running counts."""
        for line in self.planner.feeds.warnings():
            if (line.subject, line.kind) not in self._warned:
                self._warned.add((line.subject, line.kind))
                self._warn(line)
