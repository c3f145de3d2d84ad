import faulthandler
import importlib.util
import os
import signal
import sys

import pytest
from domains import free_domain

TIME_LIMIT = float(os.environ.get('DRMPC_TEST_LIMIT', '300'))  # s for a test and its fixtures
REPEAT = 5.0  # s after which a test that is stuck again while it tidies up is failed again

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
# A shell starts background jobs with SIGINT ignored, and every child would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_protocol():
    """Fail a test that passes the limit. Stuck where no signal reaches, it ends its process."""
    signal.signal(signal.SIGALRM, lambda *_: pytest.fail(f'still running after {TIME_LIMIT:g} s'))
    signal.setitimer(signal.ITIMER_REAL, TIME_LIMIT, REPEAT)
    faulthandler.dump_traceback_later(TIME_LIMIT + 6 * REPEAT, exit=True, file=sys.__stderr__)
    yield
    signal.setitimer(signal.ITIMER_REAL, 0)
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture
def domain(monkeypatch, tmp_path):
    pytest.importorskip('rclpy', reason='rclpy is not installed')
    with free_domain() as number:
        monkeypatch.setenv('ROS_DOMAIN_ID', str(number))
        monkeypatch.setenv('ROS_LOG_DIR', str(tmp_path / 'ros_log'))
        yield number
