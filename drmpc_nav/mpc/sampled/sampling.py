"""The solver for a tracked base: of many rollouts, the quickest with a checked stop behind it.

    minimise  the price of its room + Q(its states)    over the choices

Q is the time that is left by way of the line. Following the line is always among the choices.
"""

import numpy as np

from drmpc_nav.base.motion import Motion
from drmpc_nav.geometry import Array, as_pairs
from drmpc_nav.mpc.sampled.candidates import Candidates
from drmpc_nav.mpc.sampled.encounters import Encounters
from drmpc_nav.mpc.sampled.line import Line
from drmpc_nav.mpc.sampled.rollouts import STEPS, Choice, Law, Rollouts
from drmpc_nav.space.free_space import Space
from drmpc_nav.space.model import Model
from drmpc_nav.space.turns import swept

VEERING = 0.05, 0.02, 0.06  # s that leaving the line costs; and each rad right, and left
ASIDE = 0.1  # m of way that each metre beside the line counts as
PUT_OFF = 50.0  # s that a stop costs which is only safe if it begins later
PARTED = 2.0  # s that a wall between a plan and the line costs, as it may be a long one
# The weight of the time that is left at some of a plan's moments. By its end alone, a plan that
# arrives in time could as well begin later.
PROGRESS = {5: 0.4, 12: 0.45, STEPS: 0.85}
REJOIN = 2.5, 3.0  # m further on that a plan will join the line: at least, and for each m beside it
TRIES = 6  # rollouts that are checked exactly, before only stops are


def best_choice(
    law: Law,
    motion: Motion,
    along: float,
    choices: Candidates,
    space: Space,
    movers: Encounters,
    model: Model,
    on_line: bool,
) -> tuple[Choice, Rollouts]:
    """Return the quickest way on whose stop is safe, or else the stop that intrudes least."""
    all_of, veers = choices
    plans = law.roll_out(motion, along, all_of, model)
    # Passing on the right is a little cheaper, so that two robots choose alike.
    costs = np.maximum(-VEERING[1] * veers, VEERING[2] * veers)
    costs += VEERING[0] * (all_of.veers | (all_of.lead > 0))
    costs += _walled(plans, law.line, space, model) + _time_left(plans, law.line, model)
    delays, intrusions = movers.stops(plans)
    costs += movers.price(plans) + PUT_OFF * (delays > 0)
    # A stop that intrudes is driven only if all do, and then at once.
    costs += np.where(intrusions > 0, 1e3 + 1e4 * intrusions + 1e5 * (all_of.speed != 0), 0.0)
    order, braking = np.argsort(costs, kind='stable'), abs(motion.velocity) / model.limits.accel
    trusted = (veers == 0) & on_line  # the line has room, but not every way back to it has
    later = order[TRIES:][(trusted if on_line else all_of.speed == 0)[order[TRIES:]]]
    clear = (
        index
        for index in np.append(order[:TRIES], later).tolist()
        if trusted[index]
        or keeps_clear(plans, index, delays[index] + braking / 2 + 0.6, space, model)
    )
    index = next(clear, order[veers[order] == 0][0])
    own = (each[:, index : index + 1] for each in plans[1:])
    return Choice(*(a[index].item() for a in all_of)), Rollouts(plans.times, *own)


def keeps_clear(plans: Rollouts, index: int, seconds: float, space: Space, model: Model) -> bool:
    """Whether the body keeps half its margin for so long, or at least the room that it has."""
    rows = int(plans.times.searchsorted(seconds)) + 1
    poses = swept(plans.positions[:rows, index], plans.yaws[:rows, index], space.reach)
    rooms = space.clearance(poses.places, 1e-3, poses.yaws)
    return bool(rooms.min() >= min(-model.margin / 2, rooms[0] - 1e-3))


def _time_left(plans: Rollouts, line: Line, model: Model) -> Array:
    """Return Q at the plans' states, less a constant, weighed by PROGRESS."""
    places, velocities = (each[list(PROGRESS)] @ [1, 1j] for each in plans[1:3])
    top, along = model.limits.speed, plans.along[list(PROGRESS)].clip(0.0, line.length)
    beside, heading = line.pose_at(along)
    aside = np.abs(((places - beside) * np.exp(-1j * heading)).imag)
    aimed = line.pose_at(along + REJOIN[0] + REJOIN[1] * aside)[0]
    rays = aimed - places
    # A detour is as good as being so much further back on the line.
    along = along + np.abs(aimed - beside) - np.abs(rays)
    speeds = np.sqrt(line.squares)
    seconds = np.append(0.0, np.cumsum(2 * np.diff(line.along) / (speeds[1:] + speeds[:-1])))
    onward = (velocities * rays.conj()).real / np.maximum(np.abs(rays), 1e-9)
    slow = (np.interp(along, line.along, speeds) - onward).clip(0.0) ** 2 / (2 * model.limits.accel)
    left = (ASIDE * aside - np.minimum(along, 0.0) + slow) / top
    left -= np.interp(along, line.along, seconds)
    return np.array(list(PROGRESS.values())) @ left


def _walled(plans: Rollouts, line: Line, space: Space, model: Model) -> Array:
    """Return a price for nearing walls or keep-outs, the sooner the dearer, and for PARTED."""
    moments, count = np.array([3, 5, 8, 11, 14, 17, 21]), plans.along.shape[1]
    places = plans.positions[moments].reshape(-1, 2)
    room = space.clearance(places, 1e-3, plans.yaws[moments].ravel()).reshape(-1, count)
    here = min(space.clearance(plans.positions[0, :1], 1e-3, plans.yaws[0, :1])[0], 0.0)
    costs = (room < here - model.margin / 4).T @ (30.0 * np.exp(-plans.times[moments] / 0.8))
    if space.walls is None or not len(space.walls.points):
        return costs
    moments = np.array([STEPS // 2, STEPS])
    on_line = as_pairs(line.pose_at(plans.along[moments].ravel())[0])
    parted = ~space.walls.in_sight(plans.positions[moments].reshape(-1, 2), on_line)
    return costs + PARTED * parted.reshape(2, -1).sum(axis=0)
