"""Processes that end with their parent. It needs no ROS."""

import subprocess
import sys

from over_dds import PATIENCE
from rig import ROOT

from drmpc_nav.ros import parent_watchdog as tether

PARENT = """
import subprocess
from drmpc_nav.ros import parent_watchdog as tether
subprocess.run([*tether.prefix(), 'sh', '-c', 'echo started; exec sleep 200'])
"""


def test_a_process_ends_when_its_parent_is_killed():
    command = [sys.executable, '-c', PARENT]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as parent:
        assert parent.stdout.readline() == 'started\n'
        parent.kill()
        assert parent.communicate(timeout=PATIENCE)[0] == ''  # the pipe closes when both have ended


def test_nothing_starts_for_a_parent_that_has_gone():
    command = [*tether.prefix()[:-1], '0', 'echo', 'started']
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (1, '', '')


def test_a_missing_program_is_a_failure_with_its_name():
    done = subprocess.run([*tether.prefix(), 'absent'], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 127 and 'absent: No such file' in done.stderr
