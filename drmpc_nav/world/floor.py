"""The workspace and the newest map. Walls are built from a map off the caller's thread."""

import math
from concurrent.futures import Executor

import numpy as np

from drmpc_nav.background import Job, Worker
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array
from drmpc_nav.grid import Grid
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.footprint import Footprint
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.space.walls import Walls
from drmpc_nav.world.obstacles.layer import ObstacleLayer
from drmpc_nav.world.unknown_cells import Look, open_up, sees_more

LOOK_EVERY = 0.5  # s


def _floor_of(scenario: Scenario, model: Model, grid: Grid | None) -> Space:
    """Return the space with no keep-outs in it."""
    robot, walls = scenario.robot, None
    rimmed = scenario.unknown_is_wall or not robot.sensors  # beyond a map is unknown too
    body = Footprint(robot.footprint) if robot.footprint and robot.faces_its_way else None
    if grid or robot.sensors:
        clearance = model.margin + (0.0 if body else robot.radius)
        walls = Walls(
            grid, clearance, scenario.unknown_is_wall, body, scenario.occupied_from, rimmed
        )
    return Space([], scenario.workspace, walls, scenario.mpc.between_ticks)


def _opened_floor(
    scenario: Scenario, model: Model, grid: Grid, opened: Array, look: Look | None
) -> tuple[Space, Array]:
    grid, opened = open_up(grid, opened, look)
    return _floor_of(scenario, model, grid), opened


class Floor:
    """Knows the newest map, and why there is none where one is needed."""

    def __init__(
        self, scenario: Scenario, model: Model, grid: Grid | None, executor: Executor | None
    ) -> None:
        self._scenario, self._model, self.grid = scenario, model, grid
        self._worker = Worker(executor)
        self._job: Job[tuple[Space, Array]] | None = None
        self._opened = np.zeros((0, 2))  # the map's unknown cells that were seen free
        self._look: Look | None = None
        self._looked = -math.inf  # s
        self.space = _floor_of(scenario, model, grid)  # behind `grid` while `pending`
        self.missing: Cause | None = None
        if grid is None and scenario.map:
            self.missing = Cause(
                Kind.NO_MAP,
                'the scenario names a map, but the Planner reads no files: pass it '
                'drmpc_nav.files.maps.load_map(scenario.map), as `grid` or to `set_map`',
            )
        elif grid is None and scenario.wait_for_map:
            self.missing = Cause(Kind.NO_MAP, 'no map has come yet')

    @property
    def pending(self) -> bool:
        """Whether the newest map's walls are still being built."""
        return self._job is not None

    @property
    def ready(self) -> bool:
        """Whether they are built, and wait for `update`."""
        return self._job is not None and self._job.done

    def replace(self, grid: Grid) -> None:
        """Begin to take a map in, unless it is the present one."""
        if not grid.same_as(self.grid):
            self.grid, self.missing = grid, None
            if self._job is not None:
                self._job.cancel()
            self._build(grid)

    def see(self, sight: ObstacleLayer, position: Array, time: float) -> None:
        """Now and then, let what the lidars see overrule the map's unknown cells."""
        walls = self.space.walls
        due = abs(time - self._looked) >= LOOK_EVERY and not self.pending
        if due and self.grid and self._scenario.unknown_is_wall and walls and walls.grid:
            self._look, self._looked = Look(sight.snapshot(), position), time
            if sees_more(walls.grid, self._look):
                self._build(self.grid)

    def refuse(self, reason: str) -> None:
        """Note a map that cannot be used. With no earlier one, there are walls that are unknown."""
        if self.grid is None:
            self.missing = Cause(Kind.NO_MAP, reason)

    def update(self) -> bool:
        """Take up walls that have been built; return whether there were any."""
        if self._job is None or not self._job.done:
            return False
        job, self._job = self._job, None
        self.space, self._opened = job.result()
        return True

    def _build(self, grid: Grid) -> None:
        known = self._opened, self._look
        self._job = self._worker.start(_opened_floor, self._scenario, self._model, grid, *known)
