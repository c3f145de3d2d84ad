"""The services by which Nav2's clients ask whether its nodes are ready."""

import warnings
from collections.abc import Callable, Iterable
from typing import Any

from lifecycle_msgs.msg import State
from lifecycle_msgs.srv import GetState
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_srvs.srv import Trigger

RESEND, RESENDS = 0.5, 10  # s between tries to deliver an answer, and how many more


def answer_for(
    node: Node, manager: str, managed: Iterable[str], active: Callable[[], bool]
) -> None:
    """Answer in the name of a lifecycle manager, and of the nodes that it would manage."""

    def get_state(_: Any, response: Any) -> Any:
        label = 'active' if active() else 'inactive'
        number = State.PRIMARY_STATE_ACTIVE if active() else State.PRIMARY_STATE_INACTIVE
        response.current_state = State(id=number, label=label)
        return response

    def is_active(_: Any, response: Any) -> Any:
        response.success = active()
        return response

    for name in managed:
        insist(node, node.create_service(GetState, f'{name}/get_state', get_state))
    node.create_service(Trigger, f'{manager}/is_active', is_active)


def insist(node: Node, service: Any) -> None:
    """Have a service send again an answer that could not be delivered.

    Fast DDS drops one for a client that it has only half discovered, and rclpy merely warns.
    Nav2's commander asks the moment that it sees the service, once, and would wait for ever.
    """
    send = service.send_response

    def deliver(response: Any, header: Any, tries: int = RESENDS) -> None:
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter('always', RuntimeWarning)
            send(response, header)
        if tries and any('failed to send response' in str(each.message) for each in raised):

            def again() -> None:
                node.destroy_timer(timer)
                deliver(response, header, tries - 1)

            timer = node.create_timer(RESEND, again, clock=Clock(clock_type=ClockType.STEADY_TIME))

    service.send_response = deliver
