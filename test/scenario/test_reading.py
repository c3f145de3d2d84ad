import math

import pytest

from drmpc_nav.errors import InputError
from drmpc_nav.scenario import flatten_scenario, load_scenario, parse_settings, write_values
from drmpc_nav.scenario.checks import check_route
from drmpc_nav.scenario.reading import MAX_BYTES, read_files
from drmpc_nav.scenario.sections import Reader

CLEAN = """\
# Küche
/**:
  ros__parameters:
    dt: 0.5
    robot:
      radius: 0.3
    safety.beta: 0.1
"""


@pytest.fixture
def load(tmp_path):
    def load(text, encoding='utf-8', overrides=None):
        path = tmp_path / 'site.yaml'
        path.write_bytes(text.encode(encoding))
        return load_scenario(path, overrides)

    return load


def test_nested_and_dotted_keys_are_read_alike(load):
    scenario = load(CLEAN)
    assert (scenario.dt, scenario.robot.radius, scenario.safety.beta) == (0.5, 0.3, 0.1)


@pytest.mark.parametrize('encoding', ['utf-8-sig', 'utf-16', 'utf-16-le', 'cp1252'])
def test_a_file_saved_on_windows_gives_the_same_scenario(load, encoding):
    assert load(CLEAN.replace('\n', '\r\n'), encoding) == load(CLEAN)


@pytest.mark.parametrize(
    'text',
    [
        CLEAN.replace('  ', '\t'),
        CLEAN.replace('    dt', '\tdt'),
        CLEAN.replace(': ', ':\t'),
        CLEAN.replace(' ', '\xa0'),
        f'```yaml\n{CLEAN}```\n',
        CLEAN.replace('/**', 'planner'),
    ],
)
def test_a_file_typed_or_pasted_another_way_gives_the_same_scenario(load, text):
    assert load(text) == load(CLEAN)


