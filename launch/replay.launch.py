"""A bag's inputs, without its old commands, played into the live planner on simulated time."""

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, TimerAction

from drmpc_nav.files.bags import Bag
from drmpc_nav.ros.launching import (
    argument,
    bag_tool,
    common_arguments,
    our_node,
    read_arguments,
    viewer,
)
from drmpc_nav.sim.bag_topics import choose_topics, player_options

DISCOVERY_TIME = 10.0  # s that the player waits for the planner to start, listen and find it
BACKLOG_TIME = 5.0  # s that the planner gets after the bag has ended


def generate_launch_description() -> LaunchDescription:
    """Return the launch description."""
    return LaunchDescription(
        [
            argument('bag', None, 'the bag to play'),
            *common_arguments(scenario='paper.yaml', rviz='auto'),
            argument('speed', '1', 'multiple of real time'),
            argument('topics', '', "the bag's names for topics, as in 'odom=/base/odometry'"),
            DeclareLaunchArgument(
                'loop',
                default_value='false',
                choices=['true', 'false'],
                description='play for ever',
            ),
            OpaqueFunction(function=_start),
        ]
    )


def _start(context: LaunchContext) -> list:
    given = context.launch_configurations
    scenario, parameters = read_arguments(context, 'planner')
    with Bag(given['bag']) as bag:
        topics = choose_topics(bag, scenario, given['topics'].replace(';', ' ').split())
        options = player_options(bag, topics, given['namespace'])
    options += ['--clock', '--rate', given['speed']]
    # The player would wait its delay out again on every loop, so a looping one is started late.
    loops = given['loop'] == 'true'
    options += ['--loop'] if loops else ['--delay', f'{DISCOVERY_TIME:g}']
    rviz = viewer(context, scenario, True)
    words = ['play', given['bag'], *options]
    player = bag_tool(context, 'player', words, None if rviz else BACKLOG_TIME)
    player = TimerAction(period=DISCOVERY_TIME, actions=[player]) if loops else player
    parameters.update(use_sim_time=True, replay=True, laps=0, memory='')
    return [our_node(context, 'planner', parameters), player, *rviz]
