"""The workspace, the newest map and its keep-out zones. Walls are built off the caller's thread."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drmpc_nav.background import Job, Worker
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array
from drmpc_nav.grid import Grid
from drmpc_nav.scenario import Robot, Scenario
from drmpc_nav.space.footprint import Footprint
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.space.walls import Walls
from drmpc_nav.world.masks import SpeedLimits, SpeedMask, with_zones
from drmpc_nav.world.obstacles.layer import ObstacleLayer
from drmpc_nav.world.unknown_cells import Look, open_up, sees_more

LOOK_EVERY = 0.5  # s
IN_A_ZONE = 0.7  # share of the margin that is lost, from which the robot must first get out


class _Built(NamedTuple):
    """The spaces have no keep-outs in them."""

    zoned: Space
    bare: Space  # without the keep-out zones
    opened: Array  # the map's unknown cells that were seen free


def _space_of(scenario: Scenario, model: Model, grid: Grid | None, rimmed: bool) -> Space:
    robot, walls = scenario.robot, None
    body = Footprint(robot.footprint) if robot.footprint and robot.faces_its_way else None
    if grid or robot.sensors:
        clearance = model.margin + (0.0 if body else robot.radius)
        walls = Walls(
            grid, clearance, scenario.unknown_is_wall, body, scenario.occupied_from, rimmed
        )
    return Space([], scenario.workspace, walls, scenario.mpc.between_ticks)


def _build(
    scenario: Scenario,
    model: Model,
    grid: Grid | None,
    masks: Sequence[Grid],
    opened: Array,
    look: Look | None,
) -> _Built:
    if grid is not None and (look or len(opened)):
        grid, opened = open_up(grid, opened, look)
    # Beyond a map is unknown too.
    rimmed = grid is not None and (scenario.unknown_is_wall or not scenario.robot.sensors)
    bare = _space_of(scenario, model, grid, rimmed)
    if not masks:
        return _Built(bare, bare, opened)
    grid = with_zones(grid, masks, scenario.occupied_from, not rimmed)
    return _Built(_space_of(scenario, model, grid, rimmed), bare, opened)


class Floor:
    """Knows the newest map and masks, and why one is lacking that is needed."""

    def __init__(
        self, scenario: Scenario, model: Model, grid: Grid | None, executor: Executor | None
    ) -> None:
        self._scenario, self._model, self.grid = scenario, model, grid
        self._worker = Worker(executor)
        self._job: Job[_Built] | None = None
        self._look: Look | None = None
        self._looked = -math.inf  # s
        self._masks: dict[str, Grid] = {}
        self._built = _build(scenario, model, grid, (), np.zeros((0, 2)), None)
        self.leaving = False  # the robot is in a keep-out zone, so for now it is no wall
        self.speeds = SpeedLimits()
        self._lacking = {a: f"no mask has come by '{a}' yet" for a in scenario.filter_topics or ()}
        for key in ('speed_mask', 'keep_out_mask', 'map'):
            if getattr(scenario, key) and not (key == 'map' and grid):
                self._lacking[key] = (
                    f'the scenario names a {key}, but the Planner reads no files: pass it '
                    f'drmpc_nav.files.maps.load_map(scenario.{key}), '
                    f'{"as `grid` or " * (key == "map")}to `set_{key}`'
                )
        if grid is None and scenario.wait_for_map:
            self._lacking.setdefault('map', 'no map has come yet')

    @property
    def missing(self) -> Cause | None:
        """Why the robot must wait for a map or a mask, if it must."""
        return Cause(Kind.NO_MAP, [*self._lacking.values()][-1]) if self._lacking else None

    @property
    def space(self) -> Space:
        """The floor to drive on now. It is behind `grid` while `pending`."""
        return self._built.bare if self.leaving else self._built.zoned

    @property
    def zoned(self) -> Space:
        """The floor with its keep-out zones as walls."""
        return self._built.zoned

    @property
    def bare(self) -> Space:
        """The floor without them."""
        return self._built.bare

    @property
    def pending(self) -> bool:
        """Whether the newest map's walls are still being built."""
        return self._job is not None

    @property
    def ready(self) -> bool:
        """Whether they are built, and wait for `update`."""
        return self._job is not None and self._job.done

    def newest(self) -> Callable[[], Space]:
        """Return what gives the worker `zoned`, as it will be once nothing is pending."""
        job, built = self._job, self._built
        return lambda: (job.result() if job else built).zoned

    def replace(self, grid: Grid) -> None:
        """Begin to take a map in, unless it is the present one."""
        if not grid.same_as(self.grid):
            self.grid = grid
            self._lacking.pop('map', None)
            self._rebuild()

    def set_keep_out_mask(self, source: str, mask: Grid | None) -> None:
        """Begin to take in the mask from one source, or to drop it."""
        before = self._masks.pop(source, None)
        self._lacking.pop(source, None)
        self._masks |= {source: mask} if mask else {}
        if not (mask.same_as(before) if mask else before is None):
            self._rebuild()

    def set_speed_mask(self, source: str, mask: SpeedMask | None) -> None:
        """Use the mask from one source from now on, or none."""
        masks = {name: each for name, each in self.speeds.masks.items() if name != source}
        self._lacking.pop(source, None)
        self.speeds = replace(self.speeds, masks=masks | ({source: mask} if mask else {}))

    def reshape(self, robot: Robot) -> None:
        """Begin to build the walls for another body."""
        self._scenario = replace(self._scenario, robot=robot)
        self._rebuild()

    def locate(self, position: Array, yaw: float) -> None:
        """Note whether a robot at rest is in a keep-out zone."""
        zoned, bare, _ = self._built
        self.leaving = False
        if zoned is not bare:
            rooms = [a.clearance(position[None], 1e-3, np.array([yaw]))[0] for a in (zoned, bare)]
            self.leaving = bool(rooms[0] < min(-IN_A_ZONE * self._model.margin, rooms[1]) - 1e-6)

    def see(self, sight: ObstacleLayer, position: Array, time: float) -> None:
        """Now and then, let what the sensors see overrule the map's unknown cells."""
        walls = self.bare.walls
        due = abs(time - self._looked) >= LOOK_EVERY and not self.pending
        if due and self.grid and self._scenario.unknown_is_wall and walls and walls.grid:
            self._look, self._looked = Look(sight.snapshot(), position), time
            if sees_more(walls.grid, self._look):
                self._rebuild()

    def refuse(self, reason: str) -> None:
        """Note a map that cannot be used. With no earlier one, there are walls that are unknown."""
        if self.grid is None:
            self._lacking['map'] = reason

    def update(self) -> bool:
        """Take up walls that have been built; return whether there were any."""
        if self._job is None or not self._job.done:
            return False
        job, self._job = self._job, None
        try:
            self._built = job.result()
        except InputError as error:
            self._lacking['walls'] = str(error)
        else:
            self._lacking.pop('walls', None)
        return True

    def _rebuild(self) -> None:
        if self._job is not None:
            self._job.cancel()
        known = self.grid, [*self._masks.values()], self._built.opened, self._look
        self._job = self._worker.start(_build, self._scenario, self._model, *known)
