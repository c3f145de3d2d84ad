"""The arguments of the launch files for a real robot, under the real `ros2 launch`."""

import os
import signal
import subprocess
from contextlib import contextmanager

import pytest

pytest.importorskip('ros2launch', reason="ROS 2's launch command is not installed")

from over_dds import PATIENCE, client
from rcl_interfaces.srv import GetParameters

pytestmark = pytest.mark.usefixtures('domain')
NAV2 = """
controller_server:
  ros__parameters:
    use_sim_time: true
    FollowPath: {max_vel_x: $(eval '0.1 * 4'), max_vel_theta: $(var turn), acc_lim_x: 1.0}
collision_monitor:
  ros__parameters: {cmd_vel_out_topic: wheels}
global_costmap:
  global_costmap:
    ros__parameters:
      robot_radius: 0.2
      obstacle_layer: {observation_sources: a b, a: {topic: /front}, b: {topic: /rear}}
"""
OWN = """
/**:
  ros__parameters: {use_sim_time: true, nav2: true, robot.scans: [/front], robot.base: omni}
"""
FILES = {'nav2.launch.py': ('params_file', NAV2), 'planner.launch.py': ('scenario', OWN)}


def command(folder, name, *words):
    key, text = FILES[name]
    (file := folder / 'robot.yaml').write_text(text)
    return ['ros2', 'launch', 'drmpc_nav', name, f'{key}:={file}', 'namespace:=r1', *words]


@contextmanager
def launched(folder, name, distribution, *words):
    """Launch with a program in RViz's place that writes down its arguments."""
    (index := folder / 'share/ament_index/resource_index/packages').mkdir(parents=True)
    (index / 'rviz2').touch()
    (rviz := folder / 'lib/rviz2/rviz2').parent.mkdir(parents=True)
    rviz.write_text(f'#!/bin/sh\necho "$@" > {folder}/rviz.txt\nexec sleep 600\n')
    rviz.chmod(0o755)
    prefixes = f'{folder}{os.pathsep}{os.environ["AMENT_PREFIX_PATH"]}'
    env = {**os.environ, 'AMENT_PREFIX_PATH': prefixes, 'ROS_DISTRO': distribution}
    words = command(folder, name, 'turn:=1.5', 'rviz:=true', *words)
    with (
        (folder / 'launch.log').open('w') as log,
        subprocess.Popen(words, stdout=log, stderr=log, env=env) as launch,
    ):
        try:
            yield
        finally:
            launch.send_signal(signal.SIGINT)


@pytest.mark.parametrize('name', FILES)
@pytest.mark.parametrize(
    ('distribution', 'setting', 'simulated'),
    [('humble', '', False), ('jazzy', '', True), ('jazzy', 'use_sim_time=false', False)],
)
def test_commands_time_and_rviz_follow_the_arguments(
    tmp_path, name, distribution, setting, simulated
):
    words = 'cmd_vel_topic:=mux/in', f'set:=robot.optional_sensors=[]; {setting}'
    with launched(tmp_path, name, distribution, *words), client() as test:
        node, beats = test.node, '/r1/mux/in/_heartbeat'
        test.until(lambda: node.count_publishers('/r1/mux/in') and node.count_publishers(beats))
        listeners = node.get_subscriptions_info_by_topic
        test.until(lambda: 'guard' in [each.node_name for each in listeners(beats)])
        assert node.count_publishers('/r1/cmd_vel') == node.count_publishers('/r1/wheels') == 0
        service = node.create_client(GetParameters, '/r1/planner/get_parameters')
        test.until(service.service_is_ready)
        answer = service.call_async(GetParameters.Request(names=['use_sim_time']))
        test.until(answer.done)
        assert answer.result().values[0].bool_value == (simulated and name == 'nav2.launch.py')
    log = (tmp_path / 'launch.log').read_text()
    assert ('overrules' in log) == (not setting and name == 'nav2.launch.py')
    assert name == 'planner.launch.py' or 'took robot.max_speed = 0.4' in log
    remapped = {'/tf:=tf', '/tf_static:=tf_static', 'scan:=/front', '__ns:=/r1'}
    assert remapped <= set((tmp_path / 'rviz.txt').read_text().split())


def test_with_a_substitution_that_has_no_value_nothing_starts(tmp_path):
    words = command(tmp_path, 'nav2.launch.py')
    done = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 1 and 'max_vel_theta: the substitution' in done.stdout + done.stderr
    assert 'process started' not in done.stdout
