"""The list of bases. Each has its model in the module of its name, in `drmpc_nav.base`."""

from enum import Enum, auto


class Drive(Enum):
    """How a base can move. The search and the simulator need to know no more of it."""

    ACCELERATED = auto()  # it takes accelerations, within limits per axis, and has no heading
    HOLONOMIC = auto()  # it takes a velocity in any direction, and a turn rate
    DIFFERENTIAL = auto()  # it drives the way that it faces, and turns on the spot
    STEERED = auto()  # it drives the way that it faces, and turns only as it moves


BASES = {
    'double_integrator': Drive.ACCELERATED,
    'omni': Drive.HOLONOMIC,
    'diff_drive': Drive.DIFFERENTIAL,
    'ackermann': Drive.STEERED,
}
