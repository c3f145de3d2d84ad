"""A snapshot of the planner, for markers and diagnostics."""

from dataclasses import dataclass

from drmpc_nav.geometry import Array
from drmpc_nav.planning.navigator import Navigator
from drmpc_nav.planning.safe_set import SafeSet
from drmpc_nav.planning.values import LapResult, Odometry, Status
from drmpc_nav.risk import Assessment
from drmpc_nav.scenario import Obstacle


@dataclass(frozen=True)
class ObstacleView:
    """One obstacle as the planner knows it."""

    obstacle: Obstacle
    position: Array | None  # where it was last seen
    samples: Array  # (n, 2)
    refused: dict[str, int]
    outside: int  # samples beyond the stated support
    assessment: Assessment | None


@dataclass(frozen=True)
class View:
    """Nothing in it changes later, except that `lap` goes on filling."""

    status: Status
    laps: int
    odometry: Odometry | None
    ignored_odometry: int
    start: Array | None
    goal: Array | None
    plan: Array | None  # positions, of which the last is the terminal state's
    safe_set: SafeSet | None
    lap: LapResult | None  # under way
    fallbacks: int  # in that lap
    obstacles: list[ObstacleView]
    warnings: list[str]
    command_delay: float = 0.0  # s, as estimated, with the base's lag


def view_of(navigator: Navigator, status: Status) -> View:
    """Return the snapshot. It copies no samples."""
    route, reference, outcome = (
        navigator.mission.route,
        navigator.pilot.reference,
        navigator.outcome,
    )
    obstacles = [
        ObstacleView(
            feed.obstacle,
            feed.position,
            feed.history.positions,
            dict(feed.history.refused),
            feed.history.outside,
            outcome.assessments[name] if outcome else None,
        )
        for name, feed in navigator.feeds.items()
    ]
    return View(
        status=status,
        laps=navigator.mission.finished,
        odometry=navigator.senses.odometry,
        ignored_odometry=navigator.senses.ignored,
        start=route.start if route else None,
        goal=route.goal if route else None,
        plan=reference.path[: navigator.scenario.mpc.horizon + 1].copy() if reference else None,
        safe_set=outcome.knowledge.safe_set if outcome else None,
        lap=navigator.log.result if navigator.log else None,
        fallbacks=navigator.pilot.fallbacks,
        obstacles=obstacles,
        warnings=navigator.feeds.warnings(),
        command_delay=navigator.pilot.tracker.dead_time if navigator.pilot.tracker else 0.0,
    )
