"""What a lidar reports."""

from typing import NamedTuple

from drmpc_nav.geometry import Array


class Scan(NamedTuple):
    """One sweep, in the planning frame. Its ranges are read by REP 117."""

    stamp: int  # ns
    origin: Array  # (2,) m: the sensor's place
    angles: Array  # (n,) rad: each beam's direction
    ranges: Array  # (n,) m
    range_min: float
    range_max: float
