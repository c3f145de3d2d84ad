import pytest
from rig import DATA, EMPTY, Rig, between, room, scenario_of, wall_distance

from benchmark.maps import ROUTES, map_scene, shortest_clear_path
from drmpc_nav.files.maps import load_map
from drmpc_nav.geometry import rotation
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.headless import run_laps


@pytest.mark.parametrize('explore', [True, False])
@pytest.mark.parametrize('door', [0.45, 0.5])
@pytest.mark.parametrize('yaw', [0.0, 0.6])
def test_it_backs_out_of_a_dead_end_and_through_a_narrow_door(yaw, door, explore):
    pocket = [(1.0, 1.0, 2.6, 1.1), (1.0, 2.9, 2.6, 3.0), (2.5, 1.0, 2.6, 3.0)]
    grid = room(*pocket, (4, 0, 4.2, 3.8), (4, 3.8 + door, 4.2, 5), origin=(0.0, 0.0, yaw))
    start, goal = (list(rotation(yaw) @ each) for each in ((2.0, 2.0), (6.0, 1.0)))
    rig = Rig(scenario_of(EMPTY, {'start': start, 'goal': goal, 'mpc.explore': explore}), grid)
    rig.drive(1)
    assert wall_distance(grid, between(rig.laps[0].states)) >= 0.2
    assert len(rig.laps[0].inputs) < (160 if explore else 400)


def test_a_new_map_drops_the_laps_that_cross_its_walls_and_a_harmless_one_stops_nothing():
    rig, blocked = Rig(scenario_of(EMPTY, {'laps': 0}), room()), room((3.5, 2.0, 3.7, 5.0))
    rig.until(lambda: rig.speed > 0.5)
    rig.planner.set_map(room((6.5, 0.0, 7.0, 0.5)))
    rig.drive(1)
    rig.planner.set_map(blocked)
    rig.drive(2)
    assert rig.laps[0].stops == 0 and wall_distance(blocked, between(rig.laps[0].states)) == 0
    for path in [rig.laps[1].states, *(lap.path for lap in rig.planner.view().safe_set.laps)]:
        assert wall_distance(blocked, between(path)) >= 0.2


@pytest.mark.skipif(not DATA.exists(), reason='the public maps are not here')
@pytest.mark.parametrize('name', ROUTES)
def test_legs_on_the_public_maps_touch_no_wall_and_lose_little_time(name):
    scenario = build_scenario({**map_scene(DATA, name), 'laps': 3})
    laps, grid = list(run_laps(scenario)), load_map(scenario.map)
    assert [lap.reached_goal and not lap.stops for lap in laps] == [True] * 3
    assert wall_distance(grid, between(laps[0].states + laps[1].states, 3)) >= 0.25
    assert len(laps[-1].inputs) * 0.1 <= 1.25 * shortest_clear_path(scenario, laps[-1]) + 2
