"""The real `ros2 launch`: however it fails, it leaves no process and no moving base."""

import os
import re
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

pytest.importorskip('ros2launch', reason="ROS 2's launch command is not installed")

from ament_index_python.packages import get_packages_with_prefixes
from over_dds import PATIENCE, client

from benchmark.guard import BASES, STRAIGHT, LiveBase
from drmpc_nav.scenario import build_scenario, write_values

pytestmark = pytest.mark.usefixtures('domain')


@contextmanager
def launched(folder, *words):
    """Yield the launch, and a function that returns its output."""
    log = folder / 'launch.log'
    with log.open('w') as file:
        launch = subprocess.Popen(
            ['ros2', 'launch', 'drmpc_nav', *words],
            stdin=subprocess.DEVNULL,
            stdout=file,
            stderr=file,
            env={**os.environ, 'PYTHONUNBUFFERED': '1'},
        )
    try:
        yield launch, log.read_text
    finally:
        launch.kill()
        launch.wait()


def started(output):
    found = re.findall(r'\[(\w+)-\d+\]: process started with pid \[(\d+)', output)
    return {name: int(pid) for name, pid in found}


def running(pid):
    try:
        return ') Z ' not in Path(f'/proc/{pid}/stat').read_text()
    except OSError:
        return False


@pytest.mark.parametrize(
    ('package', 'words'),
    [
        ('rviz2', ['planner.launch.py', 'scenario:=paper.yaml', 'rviz:=true']),
        ('rviz2', ['sim.launch.py', 'rviz:=true']),
        ('ros2bag', ['sim.launch.py', 'rviz:=false', 'record:=never_made']),
    ],
)
def test_with_a_tool_missing_nothing_starts(tmp_path, package, words):
    if package in get_packages_with_prefixes():
        pytest.skip(f'{package} is installed')
    with launched(tmp_path, *words) as (launch, output):
        assert launch.wait(PATIENCE) == 1 and f"'{package}' was not found" in output()
        assert started(output()) == {}


@pytest.mark.parametrize(
    ('victim', 'number'),
    [
        ('planner', signal.SIGKILL),
        ('guard', signal.SIGKILL),
        ('launch', signal.SIGKILL),
        ('launch', signal.SIGTERM),
        ('launch', signal.SIGINT),
    ],
)
def test_whatever_ends_the_base_stops_and_nothing_is_left(tmp_path, victim, number):
    values = {**STRAIGHT, **BASES['Twist']}
    write_values(file := tmp_path / 'robot.yaml', values)
    with (
        launched(tmp_path, 'planner.launch.py', f'scenario:={file}') as (launch, output),
        client() as test,
    ):
        base = LiveBase(test.node, build_scenario(values))
        test.until(lambda: base.speed > 0.7)
        pids = started(output())
        assert pids.keys() == {'planner', 'guard'}
        os.kill(pids.get(victim, launch.pid), number)
        test.until(lambda: base.speed == 0 and not any(map(running, pids.values())))
        assert (launch.wait(PATIENCE) == 0) == (number == signal.SIGINT)
        assert base.robot.position[0] < 6
        assert ('frozen or died' in output()) == (victim == 'planner')
