"""The planner and the simulator, with RViz and a recording if they are wanted."""

import uuid
from pathlib import Path

from launch import LaunchContext, LaunchDescription
from launch.actions import OpaqueFunction

from drmpc_nav.errors import InputError
from drmpc_nav.ros.launching import (
    argument,
    bag_tool,
    common_arguments,
    our_node,
    read_arguments,
    viewer,
)

WATCHED_TICK_RATE = 5.0  # ticks a second, at least, while RViz is open


def generate_launch_description() -> LaunchDescription:
    """Return the launch description."""
    return LaunchDescription(
        [
            *common_arguments(scenario='paper.yaml', rviz='auto'),
            argument('laps', '', 'laps to drive; 0 for no end'),
            argument('seed', '', "the simulator's seed"),
            argument(
                'speed', '', 'multiple of real time; 0 for lock-step, the default without RViz'
            ),
            argument('record', '', 'a bag to record with ros2 bag'),
            OpaqueFunction(function=_start),
        ]
    )


def _start(context: LaunchContext) -> list:
    scenario, parameters = read_arguments(context)
    bag, rviz = context.launch_configurations['record'], viewer(context, scenario, True)
    parameters.update(use_sim_time=True, recorded=bool(bag), run_id=f'run-{uuid.uuid4()}')
    if rviz and not scenario.sim.speed:
        parameters.setdefault('sim.speed', max(1.0, WATCHED_TICK_RATE * scenario.dt))
    nodes = [
        our_node(context, 'planner', parameters),
        our_node(context, 'simulator', parameters, stay=bool(rviz)),
    ]
    if not bag:
        return [*nodes, *rviz]
    if Path(bag).exists():
        raise InputError(f'record: {bag} exists already; a bag needs a new name')
    words = ['record', '--all', '--use-sim-time', '-s', 'mcap', '-o', bag]
    return [bag_tool(context, 'recorder', words, 0.0), *nodes, *rviz]
