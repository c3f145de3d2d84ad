"""A tick among obstacles that are seen beyond their keep-outs, for `safety.react`."""

import math
from collections.abc import Sequence

from drmpc_nav.geometry import Array
from drmpc_nav.mpc.paper.tick import Controller, Tick
from drmpc_nav.mpc.safe_set import SafeSet
from drmpc_nav.risk import KeepOut
from drmpc_nav.space.free_space import Space, intruder_slack


def tick_among(
    controller: Controller,
    intruders: Sequence[KeepOut],
    path: Array,
    safe_set: SafeSet,
    space: Space,
) -> Tick | None:
    """Return a tick that is no nearer to meeting an intruder, or None if it is time to brake."""
    if not intruders:
        return controller.improve(path, safe_set, space)
    seen, look_ahead = Space(intruders), controller.look_ahead
    unchanged = Tick(path, math.nan, False)

    def meets(path: Array) -> float:
        return min(seen.collisions(path)[0], default=math.inf)

    def among(kept_clear: Array | None) -> Space:
        shapes = [
            each if kept_clear is None else each.grown(intruder_slack(each, kept_clear))
            for each in intruders
        ]
        return space.around([*space.keep_outs, *shapes])

    if meets(path) > look_ahead:
        tick = controller.improve(path, safe_set, among(path[:look_ahead]))
        return tick if meets(tick.path) >= min(meets(path), 2 * look_ahead) else unchanged
    for kept_clear in (path[:2], None):
        detour = controller.rejoin(path[:2], path, safe_set, among(kept_clear))
        if detour and meets(detour.path) > look_ahead:
            return detour
    return None if meets(path) <= controller.brake_at else unchanged
