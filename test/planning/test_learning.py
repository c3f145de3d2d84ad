"""What only laps can teach: where time is lost, and how well the robot keeps to its way."""

from rig import OPEN, Rig, scenario_of

from benchmark import busy_ways, margins

ROOM = busy_ways.LAYOUTS['round a busy room']


def test_it_leaves_a_busy_way_remembers_that_and_comes_back_once_it_is_empty():
    run = busy_ways.Shuttle(ROOM, 18, 0)  # so many that neither direction is a close call
    run.legs(6)
    slow = run.planner.view().slow_places(5)
    assert len(slow) and (slow[:, 1] < ROOM.divide).all() and not run.long_way[0]
    run.restart()
    run.empty()
    emptied = len(run.laps)
    run.legs(emptied + 2)
    assert run.long_way[-2:] == [True, True]
    while any(run.long_way[-2:]):
        assert len(run.laps) < emptied + 20
        run.legs(len(run.laps) + 1)
    assert not run.world.contacts.at_fault


def test_a_pause_is_no_lesson_about_the_place():
    rig = Rig(scenario_of(OPEN, {'robot.max_speed': 1.0, 'cost.objective': 'time'}))
    for lap in range(3):
        rig.until(lambda: abs(rig.position[0] - 2.5) < 0.1)
        rig.planner.pause()
        rig.wait(20)
        rig.planner.resume()
        rig.drive(lap + 1)
    assert rig.planner.view().delays.rows[:, 4].sum() < 3 * 4


def test_a_true_base_comes_to_use_a_narrow_gap_and_a_sloppy_one_goes_round():
    true = margins.Shuttle('a map', margins.TRUE).drive()
    assert not true.by_the_gap[0] and true.by_the_gap[-1] and not true.contacts
    assert true.margins == sorted(true.margins, reverse=True)
    sloppy = margins.Shuttle('a map', margins.SLOPPY).drive(6)
    assert sloppy.by_the_gap == [False] * 6 and not sloppy.contacts and sloppy.margins[-1] > 0.12


def test_the_margin_outlasts_a_restart(tmp_path):
    keys = {'robot.tracking_margin': 'auto', 'memory': str(tmp_path / 'memory.sqlite')}
    rig = Rig(scenario_of(OPEN, keys))
    first = rig.planner.view().margin
    rig.drive(6)
    learned = rig.planner.view().margin
    rig.journal.close()
    again = Rig(scenario_of(OPEN, keys))
    assert again.planner.view().margin == learned < first - 0.05
    again.planner.forget()
    assert again.planner.view().margin == first
