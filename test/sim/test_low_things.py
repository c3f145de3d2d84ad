"""A few of the benchmark's legs among pallets and tables."""

from dataclasses import replace

import pytest

from benchmark import low_things


@pytest.mark.parametrize(('seed', 'scans'), [(4, None), (7, ['scan'])])
def test_it_stops_beside_a_thing_and_drives_beyond_another(seed, scans):
    legs = low_things.world_legs(seed, scans, 2)
    assert [(leg.arrived, leg.contacts) for leg in legs] == [(True, 0)] * 2
    # With a high camera alone it must have left its creep: that would take over 30 s.
    assert max(leg.seconds for leg in legs) < 15


def test_with_the_lidar_alone_the_same_legs_end_in_a_contact():
    scenario, hall = low_things.scenario_of(4, ['scan'])
    robot = replace(scenario.robot, clouds=None, cloud_mounts=None)
    assert any(
        leg.contacts for leg in low_things.drive(replace(scenario, robot=robot), hall.goals[:2])
    )
