"""The robot in motion: the paper's Algorithm 2, and what a real base needs around it."""

import math
from collections.abc import Sequence

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.planning.diff_drive import DiffDrive
from drmpc_nav.planning.double_integrator import DoubleIntegrator
from drmpc_nav.planning.maneuvers import safe_stop, stopping_ticks, straight_stop, swerving_stop
from drmpc_nav.planning.model import TOLERANCE, Model, at_rest
from drmpc_nav.planning.omni import Omni
from drmpc_nav.planning.reference import Reference
from drmpc_nav.planning.safe_set import SafeSet
from drmpc_nav.planning.senses import Senses
from drmpc_nav.planning.space import Space, intruder_slack
from drmpc_nav.planning.tick import Controller, Tick
from drmpc_nav.planning.tracking import STOP, UNKNOWN_LAG, Output, Tracker
from drmpc_nav.planning.values import ESCAPED, LEFT_PLAN, RELOCATED
from drmpc_nav.risk import KeepOut
from drmpc_nav.scenario import Scenario

STILL = 0.008  # m/s: a double integrator keeps whatever speed it is left with, so it is braked
PATIENCE = 3.0  # s: to this, or for this long if noise hides it
REACTION_TICKS = 4  # beyond the braking distance, at which a seen obstacle stops the robot
GIVE = 0.5  # share of the margin that a new map may take from a plan under way
CHASE = 2.0  # s past the plan's end, after which the robot stops following a localiser about
TRACKERS: dict[str, type[Tracker]] = {
    'double_integrator': DoubleIntegrator,
    'omni': Omni,
    'diff_drive': DiffDrive,
}


