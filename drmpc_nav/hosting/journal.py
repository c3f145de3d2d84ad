"""A planner together with its files: maps and samples going in, memory and record coming out."""

import traceback
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.errors import DrmpcError
from drmpc_nav.files.maps import load_map
from drmpc_nav.files.memory import Memory, StoredLap
from drmpc_nav.files.memory_origin import mark, open_memory
from drmpc_nav.files.outcome import Standing, claim, outcome_entry
from drmpc_nav.files.record import RunRecord, lidar_notes
from drmpc_nav.files.samples import read_positions
from drmpc_nav.files.surroundings import Facts
from drmpc_nav.geometry import Array
from drmpc_nav.hosting.logbook import Logbook
from drmpc_nav.hosting.route_check import doubts_about_route
from drmpc_nav.planning import LapResult, Odometry, Planner
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.world import MEMORIES

MAX_TRUTHS = 200_000  # true states held for a lap that does not end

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
        simulated: bool = False,
    ) -> None:
        """`make` is called as `Planner` is. Raises InputError.

        A `simulated` run keeps out of a real robot's memory, and any other out of its memory.
        """
        self._scenario, self._warn, self._executor = scenario, on_warning, executor
        grid = load_map(scenario.map) if scenario.map else None
        self.planner = planner = make(scenario, grid, executor, real_time)
        for doubt in doubts_about_route(scenario, grid):
            on_warning(doubt)
        if scenario.keep_out_mask:
            planner.set_keep_out_mask(load_map(scenario.keep_out_mask))
        if scenario.speed_mask:
            planner.set_speed_mask(load_map(scenario.speed_mask))
        self.trouble = self._memory_trouble = ''  # why the newest write failed
        self._truths: dict[int, list[float]] = {}
        self._simulated, self._claim = simulated, ExitStack()
        self._logbook = Logbook(planner, scenario)
        for each in (each for each in scenario.obstacles if each.samples):
            seen = read_positions(each.samples, each.samples_topic, scenario.frame)
            planner.add_samples(each.name, seen.stamps, seen.points)
            for warning in seen.warnings:
                on_warning(warning)
        self._record = RunRecord(out, scenario) if out else None
        self._memory: Memory | None = None
        if scenario.memory:
            self._memory = open_memory(scenario.memory, scenario.frame, simulated, on_warning)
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
        if out:
            self._claim.enter_context(claim(out))

    def __enter__(self) -> 'Journal':
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        told = isinstance(error, DrmpcError) or not isinstance(error, Exception)
        self.close(str(error or '') if told else ''.join(traceback.format_exception(error)))

    def add_truth(self, truth: Odometry) -> None:
        """Note the robot's true state, which the record prefers to the measured one."""
        self._truths[truth.stamp] = [*truth.position.tolist(), *truth.velocity.tolist()]
        if len(self._truths) > MAX_TRUTHS:
            self._truths.clear()

    def add_facts(self, facts: Facts) -> None:
        """Note what a simulator says is truly there, for the record alone."""
        self._logbook.facts = facts

    def update(self, stamp: int | None = None) -> list[LapResult]:
        """Pass on the planner's warnings, and save and return the laps that have just ended.

        Given the `stamp` of odometry just answered, it notes the surroundings now and then.
        """
        for notice in self.planner.take_notices():
            self._warn(notice)
        laps, kept = self.planner.take_laps(), self._record is not None
        if laps:
            for lap in laps if self._truths else ():
                pairs = zip(lap.stamps, lap.states, strict=True)
                lap.states = [self._truths.get(stamp, state) for stamp, state in pairs]
                lap.cost = Model.of(self._scenario).lap_cost(lap.states, lap.inputs, lap.goal)
            self._truths = dict(list(self._truths.items())[-1:])
            self._warn_of_feeds()
            self._logbook.watch(None)
            self._save(laps)
        if kept:
            self._logbook.watch(stamp)
            if self._logbook.due():
                self._save_standing(self._logbook.standing())
        return laps

    def forget(self) -> None:
        """Drop every sample and lap, from the planner and from the memory."""
        self._save([])
        self.planner.forget()
        if self._memory is not None:
            self._write(self._memory.forget)
            if self._simulated:
                self._write(partial(mark, self._memory))

    def close(self, error: str = '') -> None:
        """Save what is left, a lap under way and any `error` included, and release the memory.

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
            self._save_standing(self._logbook.standing(True, error))
            record, self._record = self._record, None
            record.close()
            self._claim.close()
            record.check()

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
        surroundings = self._logbook.surroundings(laps) if record else []
        stops = self._logbook.take_stops() if laps else []
        standing = self._logbook.standing() if record else None

        def write() -> str:
            points = {name: samples[1] for name, samples in unrecorded.items()}
            problems = [
                memory.save(stored, unremembered) if memory else None,
                *(memory.keep(name, each) for name, each in memories.items() if memory),
            ]
            self._memory_trouble = '; '.join(dict.fromkeys(filter(None, problems)))
            notes = _notes(standing) if standing else {}
            problem = record.save(laps, points, surroundings, notes, stops) if record else None
            return '; '.join(filter(None, (self._memory_trouble, problem)))

        if memory or record:
            self._write(write)

    def _save_standing(self, standing: Standing) -> None:
        if record := self._record:
            self._write(lambda: record.save([], {}, (), _notes(standing)) or self._memory_trouble)

    def _write(self, write: Callable[[], str | None]) -> None:
        def run() -> None:
            before = self.trouble
            try:
                self.trouble = write() or ''
            except Exception:  # on an executor, nobody else would hear of it
                self.trouble = Cause(Kind.ERROR, f'saving failed: {traceback.format_exc().strip()}')
            if self.trouble not in ('', before):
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


def _notes(standing: Standing) -> dict[str, Any]:
    return {**lidar_notes(standing.view.lidars), 'outcome': outcome_entry(standing)}
