"""The truth of a simulated world, as the run record takes it."""

import math
from typing import Any

from drmpc_nav.files.surroundings import MOMENT, Facts
from drmpc_nav.sim.shapes import Shapes
from drmpc_nav.sim.world import World

MOST_TOUCHES = 10


class GroundTruthLog:
    """Tells the run record what is truly there, with or without ROS in between."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._told: object = None
        self._touches: list[list[float]] = []

    def news(self, stamp: int) -> Facts | None:
        """Return the facts if they have changed. People's steps count only once in a MOMENT."""
        scene, contacts = self._world.scene, self._world.contacts
        counts, things = dict(contacts.counts), [*scene.things.values()]
        least = {kind: round(gap, 3) for kind, gap in contacts.clearances.items() if gap < math.inf}
        gist = counts, least, things, scene.crowd and stamp // MOMENT
        if gist == self._told:
            return None
        self._told = gist
        if len(self._touches) < min(contacts.at_fault, MOST_TOUCHES):
            self._touches = [*self._touches, self._world.robot.position.round(2).tolist()]
        plane = self._world.scenario.sim.scan_height
        low = [each for each in things if each.heights[1] < plane]
        high = [each for each in things if each.heights[0] > plane]
        shapes = _outlines([each for each in things if each not in low + high])
        shapes |= {key: _outlines(kind) for key, kind in (('low', low), ('high', high)) if kind}
        return Facts(
            stamp, counts, least, shapes, scene.people.discs.round(2).tolist(), self._touches
        )


def _outlines(things: list[Shapes]) -> dict[str, Any]:
    return {
        'discs': [disc for each in things for disc in each.discs.round(3).tolist()],
        'polygons': [corners.round(3).tolist() for each in things for corners in each.polygons],
    }
