"""The planner node in Nav2's place: it waits for goals, and drives each once."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from drmpc_nav.hosting.action_execution import Locate
from drmpc_nav.hosting.dispatcher import Dispatcher
from drmpc_nav.hosting.orders import Action, Manners, Order, Result
from drmpc_nav.planning import Ending, Planner
from drmpc_nav.ros.clock import RobotClock
from drmpc_nav.ros.node import ScenarioNode
from drmpc_nav.ros.process import Spin

FAREWELL = 0.5  # s for a last result to reach its client


class Nav2:
    """Gives a dispatcher its time and its orders, from `goal_pose` and from the actions."""

    def __init__(
        self,
        node: ScenarioNode,
        planner: Planner,
        locate: Locate,
        clock: RobotClock,
        warn: Callable[[str], None],
    ) -> None:
        manners = Manners(*(node.option(f'nav2_{name}') for name in Manners._fields))
        self._dispatcher = Dispatcher(planner, node.scenario, locate, manners)
        self._node, self._clock, self._warn = node, clock, warn
        self._planner, self._locate = planner, locate
        self._servers: Any = None
        self._services: Any = None
        self._before = clock.now, time.monotonic()
        self._owed_at_close = False

    def serve(self, guarded: Callable[..., None]) -> None:
        """Offer the actions, or say why there are none."""
        try:
            from drmpc_nav.ros.nav2.servers import Servers
            from drmpc_nav.ros.nav2.services import Services
        except ImportError as error:
            self._warn(
                f"Nav2's actions are not offered, as {error.name or 'nav2_msgs'} cannot be "
                'imported; install ros-$ROS_DISTRO-nav2-msgs and source ROS 2. '
                'Goals on goal_pose are still driven'
            )
        else:
            self._servers = Servers(self._node, self._dispatcher, guarded, self._tell)
            self._services = Services(self._node, self._planner, self._locate, guarded)

    def on_goal(self, message: Any) -> None:
        """Take a PoseStamped as a goal whose result goes to the log alone."""
        action = Action.TO_POSE
        if self._servers is None or not self._servers.adopt(message):
            self._dispatcher.give(Order(action, [message], partial(self._tell, action)))

    def update(self) -> None:
        """Let the robot's time pass, or the wall's while that stands still: no goal may hang."""
        (robot, wall), self._before = self._before, (self._clock.now, time.monotonic())
        frozen = self._clock.frozen
        self._dispatcher.update(self._before[1] - wall if frozen else self._before[0] - robot)

    def close(self, reason: str) -> None:
        """Fail the goal under way once the robot rests, and every later one."""
        self._owed_at_close = self._servers is not None and self._servers.owing
        self._dispatcher.close(reason)

    def leave(self, spin: Spin) -> None:
        """Send the last result, and withdraw the actions."""
        self._dispatcher.flush()
        if self._servers is not None:
            deadline = time.monotonic() + FAREWELL * (self._owed_at_close or self._servers.owing)
            while time.monotonic() < deadline:
                spin(0.05)
            self._servers.destroy()
            self._services.destroy()

    def _tell(self, action: Action, result: Result) -> None:
        text = f'{action.value} {result.ending.value}: {result.reason}'
        if result.ending is Ending.FAILED or result.missed:
            self._warn(text)
        else:
            self._node.get_logger().info(text)
