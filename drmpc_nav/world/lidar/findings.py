"""What has been found out about a lidar, for people to read."""

import math
from typing import NamedTuple

import numpy as np

from drmpc_nav.geometry import Array

Sectors = tuple[tuple[float, float], ...]  # rad from the nose, each anticlockwise


class Findings(NamedTuple):
    """It is all fit for JSON."""

    scans: int  # that were read
    reach: float  # m of the furthest sure echo; 0 if it has never had one
    range_max: float  # m, as its driver states it
    no_echo: str  # '+inf', '0' or 'NaN'; nothing if that is not known
    stamp_offset: float | None  # s from a stamp to the first beam; None until the robot has turned
    sweep_time: float | None  # s; negative if the array's last beam is taken first
    dead_sectors: Sectors
    own_parts: Sectors  # in which it sees the robot itself
    slip: float  # m that the body slides outwards for each radian that it turns
    map_misfit: float = 0.0  # m from the reported pose to where the scans fit the map

    def lines(self) -> list[str]:
        """Return the findings as sentences."""
        if not self.scans:
            return ['No scan has been read.']
        if not self.reach:
            value = self.no_echo or '0, NaN or too near'
            return [f'It has had no echo in {self.scans} scans: its ranges are {value}.']
        lines = [f'Its furthest echo is from {self.reach:.1f} m; it states {self.range_max:g} m.']
        if self.no_echo:
            lines.append(f'It sends {self.no_echo} for no echo.')
        if self.stamp_offset is None:
            lines.append('The robot has not turned enough to show when the beams are taken.')
        elif abs(self.stamp_offset) < 0.015:
            lines.append('Its stamps agree with the odometry.')
        else:
            side = 'after' if self.stamp_offset < 0 else 'before'
            lines.append(f'Its stamps are {abs(self.stamp_offset):.2f} s {side} its first beam.')
        if self.sweep_time:
            order = ', from the last beam to the first' * (self.sweep_time < 0)
            lines.append(f'A sweep takes {abs(self.sweep_time):.2f} s{order}.')
        if self.dead_sectors:
            lines.append(f'It never echoes {_listed(self.dead_sectors)}.')
        if self.own_parts:
            lines.append(f'It sees the robot itself {_listed(self.own_parts)}.')
        if self.slip:
            way = 'outwards' if self.slip > 0 else 'inwards'
            lines.append(f'The base slides {abs(self.slip):.2f} m {way} for each radian it turns.')
        if self.map_misfit:
            lines.append(f'It fits the map {self.map_misfit:.2f} m from the reported pose.')
        return lines


def sectors_of(bins: Array) -> Sectors:
    """Return the runs of chosen bins, which go once round from astern. Gaps of one are closed."""
    bins = bins | (np.roll(bins, 1) & np.roll(bins, -1))
    firsts = np.flatnonzero(bins & ~np.roll(bins, 1))
    ends = np.flatnonzero(bins & ~np.roll(bins, -1)) + 1
    if not len(firsts):
        return ((-math.pi, math.pi),) * bool(bins.any())
    ends = np.roll(ends, -int(ends[0] <= firsts[0]))
    angles = np.column_stack([firsts, ends]) * (math.tau / len(bins)) - math.pi
    return tuple((first, last) for first, last in angles.round(3).tolist())


def _listed(sectors: Sectors) -> str:
    parts = (f'from {math.degrees(a):.0f}° to {math.degrees(b):.0f}°' for a, b in sectors)
    return f'{", ".join(parts)}, anticlockwise from the nose'
