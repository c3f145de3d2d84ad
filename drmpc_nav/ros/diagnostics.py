"""The planner's state as a diagnostics message."""

import statistics
from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from drmpc_nav.causes import Cause, Kind, kind_of
from drmpc_nav.planning import LapResult, State
from drmpc_nav.planning.values import ObstacleView, View


def diagnostics_of(
    name: str, view: View, last: LapResult | None, warnings: list[str]
) -> DiagnosticArray:
    """Return one status for the planner and one for each obstacle."""
    warnings, lap = [*view.warnings, *warnings], view.lap or last
    level = DiagnosticStatus.WARN if warnings or view.status.troubled else DiagnosticStatus.OK
    if view.status.state == State.NO_ROUTE or kind_of(view.status.reason) == Kind.ERROR:
        level = DiagnosticStatus.ERROR
    values: dict[str, Any] = {
        'state': view.status.state.value,
        'reason': view.status.reason,
        'laps': view.laps,
        'fallback_ticks': view.fallbacks,
        'ignored_odometry': view.ignored_odometry,
        'command_delay': view.command_delay,
        'warnings': '; '.join(warnings),
    }
    if last is not None:
        values['last_lap_cost'] = last.cost
    if lap is not None and (times := lap.solve_ms[:]):
        values['solve_ms_median'], values['solve_ms_max'] = statistics.median(times), max(times)
        values['rebuild_ms'] = lap.rebuild_ms
    statuses = [_status(name, name, level, str(view.status), values)]
    statuses += [_obstacle(name, each, view.warnings) for each in view.obstacles]
    return DiagnosticArray(status=statuses)


def _obstacle(node: str, view: ObstacleView, warnings: list[str]) -> DiagnosticStatus:
    name = view.obstacle.name
    own = [line for line in warnings if isinstance(line, Cause) and line.subject == name]
    values: dict[str, Any] = {'samples': len(view.samples), 'outside_support': view.outside}
    values.update({f'refused_{cause}': count for cause, count in view.refused.items()})
    if view.assessment is not None:
        values['samples_used'] = view.assessment.samples - view.assessment.skipped
        values['effective_samples'] = view.assessment.effective_samples
        values['theta'] = view.assessment.theta
    level = DiagnosticStatus.WARN if own else DiagnosticStatus.OK
    message = '; '.join(own) or f'{len(view.samples)} samples'
    return _status(f'{node}: {name}', node, level, message, values)


def _status(
    name: str, node: str, level: bytes, message: str, values: Mapping[str, Any]
) -> DiagnosticStatus:
    pairs = [
        KeyValue(key=key, value=f'{value:.10g}' if isinstance(value, float) else str(value))
        for key, value in values.items()
    ]
    return DiagnosticStatus(level=level, name=name, message=message, hardware_id=node, values=pairs)
