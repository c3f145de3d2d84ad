"""nav2.launch.py under the real `ros2 launch`, on a simulated robot with topics of its own."""

import signal
import subprocess

import pytest

pytest.importorskip('ros2launch', reason="ROS 2's launch command is not installed")

from nav2_scene import QUICK, distance, pose, write_room
from over_dds import PATIENCE, Process, client
from rig import scenario_of

from drmpc_nav.ros import topics

pytestmark = pytest.mark.usefixtures('domain')
NAV2 = """
controller_server:
  ros__parameters:
    odom_topic: wheels/odom
    goal_checker: {xy_goal_tolerance: 0.05}
    FollowPath: {max_vel_x: 0.4, max_vel_theta: 1.5, acc_lim_x: 1.0}
collision_monitor:
  ros__parameters: {cmd_vel_out_topic: wheels/cmd, enable_stamped_cmd_vel: true}
global_costmap:
  global_costmap:
    ros__parameters: {robot_radius: 0.2, global_frame: map}
"""
STAMPED = 'set:=robot.max_accel=0.8; enable_stamped_cmd_vel=true'  # which Humble's files cannot say


def command(folder, text, *words):
    (file := folder / 'nav2_params.yaml').write_text(text)
    return ['ros2', 'launch', 'drmpc_nav', 'nav2.launch.py', f'params_file:={file}', *words]


def test_it_drives_the_robot_that_the_file_describes(tmp_path):
    (mine := tmp_path / 'mine.yaml').write_text('/**: {ros__parameters: {robot.max_speed: 0.3}}')
    words = f'scenario:={mine}', STAMPED, 'namespace:=r1', 'use_sim_time:=True'
    robot = {'map': write_room(tmp_path), 'sim.speed': 1.0, 'enable_stamped_cmd_vel': True}
    remaps = ['-r', '__ns:=/r1', '-r', 'odom:=wheels/odom', '-r', 'cmd_vel:=wheels/cmd']
    log = tmp_path / 'launch.log'
    with (
        log.open('w') as file,
        subprocess.Popen(command(tmp_path, NAV2, *words), stdout=file, stderr=file) as launch,
        Process('simulator', tmp_path, scenario_of(QUICK, robot), *remaps, nav2=True),
        client('-r', '__ns:=/r1') as test,
    ):
        try:
            odometry = test.listen(topics.ODOMETRY, 'wheels/odom')
            test.until(lambda: odometry)
            test.send(topics.GOAL, pose(1, 0))
            test.until(lambda: 'navigate_to_pose reached' in log.read_text())
            test.until(lambda: test.node.count_publishers('/r1/wheels/cmd') == 2)  # and the guard
        finally:
            launch.send_signal(signal.SIGINT)
    assert launch.returncode == 0 and distance(odometry[-1].pose, 1, 0) < 0.06
    assert 0.25 < max(each.twist.twist.linear.x for each in odometry) <= 0.3 + 1e-6
    assert 'took robot.radius = 0.21' in log.read_text()
    assert 'overridden: robot.max_accel = 1.0' in log.read_text()


def test_with_a_file_that_lacks_a_limit_nothing_starts(tmp_path):
    words = command(tmp_path, NAV2.replace('acc_lim_x', 'sim_time'))
    done = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE)
    assert done.returncode == 1 and 'states no acceleration limit' in done.stdout + done.stderr
    assert 'process started' not in done.stdout
