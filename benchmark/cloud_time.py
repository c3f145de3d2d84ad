"""What a 640 by 480 cloud costs, and whether 30 a second hold up commands. It needs rclpy."""

import multiprocessing
import os
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmark import latency, low_things
from benchmark.measure import spread, table
from drmpc_nav.files.fields import stamp_of
from drmpc_nav.hosting.inputs import Inputs
from drmpc_nav.hosting.messages import command_of
from drmpc_nav.planning import Planner
from drmpc_nav.scenario import Scenario, build_scenario, flatten_scenario, write_values
from drmpc_nav.sim.headless import exchange
from drmpc_nav.sim.world import World

SIZE, RATE = {'sim.cloud_size': [640, 480], 'sim.cloud_fov': 1.2}, 30.0  # Hz
TIMED = 60  # clouds
ROUNDS, SECONDS = 3, 20.0  # of driving with and without clouds, in turn
SHUTTLE = {
    **{'start': low_things.START, 'goal': [4, 0], 'route': 'shuttle', 'robot.scans': ['scan']},
    **{'robot.cloud_mounts': low_things.CAMERAS[0], 'robot.optional_sensors': ['points']},
    **{'enable_stamped_cmd_vel': True, 'sim.boxes': [0, 2, 14, 0.1, 0, 0, -2, 14, 0.1, 0]},
}


def serialised(world: World, stamp: int) -> bytes:
    """Return the cloud of a world's last step, with 16 bytes a point, as drivers send it."""
    from rclpy.serialization import serialize_message

    from drmpc_nav.ros.sensor_messages import point_cloud

    points = world.cameras['points'].sent[stamp]
    message = point_cloud(np.dstack([points, points[..., 0]]), 'camera', stamp)
    return serialize_message(message)


def cost() -> dict[str, float]:
    """Return the processor time for each cloud of a drive among pallets, beside the yardstick's."""
    from drmpc_nav.ros import convert
    from drmpc_nav.ros.raw_clouds import RawCloud

    scenario, hall = low_things.scenario_of(0, ['scan'])
    scenario = build_scenario({**flatten_scenario(scenario), **SIZE})
    world, planner = World(scenario, endless=True), Planner(scenario)
    inputs, mount = Inputs(planner, scenario, lambda *_: None), world.cameras['points'].mount.whole
    turn, shift = mount[:, :3].T.astype(np.float32), mount[:, 3].astype(np.float32)
    planner.drive_to(hall.goals[0])
    times = []
    while len(times) < TIMED:
        frame = world.sense()
        exchange(world, planner, frame._replace(clouds=()))
        inputs.clouds.on_odometry(frame.odometry, convert.BODY_FRAME)
        for _, cloud in frame.clouds:
            data = serialised(world, cloud.stamp)
            points, began = RawCloud.of(data).data, time.process_time()
            np.frombuffer(points, np.float32).reshape(-1, 4)[:, :3] @ turn + shift
            between = time.process_time()
            inputs.clouds.take('points', RawCloud.of(data))
            times.append((between - began, time.process_time() - between))
        world.move()
    assert not inputs.refusals.counts, inputs.refusals.reasons
    plain, ours = (1e3 * np.median(times, axis=0)).tolist()
    return {'read and transformed, ms': plain, 'into the planner, ms': ours, 'ratio': ours / plain}


