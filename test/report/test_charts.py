from drmpc_nav.report.charts import cost_figure, time_figure


def lines(axes):
    return {line.get_label(): line.get_xydata().tolist() for line in axes.lines}


def test_a_shuttle_has_one_cost_line_for_each_direction(records):
    back = records.lap(records.detour[::-1], start=[4, 0], goal=[0, 0], cost=20.0)
    assert lines(cost_figure(records.run([records.lap(), back] * 2)).axes[0]) == {
        '(0, 0) to (4, 0)': [[1, 12.5], [3, 12.5]],
        '(4, 0) to (0, 0)': [[2, 20], [4, 20]],
    }


def test_an_unfinished_lap_is_marked_and_its_cost_is_left_out(records):
    run = records.run([records.lap(), records.lap(cost=1.0, reached_goal=False)])
    drawn = lines(cost_figure(run).axes[0])
    assert drawn['(0, 0) to (4, 0)'] == [[1, 12.5]]
    assert [lap for lap, _ in drawn['unfinished']] == [2]


def test_times_are_split_into_ticks_and_the_rebuild(records):
    tick, lap = time_figure(records.run()).axes
    assert lines(tick) == {'median': [[1, 2]], 'slowest': [[1, 3]]}
    assert lines(lap) == {'all ticks': [[1, 6]], 'rebuild before the lap': [[1, 7]]}


def test_the_period_is_drawn_when_a_tick_comes_near_it(records):
    tick, _ = time_figure(records.run([records.lap(solve_ms=[1, 1, 80])])).axes
    assert lines(tick)['one tick'][0][1] == 100
    assert tick.get_ylim()[1] > 100
