"""A sonar's or an infrared sensor's one echo, which may have come from anywhere on an arc."""

import math
from cmath import rect

import numpy as np

from drmpc_nav.geometry import Array, as_complex
from drmpc_nav.world.depth.glimpse import DepthLook, Glimpse
from drmpc_nav.world.depth.readings import Range
from drmpc_nav.world.obstacles.evidence import BY_SILENCE
from drmpc_nav.world.obstacles.tiles import CELL
from drmpc_nav.world.rigid import Rigid

LONGEST_ARC = 0.6  # m: an echo that is vaguer than this would close every door
REACH = 4.0  # m
BEAMS = 13
NOISE = 0.08  # m short of the echo, up to which the cone is clear


def read_range(reading: Range, to_scans: Rigid, time: float) -> Glimpse:
    """Return what a reading shows. A finite range below range_min shows nothing."""
    origin, axis = to_scans(as_complex(reading.origin)), reading.angle + to_scans.yaw
    half, least, most = reading.field_of_view / 2, reading.range_min, min(reading.range_max, REACH)
    echo = least if reading.range == -math.inf else min(reading.range, most)
    echoed = reading.range == -math.inf or least <= echo < most
    marked = echoed and 2 * half * echo <= LONGEST_ARC
    count = marked * (math.ceil(2 * half * echo / CELL) + 1)
    places = origin + echo * np.exp(1j * (axis + np.linspace(-half, half, count)))
    clear = echo * (echo > least)

    def losses(at: Array, _: Array) -> Array:
        own = (at - origin) * rect(1.0, -axis)
        inside = np.abs(own.imag) <= own.real * math.tan(half) + CELL / 2
        passed = inside & (own.real > least) & (np.abs(own) < clear - NOISE)
        return passed * (1.0 if echoed else BY_SILENCE)

    beams = np.tile([0.0, 0.0, clear, REACH], (BEAMS, 1))
    beams[:, 0] = axis + np.linspace(-half, half, BEAMS)
    step = max(2 * half / (BEAMS - 1), 1e-6)
    look = DepthLook(time, origin, step, REACH, beams, np.zeros((0, 2)))
    return Glimpse(origin, places, np.zeros(count), np.ones(count), losses, look, vague=True)
