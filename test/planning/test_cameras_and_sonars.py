"""Driving on depth cameras and range sensors."""

import math

import numpy as np
import pytest
from rig import OPEN, Rig, scenario_of

from drmpc_nav.errors import InputError
from drmpc_nav.planning import Cloud, Planner, Range, State
from drmpc_nav.world.seen import EVERYWHERE

BASE = {**OPEN, 'cost.objective': 'time', 'robot.max_speed': 0.8, 'robot.max_accel': 1.0}
LIDAR = {'robot.scans': ['scan'], 'sim.scan_height': 0.2, 'sim.scan_beams': 180}
CAMERA = {'robot.clouds': ['points'], 'robot.height': 0.9, 'sim.cloud_size': [64, 36]}
CAMERA |= {'robot.cloud_mounts': [0.1, 0, 0.85, -2.0, 0, -math.pi / 2]}
SONAR = {'robot.ranges': ['sonar'], 'robot.range_mounts': [0.2, 0, 0]}
PALLET = {'sim.blocks': [2.5, 0, 0.8, 0.8, 0, 0, 0.14]}


def near(rig, x, y):
    points = rig.planner.view().seen.standing(*EVERYWHERE)
    return int((np.abs(points - (x, y)).max(axis=1) < 0.5).sum())


def test_a_pallet_stays_known_out_of_view_and_over_a_restart_until_it_is_seen_gone():
    rig = Rig(scenario_of(BASE, LIDAR, CAMERA, PALLET))
    rig.until(lambda: rig.position[0] > 4.5)
    assert near(rig, 2.5, 0) > 20 and not rig.world.contacts.at_fault
    later = Rig(scenario_of(BASE, LIDAR, CAMERA, {'start': [1.0, 0], 'sim.heading': math.pi}))
    later.planner.add_memory('seen', rig.planner.memories()['seen'])
    later.planner.pause()
    later.wait(2)
    known = near(later, 2.5, 0)
    assert known > 20
    later.planner.resume()
    later.drive(2)
    assert near(later, 2.5, 0) < known / 10


@pytest.mark.parametrize(('bottom', 'blocks'), [(0.7, True), (1.0, False)])
def test_only_what_is_lower_than_the_robot_is_an_obstacle(bottom, blocks):
    level = {'robot.cloud_mounts': [0.1, 0, 0.5, -math.pi / 2, 0, -math.pi / 2]}
    shelf = {'sim.blocks': [2.5, 0, 0.6, 0.8, 0, bottom, bottom + 0.1]}
    rig = Rig(scenario_of(BASE, LIDAR, CAMERA, level, shelf))
    rig.drive(1)
    assert (np.abs(rig.track[:, 1]).max() > 0.5) == blocks and not rig.world.contacts.at_fault


def test_a_sonar_finds_what_lies_below_the_lidar():
    rig = Rig(scenario_of(BASE, LIDAR, SONAR, PALLET))
    rig.drive(1)
    assert np.abs(rig.track[:, 1]).max() > 0.5 and not rig.world.contacts.at_fault


@pytest.mark.parametrize(
    ('sensor', 'field', 'name'), [(CAMERA, 'clouds', 'points'), (SONAR, 'ranges', 'sonar')]
)
@pytest.mark.parametrize('optional', [False, True])
def test_a_silent_sensor_stops_it_unless_it_is_optional_and_was_never_heard(
    sensor, field, name, optional
):
    def silent(frame):
        return frame._replace(**{field: []})

    rig = Rig(
        scenario_of(BASE, LIDAR, sensor, {'robot.optional_sensors': [name] * optional or None})
    )
    rig.alter = silent
    rig.wait(1.5)
    assert (rig.speed > 0.3) == optional
    rig.alter = lambda frame: frame
    rig.wait(1.5)
    assert rig.speed > 0.3
    rig.alter = silent
    rig.wait(2)
    assert rig.speed < 0.01 and rig.planner.status.state == State.STOPPED
    assert name in rig.planner.status.reason


def test_a_camera_that_goes_blank_stops_it():
    rig = Rig(scenario_of(BASE, CAMERA))
    rig.until(lambda: rig.speed > 0.5)
    rig.alter = lambda frame: frame._replace(
        clouds=[(name, a._replace(points=a.points * np.nan)) for name, a in frame.clouds]
    )
    rig.wait(2)
    assert rig.speed < 0.01 and 'points' in rig.planner.status.reason


@pytest.mark.parametrize(
    ('source', 'reading', 'cause'),
    [
        ('points', Cloud(1, np.zeros(3), np.zeros((4, 2))), 'rows of x, y and z'),
        ('points', Cloud(1, np.full(3, np.nan), np.zeros((4, 3))), 'origin'),
        ('sonar', Cloud(1, np.zeros(3), np.zeros((4, 3))), 'not one of robot.clouds'),
        ('sonar', Range(1, np.zeros(2), 0, 0.5, math.nan, 0.02, 2), 'NaN'),
        ('sonar', Range(1, np.zeros(2), 0, 0.5, 1, 2, 0.02), 'no valid range'),
    ],
)
def test_a_malformed_reading_is_refused_with_its_cause(source, reading, cause):
    planner = Planner(scenario_of(BASE, CAMERA, SONAR))
    observe = planner.observe_cloud if isinstance(reading, Cloud) else planner.observe_range
    with pytest.raises(InputError, match=cause):
        observe(source, reading)