@pytest.mark.parametrize(
    ('text', 'message'),
    [
        ('', 'not a ROS 2 parameter file'),
        ('dt: 0.5\n', "'dt' is not under"),
        (CLEAN + '    dt: 0.2\n', "line 8: 'dt' is given twice"),
        (CLEAN + '    robot.radius: 0.4\n', "'robot.radius' is given twice"),
        (CLEAN + '    goal: [1, 2\n', 'line 9'),
        (CLEAN + '    sim:\n\tspeed: 1\n', 'line 9: the width of this tab'),
        (CLEAN.replace('  ', '\t') + '\t\tdt: 1\n', "line 8: 'dt' is given twice"),
        ('#' * (MAX_BYTES + 1), 'larger than the limit'),
        ('a: 1\n' * 9 + '\0', 'not a text file'),
    ],
    ids=range(9),
)
def test_a_faulty_file_is_refused_with_the_cause(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


def test_paths_are_relative_to_the_file_and_in_settings_to_the_shell(load, tmp_path, monkeypatch):
    (tmp_path / 'shell').mkdir()
    monkeypatch.chdir(tmp_path / 'shell')
    scenario = load(CLEAN + '    map: maps\\floor.yaml\n', overrides={'memory': 'kept.db'})
    assert scenario.map == str(tmp_path / 'maps/floor.yaml')
    assert scenario.memory == str(tmp_path / 'shell/kept.db')
    assert load(CLEAN + '    map: /maps/floor.yaml\n').map == '/maps/floor.yaml'


def test_settings_are_yaml_and_override_the_file(load):
    scenario = load(CLEAN, overrides=parse_settings(['dt=1', 'goal:=[1, 2]', 'mpc.explore=false']))
    assert (scenario.dt, scenario.goal, scenario.mpc.explore) == (1.0, (1.0, 2.0), False)
    with pytest.raises(InputError, match='key=value'):
        parse_settings(['dt'])


@pytest.mark.parametrize('name', ['paper', 'floor.yaml'])
def test_a_shipped_scenario_loads_by_name_and_survives_being_written(tmp_path, name):
    scenario = load_scenario(name)
    check_route(scenario)
    write_values(tmp_path / 'copy.yaml', flatten_scenario(scenario))
    assert load_scenario(tmp_path / 'copy.yaml') == scenario


@pytest.mark.parametrize('name', ['gone.yaml', 'folder/gone.yaml'])
def test_a_missing_file_is_named(name):
    with pytest.raises(InputError, match=r'(?i)gone\.yaml: no such file'):
        load_scenario(name)


def test_sections_of_other_nodes_in_a_shared_file_are_passed_over(tmp_path):
    file = tmp_path / 'robot.yaml'
    file.write_text(
        'amcl: {ros__parameters: {alpha1: 0.2, dt: 9}}\n'
        'planner: {ros__parameters: {dt: 0.5, start: !!python/tuple [1, 2]}}\n'
    )
    scenario = load_scenario(file)
    assert (scenario.dt, scenario.start) == (0.5, (1.0, 2.0))


def sections(**named):
    names = {'all': '/**', 'a': '/a/planner', 'b': '/b/planner'}
    return ''.join(f'{names.get(k, k)}: {{ros__parameters: {{{v}}}}}\n' for k, v in named.items())


def test_a_later_section_overrides_an_earlier_one_in_silence(load, capsys):
    assert load(sections(all='dt: 0.2, laps: 3', planner='dt: 0.5')) == load(
        sections(all='dt: 0.5, laps: 3')
    )
    assert load(sections(planner='dt: 0.5', all='dt: 0.2')).dt == 0.2
    assert not capsys.readouterr().err


@pytest.mark.parametrize('name', ['drmpc_planner', 'a'])
@pytest.mark.parametrize('keys', ['robot: {radius: 0.5}', 'cart.center: [1, 1]'])
def test_an_unmatched_section_with_our_keys_is_warned_of(load, capsys, name, keys):
    text = sections(all='dt: 0.2', amcl='alpha1: 0.2, use_sim_time: true', **{name: keys})
    assert load(text) == load(sections(all='dt: 0.2'))
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith('warning: ') and "planner' sets " in line and 'ignored' in line


@pytest.mark.parametrize('name', ['my_robot', 'a', 'simulator'])
def test_a_command_reads_a_file_that_is_all_for_one_node(load, capsys, name):
    assert load(sections(amcl='alpha1: 0.2', **{name: 'dt: 0.5'})).dt == 0.5
    assert not capsys.readouterr().err


def test_a_command_does_not_choose_between_two_robots(load):
    with pytest.raises(InputError, match="under '/a/planner' and '/b/planner'"):
        load(sections(a='dt: 0.5', b='dt: 0.2'))


def test_a_command_plays_both_nodes(load, capsys):
    scenario = load(sections(all='seed: 1', simulator='seed: 2, dt: 0.3', planner='dt: 0.5'))
    assert (scenario.seed, scenario.dt) == (2, 0.5)
    assert "the planner's 'dt' is used" in capsys.readouterr().err


@pytest.mark.parametrize(
    ('text', 'reader', 'values', 'warning'),
    [
        (sections(planner='dt: 1'), ('planner', '/a'), {'dt': 1}, 'is read instead'),
        (sections(all='laps: 1', planner='dt: 1'), ('planner', '/a'), {'laps': 1}, 'ignored'),
        (sections(b='dt: 1'), ('planner', '/a'), {}, 'ignored'),
        (sections(a='dt: 1'), ('planner', '/'), {}, 'ignored'),
        (sections(planner='dt: 1', simulator='seed: 2'), ('planner', '/'), {'dt': 1}, ''),
        (sections(planner='dt: 1', simulator='dt: 2'), ('planner', '/'), {'dt': 1}, 'ignored'),
        (sections(a='dt: 1', all='seed: 2'), ('simulator', '/a'), {'dt': 1, 'seed': 2}, ''),
    ],
    ids=range(7),
)
def test_what_a_node_takes_and_warns_of(tmp_path, text, reader, values, warning):
    (tmp_path / 'site.yaml').write_text(text)
    warnings = []
    assert read_files([tmp_path / 'site.yaml'], Reader(*reader), warnings.append) == values
    assert [warning in line for line in warnings] == [True] * bool(warning)


def test_the_turtlebot_scenario_fits_jazzys_burger():
    scenario = load_scenario('turtlebot.yaml')
    # Its URDF has a box of 0.14 m square, 0.032 m behind the axle; its wheels do 61 rpm.
    assert 0 <= scenario.robot.radius - math.hypot(0.07 + 0.032, 0.07) < 0.005
    assert 0 <= 61 / 60 * math.tau * 0.033 - scenario.robot.max_speed < 0.005
    assert scenario.enable_stamped_cmd_vel
