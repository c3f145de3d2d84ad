"""What lies ahead of a moving robot: changed walls, and the end of the floor seen free."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from drmpc_nav.base import Base
from drmpc_nav.causes import Cause, Kind
from drmpc_nav.geometry import Array, clamp, distances_along, norm, rotation, wrap
from drmpc_nav.mpc.checked_stop import NOTICED, OPEN, CheckedStop, Room, corner_speed
from drmpc_nav.planning.states import Driving, Moving, Need, Swerve
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import TOLERANCE, Model
from drmpc_nav.space.turns import headings
from drmpc_nav.space.walls import SWEEP_STEP
from drmpc_nav.world.corrections import LEVER
from drmpc_nav.world.crowd import Crowd
from drmpc_nav.world.world import World

GIVE = 0.5  # share of the margin that changed walls may take from a plan under way
AHEAD = 8.0  # s of a path, beyond its stop, that are checked against what the lidars have seen
AROUND = 3.0  # m round that, in which seen things are walls to the ticks
REVIEW = 2.5  # s after which a path is searched again, if other things have been seen since
PARKED_REVIEW = 0.5  # s
SUDDEN = (0.5, 1.5)  # rad/s: changes of turn rate that take none and all of the margin,
ONSET = 0.6  # s: within this much of a new path;
CATCHING_UP = 1.0  # s: and how long the base takes to be back on it
ON_THE_SPOT = 0.2  # m/s
TURN_AHEAD = 0.4  # rad of a turn that are checked, beyond those that the base needs to end it
LEAST_SWING = 0.03  # rad of a turn that are worth checking against unseen floor
LET_IN = 0.03, 1.5  # m of a correction that the path must have room for, over so many s
TURN_GIVE = 0.6  # share of the margin that a turn may take, as the body is never quite on its path

M = TypeVar('M', bound=Moving)


class Lookout:
    """Notes in a state's `outlook` how far its path is good."""

    def __init__(self, scenario: Scenario, model: Model, world: World, base: Base) -> None:
        self._model, self._world, self._base = model, world, base
        self._body_room, self._stop = scenario.safety.min_distance, CheckedStop(scenario.robot)
        limits = model.limits
        self._stopping = limits.speed**2 / (1.5 * limits.accel) + 0.4 * limits.speed + 0.2
        self._rows = math.ceil((AHEAD + limits.speed / limits.accel) / model.dt)

    def check_walls(self, state: Driving) -> Driving:
        """Check the lap against walls that have changed, and note what it then needs."""
        world, margin, outlook = self._world, self._model.margin, state.outlook
        if outlook.layout == (layout := world.layout):
            return state
        floor, time = world.floor.space, world.senses.time
        mapped = outlook.floor is not floor or world.sight is None
        path = state.way if mapped else state.way[: self._rows]
        axes = path.T.copy()  # a reduction is slow along the long axis of pairs
        box = axes.min(1) - AROUND, axes.max(1) + AROUND
        gear = state.reference.gear
        space = state.space.among(world.walls_within(*box)).geared(gear)
        outlook = outlook._replace(layout=layout, floor=floor, cut=None, blocked=None)
        if space.walls is None:
            return replace(state, outlook=outlook)
        given = state.space.walls.given if state.space.walls else 0.0
        need, most = state.need, max(GIVE * margin, given)
        for amount, sure in ((state.given, False), (most, False), (given, True), (most, True)):
            # The path may lead to what is only remembered, for a look.
            if sure and amount == given and world.sight:
                space = space.among(world.walls_within(*box, sure=True)).geared(gear)
            assert space.walls is not None
            if (clear := space.walls.passed_by(path, amount + TOLERANCE)).all():
                stale = world.sight is not None and time > outlook.searched + REVIEW
                if (amount > given or stale) and state.search is None:
                    need = max(need, Need.BETTER)
                return replace(state, space=space.yielding(amount), outlook=outlook, need=need)
        cause = Cause(Kind.MAP_CLOSED, 'the new map closes the way')
        cause = cause if mapped else Cause(Kind.OBSTRUCTED, 'something is seen in the way')
        cut = len(state.reference.driven) + int(clear.argmin()) if state.lap is None else None
        outlook = outlook._replace(cut=cut, blocked=cause)
        asked = state.search is not None and state.search.need == Need.WAY
        space = space.yielding(most)
        return replace(state, space=space, outlook=outlook, need=need if asked else Need.WAY)

    def check_parked(self, state: Driving, crowd: Crowd) -> Driving:
        """Ask for another way, now and then, if a named obstacle has come to stand on the lap."""
        time = self._world.senses.time
        if not crowd.named.any() or state.search or time < state.outlook.searched + PARKED_REVIEW:
            return state
        parked = Space(self._world.snapshot().parked(0.0, named=True))
        if parked.holds(state.way[2:]):
            return state
        return replace(state, need=Need.WAY, outlook=state.outlook._replace(searched=time))

    def check_floor(self, state: M, ticked: bool) -> M:
        """Find how far the path runs on free floor, with each tick and each scan."""
        reference = state.reference
        if self._world.sight is None or not (ticked or state.outlook.scans != self._world.scans):
            return state
        path, along = self.ahead(state, self._rows)
        clear, _, creep = self._room_along(path, reference.gear, state.outlook.swerve)
        row = math.inf
        if clear < math.inf:
            row = len(reference.driven) + float(np.interp(clear, along, np.arange(len(along))))
        walls, limits, corner = state.space.walls, self._model.limits, math.inf
        if self._world.peopled and walls is not None:
            corner = corner_speed(path, along, walls, limits.speed, limits.accel)
        outlook, time = (
            state.outlook._replace(free=row, creep=creep, scans=self._world.scans),
            self._world.senses.time,
        )
        # Someone who has just come into view is not yet known to move.
        if corner <= outlook.corner or time > outlook.cornered + NOTICED:
            outlook = outlook._replace(corner=corner, cornered=time)
        return replace(state, outlook=outlook)

    def room(self, state: Moving) -> float:
        """Return the metres of the path within which the robot must be able to stop."""
        outlook = state.outlook
        row = min(outlook.free, math.inf if outlook.cut is None else outlook.cut - 1)
        if math.isinf(row):
            return math.inf
        along = self.ahead(state, self._rows)[1]
        return float(np.interp(row - len(state.reference.driven), np.arange(len(along)), along))

    def room_on(self, path: Array, swerve: Swerve) -> float:
        """Return the same for a path that is to take over in this tick."""
        return self._room_along(path[1 : self._rows], 0.0, swerve).free

    def swerve_onto(self, path: Array, earlier: Swerve) -> Swerve:
        """Return the room to leave on taking up a path, with what an `earlier` swerve still asks.

        A base that faces its way trails a sudden turn by up to its margin, and its corners more.
        """
        model, time = self._model, self._world.senses.time
        moving, angles = headings(path[: math.ceil(ONSET / model.dt) + 2])
        if not model.turn_rate or len(moving) < 2:
            return earlier
        rates = (angles[1:] - angles[:-1]) / ((moving[1:] - moving[:-1]) * model.dt)
        change = np.abs(rates - self._base.turn_rate).max()
        spare = float(np.interp(change, SUDDEN, (0.0, model.margin)))
        return Swerve(spare, time + CATCHING_UP) if spare > earlier.at(time) else earlier

    def turn_rate(self, state: Moving) -> float:
        """Return how fast the body may swing round to its path: 0 if it has no room to."""
        walls, base, body = state.space.walls, self._base, self._world.senses.body
        if not (abs(base.askew) > LEAST_SWING and walls and walls.body):
            return math.inf
        yaw, sight = body.steady.yaw, self._world.sight
        turn = wrap(base.heading - yaw) + clamp(base.askew, TURN_AHEAD)
        if norm(body.velocity) >= ON_THE_SPOT or not turn:
            return math.inf
        rate = (
            self._stop.turn_rate(body.position, yaw, turn, sight.snapshot(), body.slip)
            if sight
            else math.inf
        )
        if abs(base.askew) <= SWEEP_STEP:
            return rate or math.inf
        give = TURN_GIVE * self._model.margin
        return (
            rate if walls.lets_turn(body.position, yaw + state.reference.gear, turn, give) else 0.0
        )

    def correction_collides(self, state: Driving, rows: int) -> bool:
        """Whether the body would touch something before a localiser's correction is let in."""
        corrections, margin = self._world.senses.body.corrections, self._model.margin
        if norm(corrections.offset) <= margin / 2:
            return False
        path, walls = state.reference.path[:rows], state.space.walls
        path = path + corrections.left_along(path, self._model.dt)
        if corrections.anchored:  # what is seen lies round the tracked pose
            walls = self._world.floor.space.walls
        return bool(
            len(state.space.collisions(path, margin + self._body_room)[0])
            or (walls and not walls.passed_by(path, margin - walls.given).all())
        )

    def hold_corrections(self, state: Driving) -> None:
        """Let in no correction that would move what is seen into the next stretch of the path."""
        corrections, walls = self._world.senses.body.corrections, state.space.walls
        size, (most, seconds) = norm(corrections.offset), LET_IN
        corrections.held = False
        if corrections.anchored and walls and size + abs(corrections.twist) > TOLERANCE:
            path = state.reference.path[: math.ceil(seconds / self._model.dt)]
            turn = rotation(-clamp(corrections.twist, most / LEVER))
            moved = (
                (path - path[0]) @ turn.T + path[0] - corrections.offset * most / max(size, most)
            )
            corrections.held = not walls.passed_by(moved, TOLERANCE).all()

    def ahead(self, state: Moving, rows: int | None) -> tuple[Array, Array]:
        """Return the path from where the reference is now, and the length up to each row."""
        path = state.reference.ahead(self._world.senses.time, rows)
        return path, distances_along(path)

    def _room_along(self, path: Array, gear: float, swerve: Swerve) -> Room:
        if (sight := self._world.sight) is None:
            return OPEN
        path = path - self._base.error  # the body is where it is, and not quite on its path
        spare = swerve.at(self._world.senses.time)
        return self._stop.room_along(path, self._stopping, sight.snapshot(), gear, spare)
