"""The robot's contacts, judged from the true state."""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from drmpc_nav.geometry import Array, wrap
from drmpc_nav.sim.building import Building
from drmpc_nav.sim.hull import Hull
from drmpc_nav.sim.people import People
from drmpc_nav.sim.robot import Robot
from drmpc_nav.sim.scene import Scene
from drmpc_nav.sim.shapes import Shapes

KINDS = ('walls', 'things', 'obstacles', 'robots', 'people')
APART = 0.05  # m: an encounter lasts until the two are this far apart again
SWEEP = 0.02  # m that any part of the body moves between two looks at what stands
APPROACH = 0.1  # m/s towards a person, above which the robot is to blame
NOTICE = 1.5  # s that a person must have been in the scene for the robot to be to blame


class Contacts:
    """Counts each encounter once.

    `counts` has 'walls', 'things', 'obstacles' (the named ones), 'robots', and for people 'ours'
    and 'theirs'. A contact is ours if, at any moment of it, the robot moves towards the person at
    over APPROACH and they have been in the scene for NOTICE. What is wholly above the robot counts
    for nothing.

    `clearances` has the least distance so far to each of KINDS, in m: 0 or less after a contact,
    and inf where there is no such thing.
    """

    def __init__(self) -> None:
        self.counts = dict.fromkeys((*KINDS[:-1], 'ours', 'theirs'), 0)
        self.clearances = dict.fromkeys(KINDS, math.inf)
        self._open: dict[Hashable, dict[int, str]] = {}  # by group and member: what it counts as
        self._last: tuple[int, Hull] | None = None

    @property
    def clearance(self) -> float:
        """The least distance so far to anything, m."""
        return min(self.clearances.values())

    @property
    def at_fault(self) -> int:
        """All contacts but those that people caused."""
        return sum(self.counts.values()) - self.counts['theirs']

    def heeded(self, kind: str) -> float:
        """Return the distance beyond which a thing of this kind would change no figure."""
        return self._of_interest(kind) if self.clearances[kind] > 0 else math.inf

    def judge(self, robot: Robot, scene: Scene, obstacles: Shapes | None = None) -> None:
        """Take in one moment. What stands is also judged along the way from the last one."""
        hull = robot.hull
        before = self._last[1] if self._last and self._last[0] == robot.placings else hull
        self._last = robot.placings, hull
        if scene.walls:
            self._sweep('walls', '', scene.walls, robot, before, hull)
        for name, shapes in scene.things.items():
            if shapes.heights[0] < robot.height:
                self._sweep('things', name, shapes, robot, before, hull)
        others = scene.others(robot) if len(scene.robots) > 1 else None
        for kind, moving in (('obstacles', obstacles), ('robots', others)):
            if moving:
                self._note(kind, '', moving.distances(hull, self._of_interest(kind)))
        self._meet(scene.people, hull, robot.velocity)

    def _of_interest(self, kind: str) -> float:
        return max(self.clearances[kind], APART)

    def _sweep(
        self, kind: str, name: str, solid: Building | Shapes, robot: Robot, before: Hull, now: Hull
    ) -> None:
        shift, turn = now.position - before.position, wrap(now.yaw - before.yaw)
        travel = math.hypot(*shift) + abs(turn) * now.radius * (now.corners is not None)
        gaps = solid.distances(now, max(self._of_interest(kind), travel))
        if gaps.min(initial=math.inf) <= travel:
            count = math.ceil(travel / SWEEP)
            for share in (step / count for step in range(1, count)):
                hull = robot.hull_at(before.position + share * shift, before.yaw + share * turn)
                self._note(kind, name, solid.distances(hull, self._of_interest(kind)))
        self._note(kind, name, gaps)

    def _note(self, kind: str, name: str, gaps: Array) -> None:
        lasting = self._lasting(kind, name, gaps, range(len(gaps)))
        if self.clearances[kind] > 0:
            return
        for member in np.flatnonzero(gaps <= 0).tolist():
            self.counts[kind] += member not in lasting
            lasting[member] = kind

    def _meet(self, people: People, hull: Hull, velocity: Array) -> None:
        if not len(people.ids):
            return
        gaps, ids = hull.from_points(people.positions) - people.radius, people.ids.tolist()
        lasting = self._lasting('people', '', gaps, ids)
        for index in np.flatnonzero(gaps <= 0).tolist():
            offset, was = people.positions[index] - hull.position, lasting.get(ids[index])
            ours = velocity @ offset > APPROACH * math.hypot(*offset)
            blame = 'ours' if was == 'ours' or (ours and people.ages[index] >= NOTICE) else 'theirs'
            if was:
                self.counts[was] -= 1
            self.counts[blame] += 1
            lasting[ids[index]] = blame

    def _lasting(self, kind: str, name: str, gaps: Array, ids: Iterable[int]) -> dict[int, str]:
        """Note the clearance, and return the encounters with one group that have not ended."""
        self.clearances[kind] = min(self.clearances[kind], float(gaps.min(initial=math.inf)))
        lasting = self._open.setdefault((kind, name), {})
        if lasting:
            near = {each for each, gap in zip(ids, gaps, strict=True) if gap <= APART}
            for each in lasting.keys() - near:
                del lasting[each]
        return lasting
