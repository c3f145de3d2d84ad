"""A planner and a world in one loop that a test can reach into, and the faults to inject."""

from pathlib import Path

import numpy as np

from benchmark.scenes import FAULTS
from drmpc_nav.causes import Kind, kind_of
from drmpc_nav.grid import Grid
from drmpc_nav.hosting.journal import Journal
from drmpc_nav.scenario import build_scenario, read_values
from drmpc_nav.sim.headless import exchange
from drmpc_nav.sim.world import World

ROOT = Path(__file__).resolve().parents[1]
DATA = ROOT.parent / 'shared' / 'data'
BASES = ('double_integrator', 'omni', 'diff_drive')
SECOND = 10**9

# paper.yaml's scene for a real base, and the same with every fault of the simulator.
REAL = {
    'dt': 0.1,
    'laps': 1,
    'goal_tolerance': 0.05,
    'robot.max_speed': 1.0,
    'robot.max_accel': 1.0,
    'robot.tracking_margin': 0.15,
    'mpc.horizon': 15,
}
NOISY = {**REAL, **FAULTS, 'robot.command_delay': 0.1}
EMPTY = {**REAL, 'obstacles': [], 'robot.tracking_margin': 0, 'workspace': None}
# A differential drive that shuttles over an empty floor.
OPEN = {
    **REAL,
    **{'obstacles': [], 'workspace': None, 'goal': [5.0, 0.0], 'route': 'shuttle', 'laps': 0},
    **{'robot.base': 'diff_drive', 'robot.max_speed': 0.5, 'robot.max_accel': 0.5},
    **{'robot.tracking_margin': 0.08, 'mpc.horizon': 20},
}


def scenario_of(*settings, base='paper.yaml'):
    values = read_values(base)
    for each in settings:
        values.update(each)
    if 'box' not in values['obstacles']:
        values = {key: value for key, value in values.items() if not key.startswith('box.')}
    return build_scenario(values)


def room(*boxes, size=(7.0, 5.0), origin=(-1.0, -1.0), resolution=0.05):
    """A free map with blocked boxes (x min, y min, x max, y max), from its own corner."""
    cells = np.zeros((round(size[1] / resolution), round(size[0] / resolution)), np.int8)
    for box in boxes:
        x0, y0, x1, y1 = (round(each / resolution) for each in box)
        cells[y0:y1, x0:x1] = 100
    return Grid(cells, resolution, (*origin, 0.0)[:3])


def wall_distance(grid, points):
    """The least distance from any of the points to any blocked cell's square, by brute force."""
    x, y, yaw = grid.origin
    turn = np.array([[np.cos(yaw), -np.sin(yaw)], [np.sin(yaw), np.cos(yaw)]])
    local = (np.asarray(points) - (x, y)) @ turn
    rows, columns = np.nonzero(np.pad(grid.cells != 0, 1, constant_values=True))
    centres = (np.column_stack([columns, rows]) - 0.5) * grid.resolution
    centres = centres[((centres > local.min(0) - 1) & (centres < local.max(0) + 1)).all(axis=1)]
    gaps = (np.maximum(np.abs(centres - each) - grid.resolution / 2, 0) for each in local)
    return min(np.hypot(*gap.T).min(initial=1.0) for gap in gaps)


def between(states, count=8):
    """Points along the straight segments between states."""
    points = np.asarray(states)[:, :2]
    return np.linspace(points[:-1], points[1:], count).reshape(-1, 2)


class Rig:
    def __init__(self, scenario, grid=None, out=None):
        self.warnings, self.laps, self.truths, self.statuses, self.commands = [], [], [], [], []
        self.world = World(scenario)
        self.journal = Journal(scenario, out, self.warnings.append, simulated=True)
        self.planner, self.alter = self.journal.planner, lambda frame: frame
        if grid is not None:
            self.planner.set_map(grid)
        obey = self.world.command

        def note(command):
            self.commands += [(self.world.time, command)] if command else []
            obey(command)

        self.world.command = note

    @property
    def position(self):
        return self.world.robot.position

    @property
    def troubles(self):
        """The warnings, but for those that a busy machine can cause."""
        return [each for each in self.warnings if kind_of(each) != Kind.SLOW_TICKS]

    @property
    def speed(self):
        return np.hypot(*self.world.robot.velocity)

    @property
    def track(self):
        return np.array([truth.position for truth in self.truths])

    def step(self):
        frame = self.world.sense()
        self.truths.append(frame.truth)
        exchange(self.world, self.planner, self.alter(frame))
        ended = self.journal.update(frame.stamp)
        self.laps += ended
        self.statuses.append(self.planner.status)
        starts = [lap.start for lap in ended if lap.reached_goal]
        calm = self.planner.status._replace(state='waiting')  # the test decides when to give up
        self.world.advance(calm, starts[-1] if starts else None)

    def until(self, done, within=120.0):
        deadline = self.world.time + within
        while not done():
            assert self.world.time < deadline, f'not done; {self.planner.status}; {self.warnings}'
            self.step()

    def wait(self, seconds):
        end = self.world.time + seconds
        self.until(lambda: self.world.time >= end, seconds + 2)

    def drive(self, laps):
        self.until(lambda: self.planner.laps >= laps, 120.0 * laps)

    def clearance(self, first=0):
        """The least room that the true centre had outside the present keep-outs."""
        shapes = [each.assessment.keep_out for each in self.planner.view().obstacles]
        return min(shape.clearance(self.track[first:]).min() for shape in shapes)


def _odometry(change):
    def fault(frame, since):
        return frame._replace(odometry=frame.odometry and change(frame.odometry, since))

    return fault


# Each takes a frame and the stamp at which the fault began. The words must be in the reason.
SENSOR_FAULTS = {
    'silent odometry': (_odometry(lambda odometry, since: None), 'no odometry'),
    'NaN odometry': (_odometry(lambda o, _: o._replace(position=o.position * np.nan)), 'invalid'),
    'absurd speed': (_odometry(lambda o, _: o._replace(velocity=o.velocity + 1e3)), 'invalid'),
    'repeated stamps': (_odometry(lambda o, since: o._replace(stamp=since)), 'odometry'),
    'late stamps': (_odometry(lambda o, _: o._replace(stamp=o.stamp - 2 * SECOND)), 'late'),
    'silent obstacle feed': (lambda frame, _: frame._replace(sightings=[]), "position of 'box'"),
}


def shifted(frame, nanoseconds):
    """The frame as a clock that is so much ahead would stamp it."""
    stamp = frame.stamp + nanoseconds
    return frame._replace(
        stamp=stamp,
        sightings=[(name, seen + nanoseconds, place) for name, seen, place in frame.sightings],
        odometry=frame.odometry and frame.odometry._replace(stamp=stamp),
        truth=frame.truth._replace(stamp=stamp),
        clouds=[(name, a._replace(stamp=a.stamp + nanoseconds)) for name, a in frame.clouds],
        ranges=[(name, a._replace(stamp=a.stamp + nanoseconds)) for name, a in frame.ranges],
    )
