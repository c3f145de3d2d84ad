"""Laps with no ROS: the planner and the world in one loop."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from drmpc_nav.errors import InputError
from drmpc_nav.hosting.journal import Journal
from drmpc_nav.planning import LapResult, Planner, Status
from drmpc_nav.scenario import Scenario
from drmpc_nav.sim.ground_truth_log import GroundTruthLog
from drmpc_nav.sim.world import Frame, World


def exchange(world: World, planner: Planner, frame: Frame) -> None:
    """Give the planner one frame, and the world its answers."""
    for sighting in frame.sightings:
        planner.observe(*sighting)
    for source, tracks in frame.tracks:
        with suppress(InputError):  # the planner keeps the complaint, and stops for it
            planner.observe_tracks(source, tracks)
    for source, scan in frame.scans:
        with suppress(InputError):
            planner.observe_scan(source, scan)
    for source, reading in frame.ranges:
        with suppress(InputError):
            planner.observe_range(source, reading)
    now = frame.stamp / 1e9
    if frame.odometry is not None:
        world.command(planner.step(frame.odometry, now))
    for source, cloud in frame.clouds:  # as in the node, where none may hold up a command
        with suppress(InputError):
            planner.observe_cloud(source, cloud)
    world.command(planner.idle(now))


def run_laps(
    scenario: Scenario,
    out: Path | None = None,
    on_warning: Callable[[str], None] = lambda _: None,
    on_status: Callable[[Status], None] = lambda _: None,
) -> Iterator[LapResult]:
    """Drive a scenario and yield each lap as it ends; with `out`, keep `run.json` there.

    Raises InputError, NoRouteError, or DrmpcError when the laps come to a halt.
    """
    if scenario.wait_for_map and not scenario.map:
        raise InputError('wait_for_map: no map can come with no ROS; name one in the key map')
    world = World(scenario)
    for warning in world.warnings:
        on_warning(warning)
    with Journal(scenario, out, on_warning, simulated=True) as journal:
        planner, witness, going = journal.planner, GroundTruthLog(world), True
        while going:
            frame = world.sense()
            journal.add_truth(frame.truth)
            if out and (facts := witness.news(frame.stamp)):
                journal.add_facts(facts)
            exchange(world, planner, frame)
            laps, status = journal.update(frame.stamp), planner.status
            yield from laps
            on_status(status)
            starts = [lap.start for lap in laps if lap.reached_goal]
            going = world.advance(status, starts[-1] if starts else None)
