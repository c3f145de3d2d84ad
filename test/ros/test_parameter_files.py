"""Our reading of parameter files, against that of the real rcl."""

import itertools

import pytest
import yaml
from over_dds import Process, client
from rig import scenario_of

from drmpc_nav.scenario.reading import read_files
from drmpc_nav.scenario.sections import Reader

pytestmark = pytest.mark.usefixtures('domain')

SECTIONS = [
    *('/**', '/*', '**', 'planner', '/planner', 'fast', '/**/planner', '/*/planner', '/**/fast'),
    *('/a/planner', 'a/planner', '/a/*', '/a/**', '/b/planner', '/a/b/planner', '/a/**/planner'),
    *('a fast', 'a b fast'),  # nested
]


def write(path, sections, first):
    document = {}
    for number, section in enumerate(sections, first):
        tree = document
        for part in section.split():
            tree = tree.setdefault(part, {})
        tree['ros__parameters'] = {'laps': number, f'only_{number}': True}
    path.write_text(yaml.safe_dump(document, sort_keys=False))
    return str(path)


def test_sections_match_and_rank_as_they_do_in_rcl(tmp_path):
    import rclpy

    orders = [
        [SECTIONS],
        [SECTIONS[::-1]],
        [['/**', 'planner'], ['/a/*', '/**']],
        [['/** planner']],
    ]
    with client():
        for files, space, name in itertools.product(
            orders, ('/', '/a', '/a/b'), ('planner', 'fast')
        ):
            paths = [write(tmp_path / f'{i}.yaml', each, 100 * i) for i, each in enumerate(files)]
            node = rclpy.create_node(
                name,
                namespace=space,
                cli_args=['--ros-args', *(w for path in paths for w in ('--params-file', path))],
                automatically_declare_parameters_from_overrides=True,
                start_parameter_services=False,
            )
            found = node.get_parameters_by_prefix('').items()
            expected = {key: each.value for key, each in found if key.startswith(('laps', 'only'))}
            node.destroy_node()
            reader = Reader('planner', space, name)
            assert read_files(paths, reader, lambda _: None, adopt=False) == expected


def test_a_renamed_node_takes_its_own_section_and_warns_of_another(tmp_path):
    from rcl_interfaces.srv import GetParameters

    file = tmp_path / 'fleet.yaml'
    file.write_text(
        '/a/slow: {ros__parameters: {robot: {max_speed: 0.1}}}\n'
        '/b/planner: {ros__parameters: {robot: {radius: 0.01}}}\n'
    )
    arguments = ('--params-file', file, '-r', '__ns:=/a', '-r', '__node:=slow')
    with Process('planner', tmp_path, scenario_of(), *arguments) as planner, client() as test:
        names = ['robot.max_speed', 'robot.radius']
        found = test.call(GetParameters, '/a/slow/get_parameters', names=names).values
        assert [each.double_value for each in found] == [0.1, 0.2]
        assert "'/b/planner' sets robot.radius, but is ignored" in planner.log
