"""Every input in one place, and the frozen snapshot that planning works from."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

from drmpc_nav.causes import Cause
from drmpc_nav.geometry import Array
from drmpc_nav.grid import Grid
from drmpc_nav.risk import Evidence, KeepOut
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.world.feeds import Feeds
from drmpc_nav.world.floor import Floor
from drmpc_nav.world.senses import Senses


class Snapshot(NamedTuple):
    """What is known at one moment. Nothing in it changes, so any thread may read it."""

    time: float  # s
    position: Array  # the robot's
    yaw: float
    floor: Space  # the workspace and the walls, with no keep-outs
    evidence: Mapping[str, Evidence]  # each named obstacle's samples
    layout: object  # changes whenever the walls do
    intruders: Sequence[KeepOut]  # round each obstacle that is seen beyond its keep-out


class World:
    """One attribute for each source of input."""

    def __init__(
        self, scenario: Scenario, model: Model, grid: Grid | None, executor: Executor | None
    ) -> None:
        self.senses, self.feeds = Senses(scenario, model), Feeds(scenario)
        self.floor = Floor(scenario, model, grid, executor)

    @property
    def layout(self) -> object:
        """Something that changes whenever the walls do."""
        return self.floor.space

    def fault(self, obstacle_timeout: float) -> Cause | None:
        """Return which input is too unsure to drive on, if any."""
        senses = self.senses
        return (
            senses.fault or self.floor.missing or self.feeds.silent(senses.time, obstacle_timeout)
        )

    def snapshot(self) -> Snapshot:
        """Return what is known now. It copies no samples."""
        senses, feeds = self.senses, self.feeds
        evidence = {name: feed.evidence for name, feed in feeds.items()}
        return Snapshot(
            senses.time,
            senses.body.position,
            senses.body.steady.yaw,
            self.floor.space,
            evidence,
            self.layout,
            feeds.intruders(),
        )
