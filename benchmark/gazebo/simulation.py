"""One world in a Gazebo process of its own."""

import json
import os
import subprocess
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from benchmark.gazebo import jackal, sdf
from drmpc_nav.errors import DrmpcError, InputError

PACKAGES = (
    'python=3.11 gz-sim gz-sim-python gz-transport-python gz-msgs-python gz-math-python '
    'sdformat-python'
)


class Report(NamedTuple):
    """The true state, and what the robot's sensors give."""

    pose: np.ndarray  # x, y, yaw
    velocity: np.ndarray  # (2,) m/s
    rolled: float  # m, the driven wheels' mean since the world began
    ranges: np.ndarray | None  # if a scan is due
    joints: dict[str, float]  # rad
    cloud: Any = None  # with the fields of a PointCloud2 but for its header, if one is due


def require_gazebo(prefix: Path | None) -> Path:
    """Return the absolute prefix. Raises InputError, with the remedy, unless it holds Gazebo."""
    if prefix and any(prefix.glob('lib/python3*/site-packages/gz/sim*')):
        return prefix.resolve()
    trouble = f'{prefix} holds no Gazebo for Python' if prefix else 'no --gazebo PREFIX was given'
    raise InputError(
        f'{trouble}. Install it, 3.2 GB, with:\n'
        f'    micromamba create -y -p {prefix or "PREFIX"} -c conda-forge {PACKAGES}'
    )


class Simulation:
    """Speaks with `server.py`. Raises DrmpcError if that ends."""

    def __init__(
        self, server: subprocess.Popen, log: Path, world: Path, joints: list[str], seed: int
    ) -> None:
        self._server, self._log = server, log
        self.report = self._ask(
            {
                'file': str(world),
                'wheels': joints,
                'steps': round(jackal.PERIOD / jackal.PHYSICS_STEP),
                'scan_steps': round(jackal.SCAN_PERIOD / jackal.PHYSICS_STEP),
                'seed': seed,
            }
        )

    def step(self, rates: dict[str, float]) -> Report:
        """Turn the joints at these rad/s for one period."""
        self.report = self._ask(rates)
        return self.report

    def _ask(self, request: dict[str, Any]) -> Report:
        with suppress(BrokenPipeError):  # then no answer comes either
            os.write(self._server.stdin.fileno(), f'{json.dumps(request)}\n'.encode())
        if not (line := self._server.stdout.readline()):
            said = self._log.read_text(errors='replace')[-2000:]
            raise DrmpcError(f'Gazebo ended with status {self._server.wait()}:\n{said}')
        state = json.loads(line)
        driven = [angle for name, angle in state['wheels'].items() if name in jackal.WHEELS]
        return Report(
            np.array(state['pose']),
            np.array(state['velocity']),
            jackal.WHEEL_RADIUS * float(np.mean(driven)),
            np.array(state['ranges']) if 'ranges' in state else None,
            state['wheels'],
            self._cloud(state) if 'cloud' in state else None,
        )

    def _cloud(self, state: dict[str, Any]) -> SimpleNamespace:
        fields = [SimpleNamespace(name=a, offset=b, datatype=c) for a, b, c in state['fields']]
        data = self._log.with_name('cloud').read_bytes()
        return SimpleNamespace(**state['cloud'], fields=fields, data=data)


@contextmanager
def simulate(
    prefix: Path,
    posts: np.ndarray,
    seed: int = 0,
    robot: sdf.Tree | None = None,
    joints: Iterable[str] = jackal.WHEELS,
    scenery: Sequence[sdf.Tree] = (),
) -> Iterator[Simulation]:
    """Start Gazebo with a robot at rest among posts. `seed` is that of the lidar's noise."""
    prefix = require_gazebo(prefix)
    with tempfile.TemporaryDirectory(prefix='gazebo_') as folder:
        world, log = Path(folder, 'world.sdf'), Path(folder, 'log')
        world.write_text(sdf.world_text(posts, robot, scenery))
        with (
            log.open('w') as output,
            subprocess.Popen(
                [prefix / 'bin' / 'python', '-I', Path(__file__).with_name('server.py')],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=output,
                env=_environment(prefix, Path(folder)),
            ) as server,
        ):
            try:
                yield Simulation(server, log, world, list(joints), seed)
            finally:
                server.kill()


def _environment(prefix: Path, home: Path) -> dict[str, str]:
    return {
        'PATH': os.pathsep.join([str(prefix / 'bin'), os.defpath]),
        'HOME': str(home),
        'GZ_IP': '127.0.0.1',
        'GZ_PARTITION': home.name,  # so that worlds which run at once do not hear each other
        'OGRE2_RESOURCE_PATH': str(prefix / 'lib' / 'OGRE-Next'),
        # Mesa keeps its compiled shaders here, from one world to the next.
        'XDG_CACHE_HOME': os.environ.get('XDG_CACHE_HOME') or str(Path.home() / '.cache'),
        'LP_NUM_THREADS': '0',  # it draws on the calling thread; the other cores have worlds too
        'OMP_NUM_THREADS': '1',
    }
