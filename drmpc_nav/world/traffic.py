"""Where someone may be out of sight: where people have walked lately, or could have got to."""

import math
from dataclasses import dataclass

import numpy as np

from drmpc_nav.geometry import Array, as_numbers, lengths
from drmpc_nav.world.tracks import Tracks

CELL = 0.5  # m
WALKED = 300.0  # s for which others may come where someone has walked,
BESIDE = 1.5  # m: or this near to it
SIGHTINGS = 4  # in motion, before which a mover may be a lidar's mistake
WALKING = 0.15  # m/s
HASTE = 1.3  # times their own speed, at which someone who has gone out of sight is reckoned with,
FOLLOWED = 10.0  # s: for so long. By then they could be in too many places to matter in any.


@dataclass
class _Walker:
    place: complex  # at the last sighting,
    time: float
    speed: float = 0.0  # m/s: the mean, in motion
    sightings: int = 0

    def reach(self, time: float) -> float:
        return BESIDE + HASTE * self.speed * (time - self.time)


class Traffic:
    """Takes the lidars' movers, in the frame of their scans."""

    def __init__(self) -> None:
        self._walked: dict[complex, float] = {}  # each cell's last time, the oldest first
        self._walkers: dict[str, _Walker] = {}

    @property
    def peopled(self) -> bool:
        """Whether anyone has walked by lately."""
        return bool(self._walked)

    def see(self, movers: Tracks, time: float) -> None:
        """Take in a scan's movers, which have ids and velocities."""
        walked = self._walked
        while walked and abs(time - walked[oldest := next(iter(walked))]) > WALKED:
            del walked[oldest]
        self._walkers = {a: b for a, b in self._walkers.items() if 0 <= time - b.time <= FOLLOWED}
        assert movers.ids is not None and movers.velocities is not None
        places, speeds = as_numbers(movers.positions).tolist(), lengths(movers.velocities).tolist()
        names = [str(each) for each in movers.ids]
        for name, place, speed in zip(names, places, speeds, strict=True):
            walker = self._walkers.get(name) or self._found_again(place, time, names)
            self._walkers[name], walker.place, walker.time = walker, place, time
            if speed > WALKING:
                walker.sightings += 1
                walker.speed += (speed - walker.speed) / min(walker.sightings, 20)
                if walker.sightings >= SIGHTINGS:
                    cell = complex(math.floor(place.real / CELL), math.floor(place.imag / CELL))
                    walked.pop(cell, None)
                    walked[cell] = time

    def may_hide(self, places: Array, time: float) -> Array:
        """Return at which of some x + iy, near each other, someone could be."""
        walkers = [each for each in self._walkers.values() if each.sightings >= SIGHTINGS]
        cells = (np.array(list(self._walked), complex) + 0.5 + 0.5j) * CELL
        centres = np.append(cells, [each.place for each in walkers])
        reach = np.append(np.full(len(cells), BESIDE), [each.reach(time) for each in walkers])
        near = np.abs(centres - places[0]) <= reach + np.abs(places - places[0]).max()
        return (np.abs(places[:, None] - centres[near]) <= reach[near]).any(axis=1)

    def _found_again(self, place: complex, time: float, in_view: list[str]) -> _Walker:
        """Return the nearest one who was lost and could be here, or else a new one."""
        apart = {
            name: abs(each.place - place)
            for name, each in self._walkers.items()
            if name not in in_view and abs(each.place - place) <= each.reach(time)
        }
        return (
            self._walkers.pop(min(apart, key=apart.__getitem__)) if apart else _Walker(place, time)
        )
