"""Nav2's action servers and lifecycle services over a Dispatcher. It needs `nav2_msgs`."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from nav2_msgs import action as actions
from nav2_msgs.srv import ManageLifecycleNodes
from rclpy.action import ActionClient, ActionServer, CancelResponse
from rclpy.task import Future

from drmpc_nav.errors import InputError
from drmpc_nav.hosting.dispatcher import Dispatcher
from drmpc_nav.hosting.orders import QUERIES, Action, Fault, Order, Progress, Result
from drmpc_nav.planning import Ending
from drmpc_nav.ros.nav2 import fields as nav2_fields
from drmpc_nav.ros.nav2.lifecycle import answer_for
from drmpc_nav.ros.node import ScenarioNode

FEEDBACK_PERIOD = 0.05  # s of the wall's time, at least: a simulation may run much faster
MANAGER = 'lifecycle_manager_navigation'
NODES = (
    *('bt_navigator', 'waypoint_follower', 'controller_server'),
    *('planner_server', 'behavior_server', 'smoother_server'),
)
REFUSED = {
    'AssistedTeleop': (
        'assisted_teleop',
        'there is no assisted teleoperation; pause, and use a mux',
    ),
    'FollowGPSWaypoints': (
        'follow_gps_waypoints',
        "GPS poses are not converted; use robot_localization's fromLL, and follow_waypoints",
    ),
}


class Servers:
    """Accepts every goal at once, as clients wait only 0.1 s for that. The result says the rest."""

    def __init__(
        self,
        node: ScenarioNode,
        dispatcher: Dispatcher,
        guarded: Callable[..., None],
        tell: Callable[[Action, Result], None],
    ) -> None:
        self._node, self._dispatcher, self._guarded, self._tell = node, dispatcher, guarded, tell
        self._goals: dict[bytes, tuple[Order, Future]] = {}
        self._feedback_due = 0.0
        self._servers = [
            ActionServer(
                node,
                kind,
                action.value,
                self._execute,
                handle_accepted_callback=partial(self._on_goal, action),
                cancel_callback=self._on_cancel,
            )
            for action, kind in nav2_fields.TYPES.items()
        ]
        self._servers += [
            ActionServer(node, getattr(actions, kind), name, partial(self._refuse, kind, why))
            for kind, (name, why) in REFUSED.items()
            if hasattr(actions, kind)
        ]
        self._own = ActionClient(node, actions.NavigateToPose, Action.TO_POSE.value)
        answer_for(node, MANAGER, NODES, self._active)
        node.create_service(ManageLifecycleNodes, f'{MANAGER}/manage_nodes', self._on_manage)

    @property
    def owing(self) -> bool:
        """Whether a client has yet to be sent its result."""
        return bool(self._goals)

    def destroy(self) -> None:
        """Withdraw the actions, which destroying the node does not do."""
        self._own.destroy()
        for each in self._servers:
            each.destroy()

    def adopt(self, pose: Any) -> bool:
        """Make a pose a goal of the action, as Nav2 does, so that any client can cancel it."""
        if ready := self._own.server_is_ready():
            self._own.send_goal_async(actions.NavigateToPose.Goal(pose=pose))
        return bool(ready)

    def _refuse(self, kind: str, why: str, handle: Any) -> Any:
        result = getattr(actions, kind).Result()
        if hasattr(result, 'error_msg'):
            result.error_code, result.error_msg = result.UNKNOWN, why
        self._node.get_logger().warning(f'{REFUSED[kind][0]} failed: {why}')
        handle.abort()
        return result

    def _active(self) -> bool:
        return not self._dispatcher.closed

    def _on_goal(self, action: Action, handle: Any) -> None:
        executor: Any = self._node.executor
        goal, ended, began = handle.request, Future(executor=executor), time.monotonic()
        if getattr(goal, 'behavior_tree', ''):
            self._node.get_logger().warning('a behavior_tree is ignored', once=True)
        poses = nav2_fields.poses_of(goal)

        def on_progress(progress: Progress) -> None:
            if (now := time.monotonic()) >= self._feedback_due:
                self._feedback_due, frame = now + FEEDBACK_PERIOD, self._node.scenario.frame
                handle.publish_feedback(nav2_fields.feedback(order, progress, frame))

        def on_end(result: Result) -> None:
            if action in QUERIES:
                result = result._replace(seconds=time.monotonic() - began)
            ended.set_result(result)
            executor.wake()
            self._tell(action, result)

        order = Order(action, poses, on_end, on_progress)
        give: Callable[[Order], None] = self._dispatcher.give
        try:
            order = replace(order, **nav2_fields.details_of(action, goal))
        except InputError as error:
            give = partial(_fail, Result(Ending.FAILED, str(error), Fault.MALFORMED))
        self._goals[bytes(handle.goal_id.uuid)], self._feedback_due = (order, ended), 0.0
        handle.execute()
        self._guarded(give, order)

    def _on_cancel(self, handle: Any) -> CancelResponse:
        if goal := self._goals.get(bytes(handle.goal_id.uuid)):
            self._guarded(self._dispatcher.cancel, goal[0])
        return CancelResponse.ACCEPT

    async def _execute(self, handle: Any) -> Any:
        order, ended = self._goals[bytes(handle.goal_id.uuid)]
        result = await ended
        del self._goals[bytes(handle.goal_id.uuid)]
        if result.ending is Ending.REACHED:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return nav2_fields.result(order.action, order.poses, result, self._node.scenario.frame)

    def _on_manage(self, request: Any, response: Any) -> Any:
        if request.command not in (request.STARTUP, request.RESUME):
            self._guarded(self._dispatcher.close, f'navigation was made inactive by {MANAGER}')
        elif not self._node.stopping:
            self._dispatcher.open()
        response.success = not self._node.stopping
        self._node.get_logger().info(self._dispatcher.closed or 'navigation is active')
        return response


def _fail(result: Result, order: Order) -> None:
    order.on_end(result)
