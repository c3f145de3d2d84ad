"""What the planner asks of any base."""

import math

import numpy as np

from drmpc_nav.base.headway import STRIDE, Headway
from drmpc_nav.base.reference import Reference
from drmpc_nav.geometry import Array, distance, norm, wrap
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model, padded
from drmpc_nav.world.senses import Senses

COMMAND_PERIOD = 0.025  # s after which a command is renewed without new odometry
FULL_PACE = 0.9  # above this, a new path can take over from the planned state itself
FINAL_STOPS = 3  # a stop is sent this often, as messages get lost, and then the planner is quiet

Output = tuple[Array, tuple[float, float, float]]  # the acceleration and the twist of a Command
STOP: Output = np.zeros(2), (0.0, 0.0, 0.0)


class Base:
    """Follows one Reference at a time, from `start` to `release`.

    At each moment: `roll`, then with new odometry `watch` and `strayed`, and then `command`.
    """

    coasts = False  # whether it keeps its speed for ever when it is told nothing
    askew = 0.0  # rad by which a base that faces its way has yet to turn
    swing_limit = math.inf  # rad/s at which it may do so
    pace = 1.0  # the rate of the reference's clock
    idle_period = COMMAND_PERIOD  # s between the stops that follow a release

    def __init__(self, scenario: Scenario, model: Model, senses: Senses) -> None:
        self._robot, self._model = scenario.robot, model
        self._senses, self._body = senses, senses.body
        self._headway = Headway(model, senses)
        self.stalled = False  # it was pushed and got nowhere, and has not been freed since
        self.stops_owed = 0
        self._off_plan = False
        self._last = STOP
        self.error = np.zeros(2)  # m from the robot to the reference

    @property
    def dead_time(self) -> float:
        """How long the motion trails the commands, s."""
        return 0.0

    @property
    def reported_position(self) -> Array:
        """The position by which arrival is judged."""
        return self._body.position

    @property
    def calm(self) -> bool:
        """Whether the last command was next to nothing, so that it need not be ended first."""
        return norm(self._last[0]) * self._model.dt <= self._body.rest_speed

    @property
    def model(self) -> Model:
        """The model, with any lower limit that the base has shown."""
        return self._model

    @property
    def held(self) -> bool:
        """Whether `stay_within` keeps the robot standing."""
        return False

    @property
    def stall(self) -> float:
        """The longest recent time between two commands, s, if the robot is slowed for it; or 0."""
        return 0.0

    @property
    def turn_rate(self) -> float:
        """The commanded rate at which the direction of travel changes, where it has inertia."""
        return 0.0

    @property
    def heading(self) -> float:
        """The heading that the commands so far lead to."""
        return self._body.steady.yaw

    def faces(self, yaw: float, tolerance: float) -> bool:
        """Whether the robot has a heading, and will keep it."""
        both = self._body.steady.yaw, self.heading
        return all(abs(wrap(each - yaw)) <= tolerance for each in both)

    def has_ended(self, reference: Reference | None) -> bool:
        """Whether the robot is as good as at rest, at the end of a path."""
        return False

    def start(self, path: Array, velocity: Array | None, gear: float = 0.0) -> Reference:
        """Return the reference along a path that sets out now, at a velocity or from rest."""
        raise NotImplementedError

    def roll(self, reference: Reference) -> bool:
        """Bring the reference up to now; return whether a tick has begun."""
        raise NotImplementedError

    def due(self, ticked: bool, measured: bool, waited: float) -> bool:
        """Whether a command is to be sent now, `waited` s after the last."""
        raise NotImplementedError

    def watch(self, reference: Reference | None, braking: bool) -> None:
        """Take in new odometry, and give up on a base that gets nowhere."""
        headway = self._headway
        if self.stalled:
            if reference is None and (headway.moved() or headway.turned()):
                self.free()
            return
        left = distance(self._body.position, reference.path[-1]) if reference else math.inf
        settling = left < STRIDE and self._settling() and not self._off_plan
        pushing = reference is not None and not (settling or self.held)
        if headway.stalled(pushing, left) and not braking:
            self.stalled = reference is not None
            headway.restart()

    def free(self) -> None:
        """Try a base that has stalled again."""
        if self.stalled:
            self.stalled = False
            self._headway.restart()

    def strayed(self, reference: Reference) -> bool:
        """Compare new odometry with the reference; return whether the robot has left it."""
        self._off_plan = self._compare(reference)
        return self._off_plan

    def head(self, reference: Reference | None, to_plan: bool = False) -> Array:
        """Return the state in which a command sent now will act; `to_plan`, within the limits."""
        raise NotImplementedError

    def takeover_head(
        self, reference: Reference, lead: int, urgent: bool
    ) -> tuple[Array, int | None]:
        """Return a state to search from, at least `lead` ticks ahead, and its row of the path.

        For a robot that stands, and can take over at any moment, there is no row.
        """
        row = min(max(lead, 1), len(reference.path) - 2)
        return self.paced_head(reference, row), row

    def paced_head(self, reference: Reference, row: int) -> Array:
        """Return the state at a row of the path, at the speed that the pace makes of it."""
        head = reference.path[row : row + 2]
        return (
            head
            if self.pace > FULL_PACE
            else head.mean(axis=0) + self.pace * (head - head.mean(axis=0))
        )

    def present_head(self, reference: Reference) -> Array:
        """Return the state of a path that would begin now, at the speed that the pace makes."""
        position, velocity, _ = reference.at(self._senses.time)
        return position + np.outer((-0.5, 0.5), velocity * (self.pace * self._model.dt))

    def restate(self, reference: Reference, path: Array) -> None:
        """Go on along a path that begins now, with `present_head`."""
        reference.since = self._senses.time
        self.splice(reference, path)

    def excuse(self) -> None:
        """Note that the robot is not meant to make headway just now."""
        self._headway.restart()

    def splice(self, reference: Reference, path: Array) -> None:
        """Go on along a path that begins in the present tick's state."""
        reference.path = padded(path, 3)

    def stay_within(self, room: float, speed_limit: float) -> bool:
        """Keep a stop within so many metres of the path; return False if it is time to brake."""
        return self.can_stop_within(room)

    def can_stop_within(self, room: float) -> bool:
        """Whether so many metres are enough to stop in."""
        speed, model = norm(self._body.velocity), self._model
        return room > speed**2 / (2 * model.limits.accel) + 3 * model.dt * (speed + 0.1)

    def interrupt(self, reference: Reference) -> int:
        """Make the reference ready for a change at once; return how many rows are past changing."""
        raise NotImplementedError

    def stop_afresh(self, reference: Reference) -> Array | None:
        """Return the state to stop from, for a robot that has left its stop; None to carry on."""
        return self.head(reference)

    def rests(self, reference: Reference) -> bool:
        """Whether the robot has come to the end of a stop."""
        raise NotImplementedError

    def command(self, reference: Reference, braking: bool) -> Output:
        """Return the command for now. While `braking`, it rests wherever the reference ends."""
        self._last, self.stops_owed = self._follow(reference, braking), 0
        return self._last

    def release(self) -> None:
        """Let the robot stand. Others may move it from now on."""
        self.stops_owed = FINAL_STOPS

    def final_stop(self) -> Output | None:
        """Return the next of the stops that follow a release, if one is left."""
        if not self.stops_owed:
            return None
        self._last, self.stops_owed = STOP, self.stops_owed - 1
        return STOP

    def _settling(self) -> bool:
        return True

    def _compare(self, reference: Reference) -> bool:
        raise NotImplementedError

    def _follow(self, reference: Reference, braking: bool) -> Output:
        raise NotImplementedError
