"""What a tracked base keeps of its laps, and when a stored lap is driven."""

import math

import numpy as np
from rig import OPEN, Rig, room, scenario_of

from benchmark import cars
from drmpc_nav.files.memory import Memory
from drmpc_nav.mpc.safe_set import Lap, SafeSet
from drmpc_nav.route.laps.stored import still_safe
from drmpc_nav.route.routes import Knowledge
from drmpc_nav.scenario import build_scenario
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.space.timing import stop_and_go

TIMED = {**OPEN, 'cost.objective': 'time'}


def test_after_a_stop_the_stretch_that_led_to_the_goal_is_stored():
    rig = Rig(scenario_of(TIMED))
    rig.until(lambda: rig.position[0] > 2)
    rig.planner.pause()
    rig.wait(2)
    rig.planner.resume()
    rig.drive(2)
    rig.wait(0.5)
    assert rig.laps[0].path is None and 2 < rig.laps[0].way[0, 0] < 2.5
    assert any(np.array_equal(a.path, rig.laps[0].way) for a in rig.planner.view().safe_set.laps)


def test_where_its_way_is_cut_a_stored_lap_takes_over_before_any_search():
    rig = Rig(scenario_of(TIMED), room((3.4, 0, 3.6, 1.5)))
    rig.drive(1)
    detour = rig.laps[0]
    rig = Rig(scenario_of(TIMED), room())
    rig.planner.add_laps([(detour.start, detour.goal, detour.way)])
    rig.until(lambda: rig.position[0] > 0.3)
    assert abs(rig.position[1]) < 0.01
    rig.planner.set_map(room((3.4, 0, 3.6, 1.5)))
    rig.drive(1)
    won = [each for each in rig.laps[0].winners if each != 'kept']
    assert won[1] == 'stored' and not rig.laps[0].stops and not rig.troubles
    assert rig.track[np.abs(rig.track[:, 0] - 2.5) < 0.1, 1].min() > 0.5 + 0.2


def test_a_cars_manoeuvre_outlasts_a_restart_with_its_headings(tmp_path):
    goal, yaw = cars.tasks()['turning round'][1][:2], math.pi
    route = {'goal': goal, 'goal_yaw': yaw, 'laps': 1, 'memory': str(tmp_path / 'memory.sqlite')}
    laps = []
    for _ in range(2):
        rig = Rig(cars.scenario_of('turning round', 2.0, **route, **{'sim.scan_beams': 240}))
        with rig.journal:
            rig.drive(1)
        laps.append(rig.laps[0])
    with Memory(route['memory'], 'map') as memory:
        assert np.array_equal(memory.laps()[0].positions, laps[0].way)
    assert laps[0].way.shape[1] == 3 and laps[0].path is None
    assert any(lap.yaws is not None for lap in rig.planner.view().safe_set.laps)
    assert laps[1].seconds <= laps[0].seconds + 0.5 and not rig.world.contacts.at_fault


def test_a_stored_manoeuvre_is_dropped_for_a_base_that_lacks_its_gear():
    def kept(**robot):
        model = Model.of(build_scenario({'robot.base': 'diff_drive', **robot}))
        path = stop_and_go(np.array([[0.0, 0.0], [-1.0, 0.0]]), model)
        backwards = Lap.along(path, model, yaws=np.zeros(len(path)))
        return still_safe(Knowledge(SafeSet([backwards])), Space([]), model).safe_set.laps

    assert kept() and not kept(**{'robot.may_reverse': False})
