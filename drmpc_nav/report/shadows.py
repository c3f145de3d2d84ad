"""What a record tells of a shadowed robot, as arrays, and the stops that follow from it."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from drmpc_nav.geometry import Array, distances_along
from drmpc_nav.report.markup import counted
from drmpc_nav.report.surroundings import discs

MAX_REASONS = 3  # of one stop


class Look(NamedTuple):
    """One moment at which the planner was asked what it would do."""

    time: float  # s
    pose: Array  # x, y and yaw
    stop: str  # why it would have stood, or nothing
    goal: Array | None
    plan: Array | None  # (n, 2)
    standing: Array | None  # (n, 2) centres of cells; None where the scene was not kept
    movers: list[Array]  # polygons
    keep_outs: list[Array]


class Stop(NamedTuple):
    """A run of looks at which the planner would have stood."""

    began: float  # s
    seconds: float
    looks: list[Look]

    @property
    def reasons(self) -> list[str]:
        """The first few that differ."""
        return list(dict.fromkeys(each.stop for each in self.looks))[:MAX_REASONS]


@dataclass(frozen=True, eq=False)
class Shadow:
    """A whole recording."""

    bag: str
    taken: list[str]
    warnings: list[str]
    pitch: float  # m: of the cells
    way: Array  # (n, 3): time, x and y
    movers: list[Array]  # the same, of each
    looks: list[Look]
    walls: Array  # (n, 2) centres of the cells at the edges of the map's walls,
    wall_pitch: float  # m: and their size

    @property
    def seconds(self) -> float:
        """How long it lasted."""
        return float(self.way[-1, 0])

    @property
    def metres(self) -> float:
        """How far the robot drove."""
        return float(distances_along(self.way[:, 1:])[-1])

    @property
    def plans(self) -> list[Array]:
        """The plans along which the planner would have set off."""
        return [each.plan for each in self.looks if each.plan is not None and not each.stop]

    @cached_property
    def stops(self) -> list[Stop]:
        """Each lasts until the next look at which the planner would not have stood."""
        ends = [*(each.time for each in self.looks[1:]), self.seconds]
        found = []
        for stood, group in itertools.groupby(
            zip(self.looks, ends, strict=False), key=lambda pair: bool(pair[0].stop)
        ):
            looks, times = zip(*group, strict=True)
            if stood:
                found.append(Stop(looks[0].time, max(times[-1] - looks[0].time, 0.0), [*looks]))
        return found

    @property
    def stood(self) -> float:
        """The seconds of all stops."""
        return math.fsum(each.seconds for each in self.stops)

    @property
    def verdict(self) -> str:
        """The outcome in two sentences."""
        drive = (
            f'The robot drove {self.metres:,.1f} m in {self.seconds:,.0f} s, '
            f'among {counted(len(self.movers), "mover")}.'
        )
        if self.stops:
            times = 'once' if len(self.stops) == 1 else f'{len(self.stops):,} times'
            return (
                f'{drive} The planner would have stopped {times}, for {self.stood:,.1f} s in all.'
            )
        if not self.plans:
            return f'{drive} It went nowhere, so there was no way to plan.'
        return f'{drive} The planner made {counted(len(self.plans), "plan")}, and never stopped.'


def shadow_of(entry: dict[str, Any]) -> Shadow:
    """Read a record's entry. Raises what a damaged one leads to."""
    pitch, way = float(entry['pitch']), _rows(entry['way'], 3)
    if not len(way):
        raise ValueError('the way is empty')
    return Shadow(
        bag=str(entry['bag']),
        taken=[*map(str, entry['taken'])],
        warnings=[*map(str, entry['warnings'])],
        pitch=pitch,
        way=way,
        movers=[_rows(each, 3) for each in entry['movers']],
        looks=[_look(each, pitch) for each in entry['looks']],
        walls=(_rows(entry['walls']['cells'], 2) + 0.5) * entry['walls']['pitch'],
        wall_pitch=float(entry['walls']['pitch']),
    )


def _look(entry: dict[str, Any], pitch: float) -> Look:
    return Look(
        time=float(entry['time']),
        pose=_rows(entry['pose'], 3)[0],
        stop=str(entry['stop']),
        goal=_rows(entry['goal'], 2)[0] if 'goal' in entry else None,
        plan=_rows(entry['plan'], 2) if 'plan' in entry else None,
        standing=(_rows(entry['standing'], 2) + 0.5) * pitch if 'standing' in entry else None,
        movers=discs(entry.get('movers', [])),
        keep_outs=[_rows(each, 2) for each in entry.get('keep_outs', [])],
    )


def _rows(values: list, width: int) -> Array:
    return np.array(values, float).reshape(-1, width)
