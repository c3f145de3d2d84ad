"""The lidar benchmark's random rooms are fair: each has a way, and hides nothing."""

import numpy as np
import pytest
from scipy import ndimage

from benchmark import lidars
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.world import World

CELL = 0.1


@pytest.mark.parametrize('seed', range(24))
def test_a_random_room_has_a_way_for_the_body_and_the_lidar_is_blind_only_behind(seed):
    values, grid = lidars.case(seed)
    assert values == lidars.case(seed)[0]
    world = World(scenario := build_scenario(values))
    points = np.indices((60, 40)).reshape(2, -1).T * CELL
    room = np.min([each.room_at(points) for each in world.scene.things.values()], axis=0)
    pieces, _ = ndimage.label(room.reshape(60, 40) > scenario.robot.radius + 0.15)
    start, goal = (tuple(round(a / CELL) for a in at) for at in (scenario.start, scenario.goal))
    assert pieces[start] == pieces[goal] > 0
    assert sum(map(len, world.scene.things.values())) > 4  # more than the walls
    assert (np.abs(scenario.sim.scan_dead or np.pi) >= lidars.BEHIND).all()
    assert grid is None or scenario.sim.jump_period


def test_a_perfect_lidar_crosses_the_empty_corridor_near_the_limit():
    leg = lidars.empty_room('corridor', 'perfect')
    assert leg.arrived and not leg.contacts and leg.seconds < 1.1 * (10 / 0.5 + 1)
