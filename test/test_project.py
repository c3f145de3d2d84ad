"""The package's manifest, and the limits on the tests themselves."""

import ast
import os
import signal
import subprocess
import sys
from collections import Counter
from xml.etree import ElementTree

from domains import free_domain
from rig import ROOT

from drmpc_nav import __version__

# Modules whose rosdep key is not their name, or python3- and their name.
KEYS = {
    'PIL': 'python3-pil',
    'cvxpy': 'python3-cvxpy-pip',
    'rosbags': 'python3-rosbags-pip',
    'tf2_ros': 'tf2_ros_py',
}
WITH_NO_KEY = {'clarabel', 'daqp', 'osqp'}
BROUGHT_BY_ROSBAGS = {'apsw', 'backports', 'compression', 'lz4', 'zstandard'}


def test_the_manifest_lists_all_that_is_imported():
    listed = {each.text for each in ElementTree.parse(ROOT / 'package.xml').iter('exec_depend')}
    imported = set()
    for file in [*ROOT.glob('drmpc_nav/**/*.py'), *ROOT.glob('launch/*.py')]:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                imported.update(each.name.partition('.')[0] for each in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module.partition('.')[0])
    imported -= {'drmpc_nav', *sys.stdlib_module_names, *WITH_NO_KEY, *BROUGHT_BY_ROSBAGS}
    missing = [name for name in imported if not {KEYS.get(name, name), f'python3-{name}'} & listed]
    assert 'rclpy' in imported and missing == []


def test_no_two_test_modules_share_a_name():
    """launch_testing, and so `colcon test`, imports each by its bare name."""
    names = Counter(file.name for file in ROOT.glob('test/**/*.py') if file.name != 'conftest.py')
    assert len(names) > 50 and [name for name, count in names.items() if count > 1] == []


def test_the_versions_agree():
    version = ElementTree.parse(ROOT / 'package.xml').findtext('version')
    assert version == __version__ and f"version='{version}'" in (ROOT / 'setup.py').read_text()


def test_no_test_waits_for_ever_even_in_the_background(tmp_path):
    (tmp_path / 'test_inner.py').write_text(
        'import signal, subprocess, time\n'
        'def test_stuck():\n'
        '    time.sleep(1000)\n'
        'def test_a_child_can_be_interrupted():\n'
        "    with subprocess.Popen(['sleep', '20']) as child:\n"
        '        child.send_signal(signal.SIGINT)\n'
        '    assert child.returncode == -signal.SIGINT\n'
    )
    done = subprocess.run(
        [sys.executable, '-m', 'pytest', '-p', 'conftest', '-q', 'test_inner.py'],
        cwd=tmp_path,
        env={
            **os.environ,
            'PYTHONPATH': os.pathsep.join([str(ROOT / 'test'), *sys.path]),
            'PYTEST_DISABLE_PLUGIN_AUTOLOAD': '1',
            'PYTEST_ADDOPTS': '',  # colcon passes its arguments by this
            'DRMPC_TEST_LIMIT': '1',
        },
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_IGN),
        capture_output=True,
        text=True,
    )
    assert 'still running after 1 s' in done.stdout and '1 failed, 1 passed' in done.stdout


def test_a_domain_that_is_held_is_not_given_out():
    with free_domain() as held:
        for _ in range(200):
            with free_domain() as other:
                assert other != held
