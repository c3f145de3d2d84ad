"""What Nav2's costmaps, planner, smoother and map server answer. It needs `nav2_msgs`."""

import math
from array import array
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nav2_msgs import srv
from nav2_msgs.action import SmoothPath
from rclpy.action import ActionServer
from rclpy.task import Future

from drmpc_nav.errors import InputError
from drmpc_nav.files.maps import load_map
from drmpc_nav.geometry import Array
from drmpc_nav.hosting.action_execution import Locate, restamped
from drmpc_nav.hosting.costmap import blocked, costmap_of
from drmpc_nav.planning import Planner
from drmpc_nav.ros import convert
from drmpc_nav.ros.nav2.lifecycle import insist
from drmpc_nav.ros.node import ScenarioNode


class Services:
    """Each is answered. Where Nav2's answer has no room for a failure, the log has it."""

    def __init__(
        self, node: ScenarioNode, planner: Planner, locate: Locate, guarded: Callable[..., None]
    ) -> None:
        self._node, self._planner, self._locate, self._guarded = node, planner, locate, guarded
        self._thread = ThreadPoolExecutor(1)  # for what would hold up a command
        for name in ('local_costmap', 'global_costmap'):
            self._offer(srv.GetCostmap, f'{name}/get_costmap', partial(self._get, name))
            # The commander has names of its own for the last three.
            for kind, verb, alias, clear in (
                ('ClearEntireCostmap', 'entirely', None, self._clear_all),
                ('ClearCostmapAroundRobot', 'around', 'around_robot', self._clear_around),
                ('ClearCostmapAroundPose', 'around_pose', 'around_pose', self._clear_around),
                ('ClearCostmapExceptRegion', 'except', 'except_region', self._clear_except),
            ):
                for each in filter(None, (f'{verb}_{name}', alias and f'costmap_{alias}')):
                    if hasattr(srv, kind):
                        self._offer(getattr(srv, kind), f'{name}/clear_{each}', clear)
        self._offer(srv.IsPathValid, 'is_path_valid', self._judge)
        self._smoother = ActionServer(node, SmoothPath, 'smooth_path', self._smooth)
        if not node.scenario.wait_for_map:  # or else there is a map server
            self._offer(srv.LoadMap, 'map_server/load_map', self._load)

    def destroy(self) -> None:
        """Withdraw the action, and end the thread."""
        self._smoother.destroy()
        self._thread.shutdown(cancel_futures=True)

    def _offer(self, kind: Any, name: str, answer: Callable[[Any, Any], Any]) -> None:
        async def serve(request: Any, response: Any) -> Any:
            try:
                await answer(request, response)
            except Exception as error:
                self._guarded(
                    _raise,
                    InputError(f'{name}: {error}') if isinstance(error, InputError) else error,
                )
            return response

        insist(self._node, self._node.create_service(kind, name, serve))

    async def _aside(self, work: Callable[..., Any], *arguments: Any) -> Any:
        executor: Any = self._node.executor
        done, job = Future(executor=executor), self._thread.submit(work, *arguments)
        job.add_done_callback(lambda _: (done.set_result(None), executor.wake()))
        await done
        return job.result()

    def _here(self) -> Any:
        if (odometry := self._planner.view().odometry) is None:
            raise InputError("the robot's place is not known yet")
        return odometry.position

    async def _clear_all(self, *_: Any) -> None:
        self._planner.clear((0.0, 0.0), math.inf)

    async def _clear_around(self, request: Any, _: Any) -> None:
        """Nav2 clears a square of that side, and this is the disc round it."""
        centre = self._locate(request.pose)[0] if hasattr(request, 'pose') else self._here()
        self._planner.clear(centre, request.reset_distance / math.sqrt(2))

    async def _clear_except(self, request: Any, _: Any) -> None:
        self._planner.clear(self._here(), request.reset_distance / math.sqrt(2), outside=True)

    async def _get(self, name: str, _: Any, response: Any) -> None:
        view, message = self._planner.view(), response.map
        costs = await self._aside(costmap_of, view, name == 'local_costmap')
        stamp = view.odometry.stamp if view.odometry else 0
        message.header, about = convert.header(self._node.scenario.frame, stamp), message.metadata
        about.layer, about.resolution = 'master', float(costs.resolution)
        about.size_y, about.size_x = costs.cells.shape
        about.map_load_time = about.update_time = message.header.stamp
        about.origin = convert.pose(costs.origin, costs.origin[2])
        message.data = array('B', costs.cells.tobytes())

    async def _blocked_on(self, path: Any) -> Array:
        """Return the numbers of the poses that have no room. Raises InputError."""
        poses = [restamped(each, path.header.frame_id) for each in path.poses]
        places = np.reshape([self._locate(each)[0] for each in poses], (-1, 2))
        if not (len(places) and np.isfinite(places).all()):
            raise InputError('the path is empty, or holds what is not a number')
        return np.flatnonzero(await self._aside(blocked, self._planner.view(), places))

    async def _judge(self, request: Any, response: Any) -> None:
        shut = await self._blocked_on(request.path)
        response.is_valid, response.invalid_pose_indices = not len(shut), shut.tolist()

    async def _smooth(self, handle: Any) -> Any:
        """Hand the path back as it is, since `follow_path` rounds the corners as it drives."""
        goal, log = handle.request, self._node.get_logger()
        result, code, why = SmoothPath.Result(path=goal.path), 'INVALID_PATH', ''
        try:
            if not goal.path.poses:
                why = 'the path is empty'
            elif goal.check_for_collisions and len(shut := await self._blocked_on(goal.path)):
                code, why = 'SMOOTHED_PATH_IN_COLLISION', f'pose {shut[0]} has no room'
        except InputError as error:
            why = str(error)
        result.was_completed = not why
        if why:
            log.warning(f'smooth_path failed: {why}')
            if hasattr(result, 'error_msg'):
                result.error_code, result.error_msg = getattr(result, code), why
            handle.abort()
        else:
            log.info('smooth_path returns a path as it is; follow_path rounds it', once=True)
            handle.succeed()
        return result

    async def _load(self, request: Any, response: Any) -> None:
        file = Path(request.map_url.removeprefix('file://'))
        response.result = response.RESULT_MAP_DOES_NOT_EXIST
        if await self._aside(lambda: file.is_file()):
            response.result = response.RESULT_INVALID_MAP_DATA
        self._planner.set_map(grid := await self._aside(load_map, file))
        response.map = convert.occupancy_grid(grid, self._node.scenario.frame)
        response.result = response.RESULT_SUCCESS


def _raise(error: Exception) -> None:
    raise error
