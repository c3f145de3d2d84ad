"""What the parameter `nav2` does that needs no `nav2_msgs`."""

import math
import warnings

import pytest
from nav2_scene import QUICK, pose
from over_dds import Bench, client
from rig import scenario_of

from drmpc_nav.errors import InputError
from drmpc_nav.planning import State, Status
from drmpc_nav.scenario import build_scenario
from drmpc_nav.sim.world import World

WITHOUT_MESSAGES = "import sys; sys.modules['nav2_msgs'] = None"


def test_with_no_messages_it_says_so_waits_and_drives_goal_pose_once(domain, tmp_path):
    from drmpc_nav.ros import topics

    with Bench(tmp_path, scenario_of(QUICK), WITHOUT_MESSAGES, nav2=True, nav2_patience=9) as bench:
        bench.wait(0.5)
        assert bench.speed == 0 and 'as nav2_msgs' in bench.planner.log
        services = dict(bench.client.node.get_service_names_and_types())
        assert '/bt_navigator/get_state' not in services
        bench.client.send(topics.GOAL, pose(0.5, 0))
        bench.until(lambda: 'navigate_to_pose reached' in bench.planner.log, within=10)
        bench.wait(0.5)
        assert math.dist(bench.track[-1], (0.5, 0)) < 0.06 and bench.status.reason == 'for a goal'


def test_an_answer_that_dds_drops_is_sent_again(domain, monkeypatch):
    from lifecycle_msgs.srv import GetState
    from rclpy.service import Service

    from drmpc_nav.ros.nav2.lifecycle import answer_for

    send, tries = Service.send_response, []

    def drop_the_first(service, response, header):
        tries.append(header)
        if len(tries) > 1:
            send(service, response, header)
        else:
            warnings.warn('failed to send response (timeout)', RuntimeWarning, stacklevel=1)

    monkeypatch.setattr(Service, 'send_response', drop_the_first)
    with client() as test:
        answer_for(test.node, 'manager', ['amcl'], lambda: True)
        assert test.call(GetState, 'amcl/get_state').current_state.label == 'active'
    assert len(tries) == 2


def test_an_obstacle_may_still_be_called_nav2():
    cart = {'nav2.center': [1, 1], 'nav2.radius': 0.2, 'nav2.support': [-1, -1, 1, 1]}
    scenario = build_scenario({'obstacles': ['nav2'], 'nav2': True, **cart})
    assert scenario.obstacles[0].center == (1, 1)


def test_an_endless_world_outlasts_its_laps_and_its_patience_and_needs_only_a_start():
    world = World(build_scenario({'sim.start': [1, 2], 'laps': 1, 'sim.patience': 1}), endless=True)
    for state in [*State] * 3:
        assert world.advance(Status(state, ''), lap_start=world.robot.position + 1)
    assert world.robot.position.tolist() == [1, 2]
    with pytest.raises(InputError, match=r'sim\.start'):
        World(build_scenario({}), endless=True)
