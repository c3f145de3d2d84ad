"""Subscriptions that hear every publisher, and lose nothing from a reliable one."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from drmpc_nav.ros.topics import Topic

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks  # type: ignore[no-redef]


class Listener:
    """Subscribes reliably, and best-effort instead once a publisher offers no more.

    Best-effort from the start would hear both kinds too, but would lose whatever is sent in the
    seconds for which only the publisher's side knows of the match.
    """

    def __init__(self, node: Node) -> None:
        self._node = node
        self._mismatched: dict[Any, tuple[Topic, Callable[[Any], None], int, dict[str, Any]]] = {}
        self._subscriptions: dict[Topic, Any] = {}
        self._wake = node.create_guard_condition(self._switch)

    def listen(
        self, topic: Topic, handle: Callable[[Any], None], depth: int, **options: Any
    ) -> None:
        """Subscribe to a topic, with any further options of `create_subscription`."""

        def on_mismatch(_: Any) -> None:
            self._mismatched[subscription] = topic, handle, depth, options
            self._wake.trigger()  # a subscription cannot be destroyed from its own event

        events = SubscriptionEventCallbacks(
            incompatible_qos=on_mismatch, use_default_callbacks=False
        )
        subscription = self._node.create_subscription(
            topic.type, topic.name, handle, topic.qos(depth), event_callbacks=events, **options
        )
        self._subscriptions[topic] = subscription

    def leave(self, topic: Topic) -> None:
        """End what `listen` began."""
        self._node.destroy_subscription(self._subscriptions.pop(topic))

    def listen_latched_or_not(self, topic: Topic, handle: Callable[[Any], None]) -> None:
        """Hear a latched publisher and any other, both reliably: else a large message is lost."""
        last: list[Any] = []

        def once(message: Any) -> None:  # what a latched one sends from now on comes twice
            if message not in last:
                last[:] = [message]
                handle(message)

        quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
        self._node.create_subscription(
            topic.type, topic.name, once, topic.qos(), event_callbacks=quiet
        )
        self.listen(topic._replace(latched=False), once, 0)

    def _switch(self) -> None:
        while self._mismatched:
            subscription, (topic, handle, depth, options) = self._mismatched.popitem()
            if self._node.destroy_subscription(subscription):
                qos = topic.qos(depth, reliable=False)
                again = self._node.create_subscription(
                    topic.type, topic.name, handle, qos, **options
                )
                self._subscriptions[topic] = again
