"""Records a simulated run's topics into a bag, where there is no `ros2 bag`."""

import struct
from functools import partial
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from drmpc_nav.files.bags import standard_types
from drmpc_nav.files.bags.writer import BagWriter
from drmpc_nav.ros import topics
from drmpc_nav.scenario import Scenario

BACKLOG = 4000  # messages per topic: a lock-step run can outpace the writing for a while


class Recorder:
    """Logs each message at its own stamp, so that the bag plays at simulated speed."""

    def __init__(self, path: Path, scenario: Scenario) -> None:
        """Raises InputError."""
        self._bag, self._time, self._count = BagWriter(path), 0, 0
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self._node = rclpy.create_node('recorder', context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self._node)
        self._declared: set[str] = set()
        if topics.ackermann_topic(scenario):
            _define_ackermann_types()
        transforms = _transforms()
        self._stamped_within = [*topics.sensor_topics(scenario).values(), *transforms]
        for topic in [*topics.all_topics(scenario), *transforms]:
            write = partial(self._write, topic)
            self._node.create_subscription(
                topic.type, topic.name, write, topic.qos(BACKLOG), raw=True
            )

    def spin(self, timeout: float) -> bool:
        """Write the next message if one comes in time; return whether one did."""
        before = self._count
        self._executor.spin_once(timeout_sec=timeout)
        return self._count > before

    def close(self) -> None:
        """Write what is still on its way, and complete the bag."""
        try:
            while self.spin(0.2) or self.spin(0.1):
                pass
        finally:
            self._bag.close()
            self._executor.shutdown()
            self._node.destroy_node()
            self._context.try_shutdown()

    def _write(self, topic: topics.Topic, data: bytes) -> None:
        name, stamp = '/' + topic.name.lstrip('/'), 0
        if name not in self._declared:
            self._declared.add(name)
            kind = f'{topic.type.__module__.partition(".")[0]}/msg/{topic.type.__name__}'
            self._bag.add_topic(name, kind, reliable=True, latched=topic.latched, depth=topic.depth)
        if hasattr(topic.type, 'header') or topic is topics.CLOCK:
            stamp = _stamp_at(data, 4)  # it follows CDR's preamble
        elif topic in self._stamped_within and any(data[4:8]):
            stamp = _stamp_at(data, 8)  # that of a list's first item, after the list's length
        self._time, self._count = max(self._time, stamp), self._count + 1
        at_once = topic is topics.MAP or topic.name == '/tf_static'
        self._bag.write(name, stamp or (0 if at_once else self._time), data)


def _stamp_at(data: bytes, offset: int) -> int:
    sec, nanosec = struct.unpack_from('<iI', data, offset)
    return int(sec * 10**9 + nanosec)


def _define_ackermann_types() -> None:
    """Tell the bag writer the fields of the installed messages: they are no standard ones."""
    from ackermann_msgs.msg import AckermannDrive, AckermannDriveStamped
    from rosbags.typesys import get_types_from_msg

    for kind in (AckermannDrive, AckermannDriveStamped):
        fields = kind.get_fields_and_field_types().items()  # in IDL's words
        text = '\n'.join(f'{"float32" if of == "float" else of} {name}' for name, of in fields)
        standard_types().register(get_types_from_msg(text, f'ackermann_msgs/msg/{kind.__name__}'))


def _transforms() -> list[topics.Topic]:
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        return []
    return [topics.Topic('/tf', TFMessage), topics.Topic('/tf_static', TFMessage, latched=True)]
