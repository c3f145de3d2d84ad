"""Gazebo behind a pipe. Gazebo's own Python runs this file, so it imports nothing of ours.

Each line in and out is JSON. The first line in holds the arguments of `Server`. Each later one
holds the driven joints' rates for one period. Every line is answered with the state after it.
"""

import json
import os
import queue
import sys
import time
from pathlib import Path
from typing import Any

import gz.math
from gz.msgs.laserscan_pb2 import LaserScan
from gz.msgs.pointcloud_packed_pb2 import PointCloudPacked
from gz.sim import Joint, Link, Model, TestFixture, World, world_entity
from gz.transport import Node

SCAN_TOPIC, CLOUD_TOPIC = '/scan', '/camera/points'
PATIENCE = 120.0  # s for the renderer to start, or to deliver a scan
SETTLING = 3  # scan periods in which the robot lands and comes to rest


class Server:
    """Steps one world. It waits for each scan, which is thus of the state that it comes with."""

    def __init__(
        self, file: str, wheels: list[str], steps: int, scan_steps: int, seed: int
    ) -> None:
        """A period is `steps` steps of the physics, and a scan is due every `scan_steps`."""
        self._rates = dict.fromkeys(wheels, 0.0)
        self._steps, self._scan_steps, self._done = steps, scan_steps, 0
        self._joints: dict[str, Joint] = {}
        self._scans: queue.Queue[LaserScan] = queue.Queue()
        self._node = Node()
        self._node.subscribe(LaserScan, SCAN_TOPIC, self._scans.put)
        self._clouds: queue.Queue[PointCloudPacked] = queue.Queue()
        self._queues: list[queue.Queue] = [self._scans]
        self._cloud_file = Path(file).with_name('cloud')  # megabytes are too many for JSON
        if 'depth_camera' in Path(file).read_text():
            self._node.subscribe(PointCloudPacked, CLOUD_TOPIC, self._clouds.put)
            self._queues.append(self._clouds)
        self._fixture = TestFixture(file)
        self._fixture.on_pre_update(self._drive)
        self._fixture.on_post_update(self._measure)
        self._fixture.finalize()
        self._seed = seed

    def start(self) -> dict[str, Any]:
        """Let the robot land and the renderer start, and return the state at rest."""
        self._run(SETTLING * self._scan_steps)
        deadline = time.monotonic() + PATIENCE
        while any(a.empty() for a in self._queues):  # the renderer starts on a thread of its own
            if time.monotonic() > deadline:
                raise TimeoutError('a sensor sends nothing')
            time.sleep(0.1)
            self._run(self._scan_steps)
        self._run(self._scan_steps)
        self._sense()
        gz.math.Rand.seed(self._seed)
        return self._state

    def step(self, rates: dict[str, float]) -> dict[str, Any]:
        """Turn the wheels for one period, and return the state, with any readings that are due."""
        self._rates = rates
        self._run(self._steps)
        if self._done % self._scan_steps:
            return self._state
        return {**self._state, **self._sense()}

    def _run(self, steps: int) -> None:
        self._done += steps
        self._fixture.server().run(True, steps, False)

    def _sense(self) -> dict[str, Any]:
        scan, *clouds = map(self._newest, self._queues)
        sensed: dict[str, Any] = {'ranges': list(scan.ranges)}
        for cloud in clouds:
            self._cloud_file.write_bytes(cloud.data)
            keys = ('height', 'width', 'point_step', 'row_step', 'is_bigendian')
            sensed['cloud'] = {key: getattr(cloud, key) for key in keys}
            # Gazebo counts the datatypes from 0, and ROS from 1.
            sensed['fields'] = [(each.name, each.offset, each.datatype + 1) for each in cloud.field]
        return sensed

    def _newest(self, messages: queue.Queue) -> Any:
        while True:
            message = messages.get(timeout=PATIENCE)
            if message.header.stamp.sec + message.header.stamp.nsec / 1e9 > self._time - 1e-6:
                return message

    def _drive(self, _: Any, entities: Any) -> None:
        """Set the rates as Gazebo's DiffDrive does, whose topic may deliver a command late."""
        if not self._joints:
            robot = Model(World(world_entity(entities)).model_by_name(entities, 'robot'))
            self._chassis = Link(robot.link_by_name(entities, 'chassis'))
            self._chassis.enable_velocity_checks(entities, True)
            for name in self._rates:
                self._joints[name] = Joint(robot.joint_by_name(entities, name))
                self._joints[name].enable_position_check(entities, True)
        for name, joint in self._joints.items():
            joint.set_velocity(entities, [self._rates[name]])

    def _measure(self, info: Any, entities: Any) -> None:
        if info.iterations != self._done:
            return
        pose = self._chassis.world_pose(entities)
        velocity = self._chassis.world_linear_velocity(entities)
        self._time = info.sim_time.total_seconds()
        self._state = {
            'pose': [pose.x(), pose.y(), pose.rot().yaw()],
            'velocity': [velocity.x(), velocity.y()],
            'wheels': {name: joint.position(entities)[0] for name, joint in self._joints.items()},
        }


def main() -> None:
    """Serve until the input ends."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), 'w')
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # Gazebo prints too
    server = Server(**json.loads(sys.stdin.readline()))
    print(json.dumps(server.start()), file=answers, flush=True)
    for line in sys.stdin:
        print(json.dumps(server.step(json.loads(line))), file=answers, flush=True)
    os._exit(0)  # Gazebo's orderly exit is slow, and aborts while a subscription is open


if __name__ == '__main__':
    main()
