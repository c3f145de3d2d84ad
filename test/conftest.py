import importlib.util
import itertools
import os

import pytest

os.environ.update(
    ROS_AUTOMATIC_DISCOVERY_RANGE='LOCALHOST',
    ROS_PYTHON_CHECK_FIELDS='1',
    OMP_NUM_THREADS='1',
    OPENBLAS_NUM_THREADS='1',
)
if os.environ.get('ROS_DISTRO') == 'humble':
    os.environ['ROS_LOCALHOST_ONLY'] = '1'
if os.environ.get('DRMPC_REQUIRE_ROS') and not importlib.util.find_spec('rclpy'):
    raise pytest.UsageError('DRMPC_REQUIRE_ROS is set, but rclpy is not installed')

# Each worker has its own range of domains, and takes the next for every test.
_worker = int(os.environ.get('PYTEST_XDIST_WORKER', 'gw0')[2:])
_domains = itertools.cycle(range(20 + 30 * (_worker % 2), 50 + 30 * (_worker % 2)))


@pytest.fixture
def domain(monkeypatch, tmp_path):
    pytest.importorskip('rclpy', reason='rclpy is not installed')
    number = next(_domains)
    monkeypatch.setenv('ROS_DOMAIN_ID', str(number))
    monkeypatch.setenv('ROS_LOG_DIR', str(tmp_path / 'ros_log'))
    return number
