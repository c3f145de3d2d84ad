"""The work between laps: the body of the paper's Algorithm 1. It may run on another thread."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from drmpc_nav.geometry import Array
from drmpc_nav.mpc.approach import overshoots
from drmpc_nav.mpc.safe_set import Lap, SafeSet
from drmpc_nav.risk import Assessment, assess, footprint
from drmpc_nav.route.explore import RIVALS, Explorer
from drmpc_nav.route.roadmap import Roadmap
from drmpc_nav.route.routes import Knowledge
from drmpc_nav.scenario import Scenario
from drmpc_nav.space.free_space import Space, intruder_slack
from drmpc_nav.space.maneuvers import way_out
from drmpc_nav.space.model import TOLERANCE, Model, at_rest
from drmpc_nav.world.world import Snapshot

RESURVEY = 0.01  # m that a keep-out's extent may change before all sides are searched again,
RESURVEY_PER_METRE = 0.003  # or this share of the route's length, where that is more
SETTLED = 500  # samples after which their own CVaR shows whether more of them can open a route


@dataclass(frozen=True)
class Task:
    """A request for a path from rest to a goal. It shares nothing that the planner changes."""

    scenario: Scenario
    model: Model
    world: Snapshot
    assessments: dict[str, Assessment] | None  # to use again, in mid-lap
    knowledge: Knowledge  # of the route that the goal ends
    head: Array  # the robot's state
    start: Array | None  # the route's, where a lap is to begin there
    start_tolerance: float
    goal: Array
    look_ahead: int = 0  # ticks within which an intruder matters at the start


@dataclass
class Outcome:
    """A path, or the reason that there is none."""

    assessments: dict[str, Assessment]
    space: Space
    knowledge: Knowledge
    path: Array | None = None
    escape: bool = False  # the path only leads out of a keep-out
    problem: str = ''
    hopeless: bool = False  # more samples will not help
    obstructed: bool = False  # only an obstacle's present position is in the way
    elapsed_ms: float = 0.0


def prepare(task: Task) -> Outcome:
    """Rebuild the keep-outs, drop the laps that they make unsafe, and find a path to drive."""
    began, scenario, model = time.perf_counter(), task.scenario, task.model
    assessments = task.assessments or {
        name: assess(evidence, scenario.safety, scenario.robot.radius)
        for name, evidence in task.world.evidence.items()
    }
    space = task.world.floor.around(
        [each.keep_out.grown(model.margin) for each in assessments.values()]
    )
    known = task.knowledge
    stored = [*known.safe_set.laps, *known.finished]
    fitting = (a for a in stored if model.obeyed_by(a.path) and not overshoots(a.path, model))
    safe = (lap for lap in fitting if space.holds(lap.path))
    rivals = known.rivals or tuple(lap.path for lap in sorted(stored, key=lambda a: a.cost)[:1])
    known = Knowledge(SafeSet(safe, known.safe_set.limit), (), rivals, known.surveyed)
    outcome = Outcome(assessments, space, known)
    _find_path(task, outcome)
    outcome.elapsed_ms = (time.perf_counter() - began) * 1e3
    return outcome


def obstruction(place: Array, space: Space, names: list[str]) -> str:
    """Return why the robot cannot stand at a place, or nothing."""
    rest = at_rest(place)
    if not Space([], space.workspace).holds(rest):
        return 'outside the workspace'
    if not space.around([]).holds(rest):
        return 'in a wall, too near one, or off the map'
    return next((f"inside the keep-out of '{names[i]}'" for i in space.collisions(rest)[1]), '')


def _find_path(task: Task, outcome: Outcome) -> None:
    space, names = outcome.space, list(outcome.assessments)
    for label, place in (('goal', task.goal), ('start', task.start)):
        if place is not None and (cause := obstruction(place, space, names)):
            return _fail(task, outcome, f'the {label} ({place[0]:g}, {place[1]:g}) is {cause}')
    live = space.around([*space.keep_outs, *task.world.intruders])
    if not live.holds(task.head):
        outcome.path, outcome.escape = way_out(task.head[1], task.model, live), True
        if outcome.path is None:
            cause = obstruction(task.head[1], space, names)
            outcome.problem = f'the robot is {cause or "beside an obstacle"}, with no safe way out'
            outcome.obstructed, outcome.hopeless = not cause, bool(cause)
        return None
    if task.start is not None:
        lap = _best_lap(task, outcome, task.start)
        if lap is None:
            return _fail(task, outcome, 'no way leads from the start to the goal')
        if task.model.exact and np.abs(lap.path[:2] - task.head).max() > TOLERANCE:
            lap = Explorer(task.model, space, task.head, task.goal).adapt(lap.path)
        if lap and Space(task.world.intruders).holds(lap.path[: task.look_ahead + 1]):
            outcome.path = lap.path
            return None
    ends = np.array([task.head[1], task.goal])
    roomy = [each.grown(intruder_slack(each, ends)) for each in task.world.intruders]
    for among in [space.around([*space.keep_outs, *roomy])] * bool(roomy) + [live]:
        explorer = Explorer(task.model, among, task.head, task.goal)
        if (lap := explorer.first_lap()) is not None:
            outcome.path = (explorer.polish(lap.path) or lap).path
            return None
    if task.world.intruders and _connected(task, space):
        outcome.problem, outcome.obstructed = 'an obstacle blocks the way', True
    else:
        _fail(task, outcome, f'no way leads from the robot to ({task.goal[0]:g}, {task.goal[1]:g})')
    return None


def _best_lap(task: Task, outcome: Outcome, start: Array) -> Lap | None:
    """Return the cheapest safe lap from the start, after adding what a search finds."""
    explorer = Explorer(task.model, outcome.space, at_rest(start), task.goal)

    def cheapest() -> Lap | None:
        laps = outcome.knowledge.safe_set.laps
        return next((a for a in laps if math.dist(a.path[0], start) <= task.start_tolerance), None)

    found: list[Lap] = []
    if task.scenario.mpc.explore:
        found = _explore(task, outcome, explorer)
    elif cheapest() is None:
        found = _first_lap(task, outcome, explorer)
    outcome.knowledge = replace(
        outcome.knowledge, safe_set=outcome.knowledge.safe_set.with_laps(found)
    )
    return cheapest()


def _first_lap(task: Task, outcome: Outcome, explorer: Explorer) -> list[Lap]:
    """Return a lap outside the worst case, as the paper assumes, or failing that a safe one."""
    worst = [each.worst_case or each.keep_out for each in outcome.assessments.values()]
    space = outcome.space.around([each.grown(task.model.margin) for each in worst])
    lap = Explorer(task.model, space, explorer.head, task.goal).first_lap()
    if lap and outcome.space.holds(lap.path):
        return [replace(lap, fallback=True)]
    return [lap] if (lap := explorer.first_lap()) else []


def _explore(task: Task, outcome: Outcome, explorer: Explorer) -> list[Lap]:
    known, space = outcome.knowledge, outcome.space
    laps = [lap for path in known.rivals if (lap := explorer.polish(path))]
    allowed = max(RESURVEY, RESURVEY_PER_METRE * math.dist(explorer.head[0], task.goal))
    surveyed = known.surveyed
    if (
        not laps
        or surveyed is None
        or surveyed[1] is not space.walls
        or np.abs(surveyed[0] - space.boxes).max(initial=0.0) > allowed
    ):
        laps, surveyed = explorer.survey(laps), (space.boxes, space.walls)
    if laps:
        best, _ = explorer.branch(min(laps, key=lambda lap: lap.cost))
        laps = explorer.distinct([lap for lap in (best, *laps) if lap.cost <= RIVALS * best.cost])
    outcome.knowledge = replace(
        outcome.knowledge, rivals=tuple(lap.path for lap in laps), surveyed=surveyed
    )
    return laps


def _fail(task: Task, outcome: Outcome, problem: str) -> None:
    """Record a failure, and whether the smallest keep-outs that data could give would end it."""
    safety, radius = task.scenario.safety, task.scenario.robot.radius
    smallest = []
    for obstacle in task.scenario.obstacles:
        now = outcome.assessments[obstacle.name]
        settled = now.effective_samples >= SETTLED
        if safety.set in ('robust', 'clustered') or (settled and safety.theta != 'auto'):
            keep_out = now.keep_out
        elif settled:
            keep_out = assess(
                task.world.evidence[obstacle.name], replace(safety, theta=0.0), radius
            ).keep_out
        else:
            seen = task.world.evidence[obstacle.name].positions[now.skipped :]
            shift = seen.mean(axis=0) - obstacle.center if len(seen) else np.zeros(2)
            keep_out = footprint(obstacle, safety, radius).moved(shift)
        smallest.append(keep_out.grown(task.model.margin))
    outcome.problem = problem
    outcome.hopeless = not _connected(task, outcome.space.around(smallest))


def _connected(task: Task, space: Space) -> bool:
    origin = task.head[1] if task.start is None else task.start
    return Roadmap(space, origin, task.goal, task.model.limits).connected
