"""The real launch files under launch_testing."""

import json
import os
import tempfile
import unittest
from contextlib import ExitStack
from pathlib import Path

import pytest

# Our own launch folder makes `import launch` succeed, so it proves nothing.
pytest.importorskip('launch_ros', reason="ROS 2's launch system is not installed")

import launch_testing
from domains import free_domain
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch_testing.actions import ReadyToTest

from drmpc_nav.scenario import load_scenario, shipped
from drmpc_nav.sim.headless import run_laps

CASES = {
    'plain': ({}, {}),
    'namespaced': (
        {'namespace': 'robot1', 'safety_set': 'inner', 'seed': '3', 'set': 'start=[0, 0.5]'},
        {'safety.set': 'inner', 'seed': 3, 'start': [0, 0.5]},
    ),
}


@pytest.mark.launch_test
@launch_testing.parametrize('case', list(CASES))
def generate_test_description(case):
    out, held = tempfile.TemporaryDirectory(), ExitStack()
    arguments = {'laps': '3', 'rviz': 'false', 'out': out.name, **CASES[case][0]}
    file = shipped('paper.yaml').parents[1] / 'launch' / 'sim.launch.py'
    actions = [
        SetEnvironmentVariable('ROS_AUTOMATIC_DISCOVERY_RANGE', 'LOCALHOST'),
        SetEnvironmentVariable('ROS_DOMAIN_ID', str(held.enter_context(free_domain()))),
        IncludeLaunchDescription(os.fspath(file), launch_arguments=arguments.items()),
    ]
    return LaunchDescription([*actions, ReadyToTest()]), {'out': out, 'held': held}


class TestLaps(unittest.TestCase):
    def test_the_planner_drives(self, proc_output):
        proc_output.assertWaitFor('lap 2: cost', timeout=120)


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_both_nodes_ended_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)

    def test_the_laps_are_those_of_a_headless_run(self, out, held, case):
        with out, held:
            laps = json.loads(Path(out.name, 'run.json').read_text())['laps']
        expected = run_laps(load_scenario('paper.yaml', {'laps': 2, **CASES[case][1]}))
        assert [lap['cost'] for lap in laps[:2]] == pytest.approx(
            [lap.cost for lap in expected], abs=1e-6
        )
