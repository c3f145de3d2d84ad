"""The gate that keeps a fast clock from waking the planner's node."""

import time


def test_a_clock_message_that_is_held_back_wakes_nothing(domain):
    import rclpy
    from rclpy.executors import SingleThreadedExecutor

    from drmpc_nav.ros import topics
    from drmpc_nav.ros.clock import ClockGate

    class Counted(ClockGate):
        asked = 0

        def can_execute(self, entity):
            self.asked += 1
            return super().can_execute(entity)

    rclpy.init(context=(context := rclpy.Context()))
    node, executor = (
        rclpy.create_node('gated', context=context),
        SingleThreadedExecutor(context=context),
    )
    gate, heard, kind = Counted(), [], topics.CLOCK.type
    try:
        executor.add_node(node)
        node.create_subscription(kind, 'clock', heard.append, 1, callback_group=gate)
        clock, deadline = node.create_publisher(kind, 'clock', 1), time.monotonic() + 20
        while not heard and time.monotonic() < deadline:
            clock.publish(kind())
            executor.spin_once(timeout_sec=0.05)
        clock.publish(kind())
        gate.asked = 0
        executor.spin_once(timeout_sec=0.3)
        assert len(heard) == 1 and gate.asked < 20
        gate.open()
        executor.spin_once(timeout_sec=5)
        assert len(heard) == 2
    finally:
        executor.shutdown()
        node.destroy_node()
        context.shutdown()
