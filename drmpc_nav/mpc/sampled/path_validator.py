"""Whether the way that is being driven is still good, among what has changed since its search."""

import math

import numpy as np

from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import clamp, norm, rotation
from drmpc_nav.mpc.driver import IN_THE_WAY, MAP_CLOSED, Need, Way
from drmpc_nav.mpc.sampled.rollouts import Rollouts
from drmpc_nav.space.model import Model
from drmpc_nav.space.turns import swept
from drmpc_nav.world.pose.corrections import LEVER
from drmpc_nav.world.world import World

AHEAD = 8.0, 3.0  # s of a way beyond its stop that are checked; m round that in which walls count
WAVERING = 0.015  # m by which walls may seem to come nearer when they do not
LET_IN = 0.03  # m of a localiser's correction that the plan must have room for


class PathValidator:
    """Keeps `space`: the way's keep-outs, among the walls and obstacles that are there now."""

    def __init__(self, way: Way, model: Model, world: World) -> None:
        """`model` has the margin that the world's walls are made for."""
        self._way, self._world, self._wider = way, world, way.margin - model.margin
        self._model = model = model.with_margin(way.margin)
        walls, self.space, self._floor = way.space.walls, way.space, way.floor
        self._poses = poses = swept(way.lap.path, way.lap.headings, way.space.reach)
        own = way.space.yielding(-walls.given if walls else 0.0)
        self._planned = own.clearance(poses.places, model.margin, poses.yaws)
        self._layout: object = None
        self._checked = -math.inf  # the row at the last check
        self.cut = math.inf  # the row from which the way is shut,
        self.blocked: Cause | None = None  # and why

    def check(self, row: float) -> Need:
        """Check the way from a row of its lap, and return what it needs.

        It is cut where it has lost half its margin. Only what is surely there counts, as the way
        may lead to what is only remembered, for a look.
        """
        world, model, poses = self._world, self._model, self._poses
        obstacles = world.feeds.intruders()
        if world.crowd().named.any():
            obstacles += world.snapshot().parked(model.margin / 2, named=True)
        rows = (AHEAD[0] + model.limits.speed / model.limits.accel) / model.dt
        had_obstacles = len(self.space.keep_outs) > len(self._way.space.keep_outs)
        same = world.layout == self._layout and row < self._checked + rows / 4
        if same and not (obstacles or had_obstacles):
            return Need.NOTHING
        remapped = world.floor.space is not self._floor
        self._layout, self._checked, self._floor = world.layout, row, world.floor.space
        first, last = poses.rows.searchsorted([row, math.inf if remapped else row + rows])
        own = slice(min(first, len(poses.rows) - 1), last + 1)
        axes = poses.places[own].T.copy()  # a reduction is slow along the long axis of pairs
        walls = world.walls_within(axes.min(1) - AHEAD[1], axes.max(1) + AHEAD[1], sure=True)
        walls = walls and walls.widened(self._wider)
        self.space = self._way.space.among(walls)
        if obstacles:
            self.space = self.space.around([*self.space.keep_outs, *obstacles])
        rooms = self.space.clearance(poses.places[own], model.margin, poses.yaws[own])
        planned = np.minimum(self._planned[own], rooms[0])
        shut = rooms < np.minimum(planned - WAVERING, -model.margin / 2)
        if not shut.any():
            self.cut, self.blocked = math.inf, None
            wanted = np.minimum(planned, walls.leaning(world.senses.body.slip) if walls else 0.0)
            grazed = self._way.lap.yaws is None and (rooms < wanted - 1e-3).any()
            return Need.BETTER if grazed else Need.NOTHING
        seen = Cause(Kind.OBSTRUCTED, 'something is seen in the way')
        cause = MAP_CLOSED if remapped else seen if world.sight and not obstacles else IN_THE_WAY
        self.cut = float(poses.rows[own][shut.argmax()])
        self.blocked = self.blocked or cause.at(poses.places[own][rooms.argmin()])
        return Need.WAY

    def only_grazes(self, row: int) -> bool:
        """Whether a way that is cut only comes too near the walls, so that bending it may do."""
        walls, path = self.space.walls, self._way.lap.path[row:]
        return bool(
            self.blocked and walls and walls.clear(path[:-1], path[1:], walls.radius / 2).all()
        )

    def corrections_collide(self, plan: Rollouts) -> bool:
        """Whether a plan would touch something before a localiser's correction is let in.

        It also holds back a correction that would move what is seen into the plan.
        """
        corrections = self._world.senses.body.corrections
        space, margin = self.space, self._model.margin
        places, yaws, step = plan.positions[:, 0], plan.yaws[:, 0], plan.times[1]
        size, corrections.held = norm(corrections.offset), False
        if corrections.anchored and size + abs(corrections.twist) > 1e-6:
            turn = rotation(-clamp(corrections.twist, LET_IN / LEVER))
            shift = places[0] - corrections.offset * LET_IN / max(size, LET_IN)
            moved = ((places - places[0]) @ turn.T + shift)[: math.ceil(1.5 / step)]
            corrections.held = bool(space.clearance(moved, 1e-3, yaws[: len(moved)]).min() < 0)
        if size <= margin / 2:
            return False
        # What is seen lies round the tracked pose, and the map round the reported one.
        space = space.among(self._floor.walls and self._floor.walls.widened(self._wider))
        rooms = space.clearance(places + corrections.left_along(places, step), 1e-3, yaws)
        return bool(
            rooms.min() < min(-margin, space.clearance(places, 1e-3, yaws).min() - WAVERING)
        )
