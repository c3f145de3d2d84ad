"""The part of the Planner that takes in what is seen and known."""

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.errors import InputError
from drmpc_nav.geometry import Array
from drmpc_nav.grid import Grid, checked_grid
from drmpc_nav.mpc.driver import Driver
from drmpc_nav.planning.machine import Machine
from drmpc_nav.planning.mission import Mission
from drmpc_nav.risk import KeepOut
from drmpc_nav.world.depth.readings import Cloud, Range
from drmpc_nav.world.feeds import Feeds
from drmpc_nav.world.masks import SpeedMask
from drmpc_nav.world.scan import MAX_COORDINATE, Scan
from drmpc_nav.world.tracks import Tracks
from drmpc_nav.world.world import World


class Inlets:
    """None of these calls gives a command; the next `step` or `idle` does."""

    def __init__(self, world: World, driver: Driver, mission: Mission, machine: Machine) -> None:
        self._world, self._driver, self._mission, self._machine = world, driver, mission, machine
        self._client = machine.client

    @property
    def feeds(self) -> Feeds:
        """Each obstacle's samples and counts, by name."""
        return self._world.feeds

    def observe(self, name: str, stamp: int, position: ArrayLike) -> bool:
        """Take in an obstacle's position, stamped in ns; return whether it became a sample."""
        world, safety = self._world, self._client.scenario.safety
        point = np.asarray(position, float)
        point = point[:2] if point.ndim == 1 and len(point) > 1 else np.full(2, math.nan)
        stored = world.feeds.named(name).observe(stamp, point, safety, world.senses.time)
        world.movers.observe_named(name, stamp or world.senses.stamp, point)
        return stored

    def observe_scan(self, source: str, scan: Scan) -> None:
        """Take in a scan from one of `robot.scans`. Raises InputError if it is malformed."""
        self._timed(self._world.observe_scan, source, scan)

    def observe_cloud(self, source: str, cloud: Cloud) -> None:
        """Take in a cloud from one of `robot.clouds`. Raises InputError if it is malformed."""
        self._timed(self._world.observe_depth, source, Cloud(*cloud))

    def observe_range(self, source: str, reading: Range) -> None:
        """Take in an echo from one of `robot.ranges`. Raises InputError if it is malformed."""
        self._timed(self._world.observe_depth, source, Range(*reading))

    def observe_tracks(self, source: str, tracks: Tracks) -> None:
        """Take in a message from one of `robot.tracks`. Raises InputError if it is malformed."""
        self._timed(self._world.movers.observe, source, tracks, self._world.senses.time)

    def forecasts(self, ahead: float) -> dict[str, KeepOut]:
        """Return each mover's keep-out by id, up to 3 s after the newest sighting.

        It is for the robot's centre, without the tracking margin. Raises InputError.
        """
        return self._world.movers.forecasts(ahead, self._world.best_placing)

    def memories(self) -> dict[str, dict[str, Array]]:
        """Return what was seen, the delays, and the errors that were measured, for `add_memory`."""
        return self._world.remembered()

    def add_memory(self, name: str, arrays: Mapping[str, Array]) -> None:
        """Take up one entry of earlier `memories`. Raises InputError if it is damaged."""
        self._world.remember(name, arrays)

    def add_samples(self, name: str, stamps: Array, positions: Array) -> None:
        """Take in positions seen earlier, stamped in seconds or NaN. Raises InputError."""
        if np.size(positions) != 2 * np.size(stamps):
            raise InputError(f'{name}: {np.size(stamps)} stamps need as many rows of x and y')
        self.feeds.named(name).extend(stamps, positions, self._client.scenario.safety)

    def add_laps(self, laps: Iterable[tuple[ArrayLike, ArrayLike, Array]]) -> None:
        """Take in the start, goal and `path` or `way` of earlier laps. Each is checked first."""
        for lap in laps:
            start, goal, way = (np.array(each, float) for each in lap)
            shaped = start.shape == goal.shape == (2,) and way.shape[1:] in ((2,), (3,))
            if shaped and all((np.abs(each) < MAX_COORDINATE).all() for each in (start, goal, way)):
                self._mission.itinerary.routes.remember(start, goal, way)

    def refuse_odometry(self, reason: str) -> None:
        """Report odometry that could not be used, such as one in an unknown frame."""
        self._world.senses.refuse(reason)

    def refuse_position(self, name: str, reason: str) -> None:
        """Report an obstacle's position that could not be used."""
        self.feeds.named(name).refuse(reason)

    def refuse_scan(self, source: str, reason: str) -> None:
        """Report a scan, cloud or range that could not be used, such as one with no transform."""
        if self._world.sight is not None:
            self._world.sight.refuse(source, reason)

    def refuse_tracks(self, source: str, reason: str) -> None:
        """Report a tracker's message that could not be used."""
        self._world.movers.refuse(source, reason)

    def refuse_map(self, reason: str) -> None:
        """Report a map that could not be used. With no earlier one, the robot waits for one."""
        self._world.floor.refuse(reason)
        self._machine.settle()

    def set_map(self, grid: Grid) -> None:
        """Use a new map. The robot drives on if its way is still clear. Raises InputError."""
        self._world.set_map(checked_grid(grid, 'the map'))
        self._machine.settle()

    def set_keep_out_mask(self, mask: Grid | None, source: str = 'keep_out_mask') -> None:
        """Keep the body off a mask's cells from `occupied_from` on. None lifts that source's."""
        least, mask = self._client.scenario.occupied_from, mask and checked_grid(mask, source)
        if mask and ((mask.cells > 0) & (mask.cells < least)).any():
            text = f'{source}: its values below {least} are costs, which are not obeyed'
            self._mission.tell(Cause(Kind.MASK, text))
        self._world.floor.set_keep_out_mask(source, mask)
        self._machine.settle()

    def set_speed_mask(
        self,
        mask: Grid | None,
        scale: Sequence[float] | None = None,
        percentage: bool = True,
        source: str = 'speed_mask',
    ) -> None:
        """Keep to base + multiplier · value in a mask's cells, as a `percentage` or in m/s.

        `scale` is those two, by default `speed_mask_scale`. Raises InputError.
        """
        self._need_feedback('a speed mask')
        scenario, mask = self._client.scenario, mask and checked_grid(mask, source)
        if scale is not None and np.shape(scale) != (2,):
            raise InputError(f'{source}: its scale is not a base and a multiplier')
        base, multiplier = scenario.speed_mask_scale if scale is None else scale
        if not math.isfinite(base + multiplier):
            raise InputError(f'{source}: its base {base} and multiplier {multiplier} are invalid')
        unit = scenario.robot.max_speed / 100 if percentage else 1.0
        speeds = None if mask is None else SpeedMask.of(mask, base, multiplier, unit)
        self._world.floor.set_speed_mask(source, speeds)
        self._machine.settle()

    def clear(self, centre: ArrayLike, radius: float, outside: bool = False) -> None:
        """Forget what was seen to stand in a disc, or `outside` it. Raises InputError.

        A radius of `math.inf` is everywhere. Laps, samples and the lost time stay.
        """
        place = np.array(centre, float)
        if place.shape != (2,) or not (np.isfinite(place).all() and radius >= 0):
            raise InputError(f'clear: {place.tolist()} and {radius} are no place and radius')
        if self._world.sight is not None:
            self._world.sight.clear(complex(*place), radius, outside)
            self._machine.search_anew()

    def _need_feedback(self, what: str) -> None:
        if self._driver.model.exact:
            raise InputError(f'{what} needs a robot.tracking_margin, and a restart')

    def _timed(self, observe: Callable[..., None], *arguments: object) -> None:
        began = time.perf_counter()
        observe(*arguments)
        if self._mission.log is not None:
            self._mission.log.spend((time.perf_counter() - began) * 1e3, None)