class Pilot:
    """Follows one path at a time, improves it each tick, and brakes when it must."""

    def __init__(self, scenario: Scenario, model: Model, senses: Senses, real_time: bool) -> None:
        self._robot, self._model, self._senses = scenario.robot, model, senses
        self._controller = Controller(model, scenario.mpc, real_time)
        self.tracker = (
            None if model.exact else TRACKERS[scenario.robot.base](scenario, model, senses)
        )
        self._body_room = scenario.safety.min_distance
        self._brake_at = stopping_ticks(model) + REACTION_TICKS
        self.look_ahead = max(scenario.mpc.horizon + 2, self._brake_at)
        self.reference: Reference | None = None
        self.space = Space([])
        self.safe_set: SafeSet | None = None  # None while following a path as it is
        self.braking = ''  # the reason
        self.fallbacks = self.replans = 0
        self.strayed = False  # at the newest measurement
        self._fresh = False  # the path has had no tick yet
        self._compared = self._commanded = self._rested = -math.inf
        self._rolled = self._moved_on = -math.inf
        # On the wall clock, odometry that is a little late must not lose its tick to the watchdog.
        self._grace = model.dt / 2 if real_time else -1e-9

    @property
    def driving(self) -> bool:
        """Whether the robot is on its way somewhere, as opposed to stopping or at rest."""
        return self.reference is not None and not self.braking

    @property
    def escaping(self) -> bool:
        """Whether the robot is on its way out of a keep-out."""
        return self.driving and self.safe_set is None

    @property
    def coasts(self) -> bool:
        """Whether the base keeps its speed for ever when it is told nothing."""
        return self._robot.takes_accel

    def follow(self, path: Array, space: Space, safe_set: SafeSet | None) -> None:
        """Set off from rest."""
        self._restart(path, np.zeros(2))
        self._fresh, self.space, self.safe_set, self.braking = True, space, safe_set, ''

    def brake(self, reason: str) -> None:
        """Come to rest as soon as is safe."""
        if self.reference is None:
            return
        driving, escaping = self.driving, self.escaping
        self.braking, reference = reason, self.reference
        if not driving:
            return
        reference.cut(self._senses.time)
        if self.tracker is not None:
            reference.slow(self.tracker.pace)
            self.tracker.pace = 1.0
        given = int(self._model.exact and self._commanded == reference.since)  # input already sent
        sent, path = reference.path[:given], reference.path[given:]
        # A way out is straight. Otherwise this stands only if the search for a safe stop raises.
        reference.path = np.concatenate([sent, straight_stop(path[:2], self._model)])
        if not escaping:
            stop = safe_stop(path, self._model, self.space, self._robot.max_accel)
            reference.path = np.concatenate([sent, stop])

    def brake_from_measurement(self, reason: str) -> None:
        """Come to rest from where the robot is, having no plan that it is on."""
        head = self._measured()
        stop = swerving_stop(head, self._model, self.space, self._robot.max_accel)
        self._restart(stop, (head[1] - head[0]) / self._model.dt)
        self.braking = reason

    def move_into(self, space: Space) -> bool:
        """Go on among other walls, unless they leave too little of the margin; return whether."""
        assert self.reference is not None
        for share in (0.0, GIVE / 2, GIVE) if not self.escaping else ():
            thinner = space.yielding(share * self._model.margin)
            if thinner.holds(self.reference.path):
                self.space, self.safe_set = thinner, SafeSet()  # stored laps await their new check
                return True
        return False

    def roll(self) -> bool:
        """Bring the reference up to now; return whether a tick has begun."""
        if self.reference is None:
            return False
        time = self._senses.time
        if self.tracker is not None and time > self._rolled:
            self.reference.since += (1 - self.tracker.pace) * (time - self._rolled)
            self._rolled = time
        return self.reference.roll(self._now())

    def steer(self, ticked: bool, measured: bool, intruders: Sequence[KeepOut]) -> Output:
        """Do this moment's planning and return the command."""
        senses = self._senses
        assert self.reference is not None and senses.odometry is not None
        if measured:
            self.strayed = self._strayed()
        strayed, ticked, self._fresh = measured and self.strayed, ticked or self._fresh, False
        if strayed and self.braking and self._model.exact and senses.resting:
            self._restart(at_rest(senses.position), np.zeros(2))  # as still as it will get
        elif strayed and self.braking and self.tracker and not self.coasts:
            self.tracker.forget_error()  # its commands must run down, wherever it is
        elif strayed:
            self._replan()
        elif ticked and self.driving and self._correction_collides():
            senses.corrections.drop()
            self.brake(RELOCATED)
        elif ticked and self.driving:
            self._tick(intruders)
        return self._output()

    @property
    def takes_corrections(self) -> bool:
        """Whether the robot is close enough to its plan to let more of a correction in."""
        if self.reference is None or self.tracker is None:
            return True
        if self.braking or self._senses.time > self._moved_on + CHASE:
            return False
        return math.hypot(*self.tracker.error) < 0.4 * self._model.margin

    @property
    def chasing(self) -> bool:
        """Whether the robot still moves to make up for corrections."""
        return self._senses.time <= self._moved_on + CHASE

    def driven_path(self) -> Array:
        """Return the nominal path since the last fresh start, and on to its end."""
        assert self.reference is not None
        return np.vstack([*self.reference.driven, self.reference.path])

    def _now(self) -> float:
        senses = self._senses
        if not self._model.exact:
            return senses.time + 1e-9
        return senses.time + (senses.earliness if senses.measured else -self._grace)

    def _strayed(self) -> bool:
        senses, reference = self._senses, self.reference
        assert reference is not None and senses.odometry is not None
        if self.tracker is not None:
            return self.tracker.strayed(reference)
        if self._compared == reference.since and not self._fresh:
            return False  # between ticks, the exact model says nothing
        self._compared = reference.since if self._now() >= reference.since else self._compared
        position, velocity, _ = reference.at(self._now())
        errors = *(position - senses.odometry.position), *(velocity - senses.odometry.velocity)
        return max(map(abs, errors)) > TOLERANCE

    def _measured(self) -> Array:
        """Return the state that the robot will be in when a command sent now acts."""
        odometry, model = self._senses.steady, self._model
        if self.tracker is None:
            return model.state(odometry.position, odometry.velocity)
        position, velocity = self.tracker.predicted(self.reference)
        return model.state(position - velocity * (model.dt / 2), velocity)

    def _correction_collides(self) -> bool:
        """Whether the body would touch something before the outstanding correction is let in."""
        corrections, margin = self._senses.corrections, self._model.margin
        if math.hypot(*corrections.offset) < margin / 2 or self.escaping:
            return False
        assert self.reference is not None
        path = self.reference.path[: self.look_ahead]
        path, walls = path + corrections.left_along(path, self._model.dt), self.space.walls
        return bool(
            len(self.space.collisions(path, margin + self._body_room)[0])
            or (walls and not walls.clear(path[:-1], path[1:], margin - walls.given).all())
        )

    def _restart(self, path: Array, velocity: Array) -> None:
        time = self._senses.time
        self.reference = Reference(self._model, path, time)
        self._compared, self._rested = time, -math.inf
        self._rolled = self._moved_on = time
        if self.tracker is not None:
            self.tracker.start(velocity)

    def _replan(self) -> None:
        assert self.reference is not None
        head, model, tick = self._measured(), self._model, None
        if self.driving and self.safe_set is not None:
            self.replans += bool(self.reference.driven)  # at the start, nothing is lost yet
            head[1] = head[0] + model.limits.clip(
                head[1] - head[0], 0.98 * model.limits.speed * model.dt
            )
            head = self._measured() if model.exact else head
            tick = self._controller.rejoin(head, self.reference.path, self.safe_set, self.space)
        if tick is None:
            self.brake_from_measurement(self.braking or LEFT_PLAN)
        else:
            self._restart(tick.path, (head[1] - head[0]) / model.dt)

    def _tick(self, intruders: Sequence[KeepOut]) -> None:
        assert self.reference is not None
        if self.safe_set is None:
            if self.reference.resting:
                self.braking = ESCAPED
            return
        path = self.reference.path
        if intruders:
            tick = self._tick_among(intruders, path, self.safe_set)
        else:
            tick = self._controller.improve(path, self.safe_set, self.space)
        if tick is not None:
            self.reference.path = tick.path
            self.fallbacks += tick.fallback

    def _tick_among(
        self, intruders: Sequence[KeepOut], path: Array, safe_set: SafeSet
    ) -> Tick | None:
        """Return a tick that is no nearer to meeting a seen obstacle, or brake for one."""
        seen = Space(intruders)

        def meets(path: Array) -> float:
            return min(seen.collisions(path)[0], default=math.inf)

        def among(kept_clear: Array | None) -> Space:
            shapes = [
                each if kept_clear is None else each.grown(intruder_slack(each, kept_clear))
                for each in intruders
            ]
            return self.space.around([*self.space.keep_outs, *shapes])

        if meets(path) > self.look_ahead:
            tick = self._controller.improve(path, safe_set, among(path[: self.look_ahead]))
            return tick if meets(tick.path) >= min(meets(path), 2 * self.look_ahead) else None
        for kept_clear in (path[:2], None):
            detour = self._controller.rejoin(path[:2], path, safe_set, among(kept_clear))
            if detour and meets(detour.path) > self.look_ahead:
                return detour
        if meets(path) <= self._brake_at:
            self.brake('an obstacle is in the way')
        return None

    def _output(self) -> Output:
        reference, senses, tracker = self.reference, self._senses, self.tracker
        assert reference is not None
        if senses.lapsed and not self.coasts:
            return self._release()  # where the robot is on its path is not known, but zero is safe
        if not reference.ending:
            self._moved_on = senses.time
        if self.braking and reference.resting and (tracker is None or tracker.idle):
            self._rested = senses.time if self._rested == -math.inf else self._rested
            settling = 0.0 if tracker is None else tracker.dead_time + UNKNOWN_LAG
            if senses.time >= self._rested + settling and self._at_rest(senses.time - self._rested):
                return self._release()
        if tracker is None:
            most, self._commanded = self._robot.max_accel, reference.since
            return reference.at(self._now())[2].clip(-most, most), STOP[1]
        if senses.fault:
            tracker.forget_error()
        return tracker.follow(reference, bool(self.braking))

    def _release(self) -> Output:
        self.reference = None
        if self.tracker is not None:
            self.tracker.release()
        return STOP

    def _at_rest(self, waited: float) -> bool:
        senses = self._senses
        # A base that takes velocities has been told zero; if it still moves, someone else drives.
        if not self.coasts or senses.fault:
            return True
        still = self._model.exact or math.hypot(*senses.velocity) < STILL
        return senses.resting and (still or waited > PATIENCE)
