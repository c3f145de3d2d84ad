"""What the bases that take a velocity and a turn rate share."""

import cmath

from drmpc_nav.base.reference import Reference
from drmpc_nav.base.response import Response
from drmpc_nav.base.tracking import Tracker
from drmpc_nav.base.turning import Turning
from drmpc_nav.geometry import as_complex, as_vector
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.model import Model
from drmpc_nav.world.senses import Senses

SPEED_BANDS = (0.0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.125, 0.15)  # m/s: dead bands looked for


class Steered(Tracker):
    """Compares the reference with where the commands on their way will take the robot."""

    def __init__(self, scenario: Scenario, model: Model, senses: Senses, real_time: bool) -> None:
        super().__init__(scenario, model, senses, real_time)
        robot = scenario.robot
        bands = [band for band in SPEED_BANDS if band < 0.8 * robot.max_speed]
        self.axes = 1 + (robot.base == 'omni')  # of its velocity: forward, and perhaps to the left
        self.response = Response(robot.command_delay, robot.max_speed, bands, self.axes)
        self._turning = Turning(robot, senses)

    @property
    def heading(self) -> float:
        """The heading that the commands so far lead to."""
        return self._turning.at_rest()

    def release(self) -> None:
        """Let the robot stand. Others may move it from now on."""
        super().release()
        self._turning.rate = 0.0

    def _responses(self) -> list[Response]:
        return [self.response, self._turning.response]

    def _measure(self, reference: Reference) -> None:
        senses = self._senses
        self.response.observe(senses.time, senses.body.travelled[: self.axes], self._haste())
        self._turning.measure()
        self.error = as_vector(reference.motion(senses.time)[0] - self._ahead())

    def _ahead(self) -> complex:
        """Return where the robot will be once those commands have acted."""
        time, delay = self._senses.time, self.response.dead_time
        pending = [self.response.between(time - delay, time, part) for part in range(self.axes)]
        facing = cmath.rect(1.0, self._turning.heading(delay / 2))
        return as_complex(self._body.steady.position) + facing * complex(*pending)