def delays() -> list[dict[str, Any]]:
    """Return the time from odometry to command in the real-time node, with and without clouds."""
    scenario = build_scenario({**low_things.ROBOT, **SHUTTLE})
    runs: dict[bool, list[tuple[list[float], float]]] = {False: [], True: []}
    with tempfile.TemporaryDirectory() as folder:
        write_values(file := Path(folder, 'scenario.yaml'), flatten_scenario(scenario))
        command = [
            sys.executable,
            '-m',
            'drmpc_nav',
            'planner',
            '--ros-args',
            '--params-file',
            file,
        ]
        for filmed in [False, True] * ROUNDS:
            camera = multiprocessing.get_context('spawn').Process(target=_film)
            with subprocess.Popen([*command, '--log-level', 'error']) as planner:
                try:
                    if filmed:
                        camera.start()
                    runs[filmed].append(_drive(scenario, filmed))
                finally:
                    planner.kill()
                    if camera.pid:
                        camera.kill()
                        camera.join()
    return [
        {
            'clouds': f'640 by 480 at {RATE:g} Hz' if filmed else 'none',
            'used a second': float(np.mean([rate for _, rate in each])),
            'commands': len(trips := [trip for trips, _ in each for trip in trips]),
            **spread(trips),
        }
        for filmed, each in runs.items()
    ]


def _film() -> None:
    """Publish the empty floor for ever, as that looks the same from every pose."""
    import rclpy

    from drmpc_nav.ros import topics

    world = World(build_scenario({**low_things.ROBOT, **SHUTTLE, **SIZE, 'sim.boxes': None}))
    data = serialised(world, world.sense().stamp)
    rclpy.init(args=[])
    sender = topics.CLOUD.publisher(rclpy.create_node('camera'))
    while rclpy.ok():
        time.sleep(-time.time() % (1 / RATE))
        sender.publish(data[:4] + struct.pack('<iI', *divmod(time.time_ns(), 10**9)) + data[12:])


def _drive(scenario: Scenario, filmed: bool) -> tuple[list[float], float]:
    """Play the robot by the wall clock. Return the round trips, ms, and the clouds' rate."""
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    from drmpc_nav.ros import convert, sensor_messages, topics

    rclpy.init(args=[])
    node, executor = rclpy.create_node('robot'), SingleThreadedExecutor()
    executor.add_node(node)
    world = World(scenario, endless=True)
    world.cameras.clear()
    wheels, lidar = topics.ODOMETRY.publisher(node), topics.SCAN.publisher(node)
    sent, trips, rates = dict[int, float](), list[float](), list[float]()

    def on_command(message: Any) -> None:
        if (began := sent.pop(stamp_of(message.header.stamp), None)) and (rates or not filmed):
            trips.append(1e3 * (time.perf_counter() - began))
        world.command(command_of(message))

    def on_diagnostics(message: Any) -> None:
        for status in (each for each in message.status if each.name.endswith('sensor points')):
            rates.extend(
                float(a.value) for a in status.values if a.key == 'rate' and a.value != '0'
            )

    commands = topics.command_topic(scenario)
    for topic, handle in ((commands, on_command), (topics.DIAGNOSTICS, on_diagnostics)):
        node.create_subscription(topic.type, topic.name, handle, topic.qos())
    while not wheels.get_subscription_count():
        executor.spin_once(timeout_sec=0.1)
    epoch = time.time_ns()
    while len(trips) * world.period < SECONDS and world.time < 3 * SECONDS:
        frame = world.sense()
        while (left := (epoch + frame.stamp - time.time_ns()) / 1e9) > 0:
            executor.spin_once(timeout_sec=left)
        state = frame.truth._replace(stamp=epoch + frame.stamp)
        odometry = convert.odometry(state, scenario.frame, convert.BODY_FRAME)
        for _, scan in frame.scans:
            own = scan._replace(stamp=epoch + scan.stamp), world.lidars['scan'], convert.BODY_FRAME
            lidar.publish(sensor_messages.laser_scan(*own))
        sent[state.stamp] = time.perf_counter()
        wheels.publish(odometry)
        while state.stamp in sent and time.perf_counter() < sent[state.stamp] + world.period:
            executor.spin_once(timeout_sec=0.005)
        world.move()
    node.destroy_node()
    rclpy.shutdown()
    return trips, float(np.median(rates or [0.0]))


def run() -> dict[str, Any]:
    """Print and return the figures."""
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE='LOCALHOST', ROS_DOMAIN_ID=latency.DOMAIN)
    table([each := cost()])
    table(rows := delays())
    return {'cost': each, 'delays': rows}
