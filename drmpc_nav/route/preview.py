"""A way that is only asked for, and not driven. It is searched as any other."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drmpc_nav.errors import NoRouteError
from drmpc_nav.geometry import Array
from drmpc_nav.route.preparation import prepare
from drmpc_nav.route.task import Task
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.timing import paced
from drmpc_nav.space.turns import yaws_along


def preview(task: Task, floor: Callable[[], Space]) -> Array:
    """Return rows of x, y and yaw, a tick apart. Raises NoRouteError."""
    outcome = prepare(replace(task, world=task.world._replace(floor=floor(), zoned=None)))
    if outcome.escape:
        raise NoRouteError('the start is in a wall or a keep-out, or too near one')
    if outcome.path is None or outcome.purpose:
        why = outcome.problem.text if outcome.problem else f'it leads only {outcome.purpose}'
        raise NoRouteError(why)
    yaws = yaws_along(outcome.path) if outcome.yaws is None else outcome.yaws.copy()
    path = outcome.path
    if outcome.beyond:
        rest = paced(np.concatenate(outcome.beyond), task.model, 1.0)
        path, yaws = np.concatenate([path, rest[2:]]), np.append(yaws, yaws_along(rest)[2:])
    yaws[-1] = yaws[-1] if task.trip.goal_yaw is None else task.trip.goal_yaw
    return np.column_stack([path, yaws])[1:]
