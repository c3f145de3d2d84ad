"""The robot in motion: the paper's Algorithm 2, and what a real base needs around it."""

import math
from collections.abc import Sequence

import numpy as np

from drmpc_nav.geometry import Array, lengths
from drmpc_nav.planning.maneuvers import safe_stop, stopping_ticks, straight_stop, swerving_stop
from drmpc_nav.planning.model import TOLERANCE, Model, at_rest
from drmpc_nav.planning.reference import Reference
from drmpc_nav.planning.safe_set import SafeSet
from drmpc_nav.planning.senses import Senses
from drmpc_nav.planning.space import Space
from drmpc_nav.planning.tick import Controller, Tick
from drmpc_nav.planning.tracking import STOP, UNKNOWN_LAG, Output, Tracker
from drmpc_nav.planning.values import ESCAPED, LEFT_PLAN
from drmpc_nav.risk import KeepOut
from drmpc_nav.scenario import Scenario

STILL = 0.008  # m/s: a double integrator keeps whatever speed it is left with, so it is braked
PATIENCE = 3.0  # s: to this, or for this long if noise hides it
REACTION_TICKS = 4  # beyond the braking distance, at which a seen obstacle stops the robot


class Pilot:
    """Follows one path at a time, improves it each tick, and brakes when it must."""

    def __init__(self, scenario: Scenario, model: Model, senses: Senses, real_time: bool) -> None:
        self._robot, self._model, self._senses = scenario.robot, model, senses
        self._controller = Controller(model, scenario.mpc, real_time)
        self._tracker = Tracker(scenario.robot, model)
        self._brake_at = stopping_ticks(model) + REACTION_TICKS
        self.look_ahead = max(scenario.mpc.horizon + 2, self._brake_at)
        self.reference: Reference | None = None
        self.space = Space([])
        self.safe_set: SafeSet | None = None  # None while following a path as it is
        self.braking = ''  # the reason
        self.fallbacks = self.replans = 0
        self._queued: Array | None = None  # the path to begin once the robot faces along it
        self._compared = self._commanded = self._rested = -math.inf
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
        self._restart(at_rest(path[0]), np.zeros(2))
        self._queued, self.space, self.safe_set, self.braking = path, space, safe_set, ''

    def brake(self, reason: str) -> None:
        """Come to rest as soon as is safe."""
        if self.reference is None:
            return
        driving, escaping = self.driving, self.escaping
        self._queued, self.braking, reference = None, reason, self.reference
        if not driving:
            return
        reference.cut(self._senses.time)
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
        self._queued, self.braking = None, reason

    def is_clear_in(self, space: Space) -> bool:
        """Whether the whole way ahead is safe in another space."""
        assert self.reference is not None
        path = self.reference.path if self._queued is None else self._queued
        return not self.escaping and space.holds(path)

    def roll(self) -> bool:
        """Bring the reference up to now; return whether a tick has begun."""
        return self.reference is not None and self.reference.roll(self._now())

    def steer(self, ticked: bool, measured: bool, intruders: Sequence[KeepOut]) -> Output:
        """Do this moment's planning and return the command."""
        senses = self._senses
        assert self.reference is not None and senses.odometry is not None
        strayed = measured and self._strayed()
        if self._queued is not None:
            path = self._queued
            ahead = path[np.argmax(lengths(path - path[0]) > 0.05)] - path[0]
            turn = ahead.any() and self._tracker.turn_towards(
                ahead, senses.odometry.yaw, senses.time
            )
            if turn:
                return turn
            self.reference = Reference(self._model, path, senses.time)
            self._queued, ticked = None, True
        if strayed and self.braking and self._model.exact and senses.resting:
            self._restart(at_rest(senses.position), np.zeros(2))  # as still as it will get
        elif strayed:
            self._replan()
        elif ticked and self.driving:
            self._tick(intruders)
        return self._output()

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
        if not self._model.exact:
            error = self._tracker.measure(reference, senses.odometry, senses.time, senses.period)
            return error > self._model.margin
        if self._compared == reference.since and self._queued is None:
            return False  # between ticks, the exact model says nothing
        self._compared = reference.since if self._now() >= reference.since else self._compared
        position, velocity, _ = reference.at(self._now())
        errors = *(position - senses.odometry.position), *(velocity - senses.odometry.velocity)
        return max(map(abs, errors)) > TOLERANCE

    def _measured(self) -> Array:
        """Return the state that the robot will be in when a command sent now acts."""
        odometry, model, time = self._senses.odometry, self._model, self._senses.time
        assert odometry is not None
        if model.exact:
            return model.state(odometry.position, odometry.velocity)
        delay = self._robot.command_delay
        position, velocity = odometry.position + odometry.velocity * delay, odometry.velocity
        if self.reference is not None and not self._senses.jumped:  # commands are on their way
            change = self.reference.at(time)[1] - self.reference.at(time - delay)[1]
            position, velocity = position + change * (delay / 2), velocity + change
        return model.state(position - velocity * (model.dt / 2), velocity)

    def _restart(self, path: Array, velocity: Array) -> None:
        self.reference = Reference(self._model, path, self._senses.time)
        self._compared, self._rested = self._senses.time, -math.inf
        self._tracker.reset(velocity, self._senses.time)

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
        seen, space = Space(intruders), self.space.around([*self.space.keep_outs, *intruders])

        def meets(path: Array) -> float:
            return min(seen.collisions(path)[0], default=math.inf)

        if meets(path) > self.look_ahead:
            tick = self._controller.improve(path, safe_set, space)
            return tick if meets(tick.path) >= min(meets(path), 2 * self.look_ahead) else None
        detour = self._controller.rejoin(path[:2], path, safe_set, space)
        if detour and meets(detour.path) > self.look_ahead:
            return detour
        if meets(path) <= self._brake_at:
            self.brake('an obstacle is in the way')
        return None

    def _output(self) -> Output:
        reference, senses = self.reference, self._senses
        assert reference is not None
        if senses.lapsed and not self.coasts:
            self.reference = None  # where the robot is on its path is not known, but zero is safe
            return STOP
        parked = False
        if self.braking and reference.resting:
            self._rested = senses.time if self._rested == -math.inf else self._rested
            settling = 0.0 if self._model.exact else self._robot.command_delay + 2 * UNKNOWN_LAG
            parked = True
            if senses.time >= self._rested + settling and self._at_rest(senses.time - self._rested):
                self.reference = None
                return STOP
        if self._model.exact:
            most, self._commanded = self._robot.max_accel, reference.since
            return reference.at(self._now())[2].clip(-most, most), STOP[1]
        if senses.fault:
            self._tracker.forget_error()
        return self._tracker.follow(reference, senses.time, parked)

    def _at_rest(self, waited: float) -> bool:
        senses = self._senses
        # A base that takes velocities has been told zero; if it still moves, someone else drives.
        if not self.coasts or senses.fault:
            return True
        still = self._model.exact or math.hypot(*senses.velocity) < STILL
        return senses.resting and (still or waited > PATIENCE)
