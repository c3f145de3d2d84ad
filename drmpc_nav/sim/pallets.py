"""Pallets that are put down at random."""

import math
from collections.abc import Sequence

import numpy as np

from drmpc_nav.errors import InputError
from drmpc_nav.scenario.sim_schema import Sim
from drmpc_nav.sim.hull import Hull
from drmpc_nav.sim.people import People
from drmpc_nav.sim.shapes import Shapes

GAP = 0.3  # m left round a robot, and round the places where it is to stop
_TRIES = 300


def put_down(
    sim: Sim, keep_clear: Sequence[Hull], people: People, random: np.random.Generator
) -> Shapes:
    """Return a pallet wholly within each area of `sim.pallets`. Raises InputError.

    None is near a body in `keep_clear`. None is on a person or another pallet, if that can be.
    """
    boxes: list[tuple[float, ...]] = []
    length, width = sim.pallet_size
    for area in np.reshape(sim.pallets or (), (-1, 4)):
        others, found = Shapes(people.discs, boxes), None
        for _ in range(_TRIES):
            yaw = random.uniform(-sim.pallet_turn, sim.pallet_turn)
            cos, sin = abs(math.cos(yaw)), abs(math.sin(yaw))
            size = np.array([length * cos + width * sin, length * sin + width * cos])
            slack = area[2:] - area[:2] - size
            box = (*(area[:2] + size / 2 + slack * random.random(2)), length, width, yaw)
            pallet = Shapes(boxes=[box])
            if slack.min() < -1e-9 or any(pallet.distances(a)[0] < GAP for a in keep_clear):
                continue
            found, corners = box, pallet.polygons[0] - box[:2]
            if (others.distances(Hull(box[:2], footprint=corners), 0.0) > 0).all():
                break
        if found is None:
            raise InputError(
                f'sim.pallets: the area {area.tolist()} has no room for a pallet of {length:g} by '
                f'{width:g} m that is clear of the robot and of the places where it stops'
            )
        boxes.append(found)
    return Shapes(boxes=boxes, heights=(0.0, sim.pallet_height or math.inf))
