"""Every public call, with bad arguments: it is refused, and neither runs away nor stalls."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from rig import SECOND, Rig, room, scenario_of

from drmpc_nav.errors import InputError, NoRouteError
from drmpc_nav.grid import Grid
from drmpc_nav.planning import Cloud, Odometry, Planner, Range, Scan, State, Tracks

ROBOT = {
    **{'dt': 0.1, 'laps': 0, 'route': 'shuttle', 'goal_tolerance': 0.1, 'cost.objective': 'time'},
    **{'robot.base': 'diff_drive', 'robot.max_speed': 1.0, 'robot.max_accel': 1.0},
    **{'robot.tracking_margin': 0.08, 'robot.scans': ['scan'], 'robot.tracks': ['people']},
    **{'robot.clouds': ['points'], 'robot.ranges': ['sonar'], 'sim.scan_beams': 180},
    'sim.cloud_size': [16, 12],
}
NUMBERS = math.nan, math.inf, -math.inf, 1e300, -1e300
STAMPS = *NUMBERS, 0, -SECOND, 2**63, 3600 * SECOND
NO_ARGUMENTS = {'abandon', 'cancel', 'forget', 'memories', 'resume', 'take_laps', 'take_notices'}


def spoilt(value, random, name=''):
    """Return an argument with one of its parts made bad."""
    if isinstance(value, Grid):
        field = random.choice(['cells', 'resolution', 'origin'])
        empty = value.cells[: random.integers(2), :0]
        return replace(
            value, **{field: empty if field == 'cells' else spoilt(getattr(value, field), random)}
        )
    if hasattr(value, '_fields'):
        field = random.choice([a for a in value._fields if getattr(value, a) is not None])
        return value._replace(**{field: spoilt(getattr(value, field), random, field)})
    if isinstance(value, dict):
        key = random.choice(list(value))
        return {**value, key: spoilt(value[key], random)}
    if isinstance(value, list):
        return [spoilt(value[0], random)]
    if isinstance(value, tuple) and isinstance(value[0], np.ndarray):
        index = random.integers(len(value))
        return *value[:index], spoilt(value[index], random), *value[index + 1 :]
    if isinstance(value, str):
        return ''
    if np.ndim(value):
        array = np.array(value, float)
        if random.random() < 0.3 or not array.size:
            return array[:0]
        array.flat[random.integers(array.size)] = random.choice(NUMBERS)
        return array
    choices = STAMPS if name == 'stamp' or isinstance(value, int) else NUMBERS
    return choices[random.integers(len(choices))]


def calls(rig):
    """Return good arguments for each public call."""
    robot, planner = rig.world.robot, rig.planner
    stamp, here, place = round(rig.world.time * 1e9), robot.position, np.array([0.5, 2.5])
    odometry = Odometry(stamp + 1, here, robot.velocity, robot.yaw)
    scan = Scan(stamp + 1, here, np.linspace(-3, 3, 90), np.full(90, 20.0), 0.1, 10.0)
    cloud = Cloud(stamp + 1, np.append(here, 0.3), np.array([[4.0, 0.0, -0.3]] * 9))
    path, free = np.linspace([0, 0], [5, 3], 60), room(size=(12.0, 12.0), origin=(-3.0, -3.0))
    kept = next(iter(planner.memories().items()))
    return {
        'step': (odometry, rig.world.time, odometry),
        'idle': (rig.world.time,),
        'observe': ('box', stamp, np.array([2.0, 2.0])),
        'observe_scan': ('scan', scan),
        'observe_cloud': ('points', cloud),
        'observe_range': ('sonar', Range(stamp + 1, here, 0.0, 0.4, 3.0, 0.1, 3.0)),
        'observe_tracks': ('people', Tracks(stamp + 1, np.array([[30.0, 30.0]]), None, [0.3])),
        'forecasts': (1.0,),
        'add_memory': kept,
        'add_samples': ('box', np.arange(3.0), np.full((3, 2), 2.0)),
        'add_laps': ([(path[0], path[-1], np.vstack([path, path[-1]]))],),
        'set_map': (free,),
        'set_keep_out_mask': (free,),
        'set_speed_mask': (free, (0.0, 1.0)),
        'clear': (place, 0.5),
        'set_goal': (place, 0.0),
        'drive_to': (place, 0.0, [place + 0.5], 0.1, 60.0),
        'move_by': (0.1, 0.1),
        'turn_by': (0.1,),
        'plan': (place, 0.0, [place + 0.5]),
        'set_speed_limit': (1.0,),
        'set_footprint': (np.array([0.1, 0.1, -0.1, 0.1, -0.1, -0.1, 0.1, -0.1]),),
    }


def driving():
    rig = Rig(scenario_of(ROBOT))
    rig.until(lambda: rig.speed > 0.5)
    return rig


def test_no_public_call_is_left_out():
    texts = {a for a in dir(Planner) if a.startswith('refuse_')} | {'pause', 'fail', 'set_safety'}
    public = {a for a in dir(Planner) if a[0] != '_' and callable(getattr(Planner, a))}
    assert public == {*calls(driving()), *NO_ARGUMENTS, *texts, 'view', 'take_stops'}


@pytest.mark.parametrize('seed', range(3))
def test_it_drives_on_after_any_bad_call(seed):
    rig, random = driving(), np.random.default_rng(seed)
    for name in random.permutation(list(calls(rig)) * 6):
        arguments = list(calls(rig)[name])
        index = random.integers(len(arguments))
        arguments[index] = spoilt(arguments[index], random)
        with suppress(InputError, NoRouteError):
            answer = getattr(rig.planner, name)(*arguments)
            if name in ('step', 'idle') and answer:
                assert np.isfinite(answer.values()).all(), (name, arguments)
            if name == 'plan':
                answer.result()
        rig.step()
        assert 'error' not in rig.planner.status.reason, (name, arguments, rig.warnings)
    rig.planner.drive_to([0.0, 0.5])
    rig.until(lambda: rig.planner.errand.ending, 30)
    assert math.dist(rig.position, (0.0, 0.5)) < 0.15 and not rig.world.contacts.at_fault
    assert np.isfinite([command.values() for _, command in rig.commands]).all()


@pytest.mark.parametrize('field', Odometry._fields)
@pytest.mark.parametrize('clock', [None, math.nan])
def test_it_stops_while_its_odometry_is_bad_and_then_drives_on(field, clock):
    rig, random = driving(), np.random.default_rng(0)
    for _ in range(60):
        if odometry := rig.world.sense().odometry:
            bad = math.nan if field == 'stamp' else spoilt(getattr(odometry, field), random)
            rig.world.command(rig.planner.step(odometry._replace(**{field: bad}), clock))
        rig.world.move()
    assert rig.speed < 1e-3 and 'invalid odometry' in rig.planner.status.reason
    rig.until(lambda: rig.speed > 0.5, 10)


def test_a_scan_of_three_beams_is_not_called_driving():
    rig = Rig(scenario_of(ROBOT, {'robot.clouds': None, 'robot.ranges': None}))
    rig.alter = lambda frame: frame._replace(
        scans=[
            (name, a._replace(angles=a.angles[::60], ranges=a.ranges[::60]))
            for name, a in frame.scans
        ]
    )
    rig.wait(3)
    status = rig.planner.status
    assert status.state != State.DRIVING and '3 beams' in status.reason and not rig.speed
