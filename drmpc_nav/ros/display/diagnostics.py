"""The planner's state as a diagnostics message."""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from drmpc_nav.causes import Cause, Kind, kind_of, place_of
from drmpc_nav.planning import LapResult, Level, State, Status
from drmpc_nav.planning.values import ObstacleView, View
from drmpc_nav.risk.audit import AuditRow
from drmpc_nav.ros.sensor_log import Health
from drmpc_nav.world.lidar.findings import Findings

LEVELS = {
    Level.OK: DiagnosticStatus.OK,
    Level.WARN: DiagnosticStatus.WARN,
    Level.ERROR: DiagnosticStatus.ERROR,
}
AUDIT_FROM = 200  # scored forecasts, before which a shortfall is no news
AUDIT_TOLERANCE = 0.01  # m of CVaR above zero that the steering of the radius is allowed


def diagnostics_of(
    name: str,
    view: View,
    last: LapResult | None,
    warnings: list[str],
    sensors: Sequence[Health] = (),
) -> DiagnosticArray:
    """Return one status for the planner, and one for each obstacle, sensor and audit."""
    errors = [each for each in warnings if kind_of(each) == Kind.ERROR]
    warnings, lap = (
        [*view.warnings, *(each.splitlines()[-1] for each in warnings)],
        view.lap or last,
    )
    # A search between two waits says nothing new.
    status = view.stop.status if view.stop and view.status.state == State.PLANNING else view.status
    noted = Level.ERROR if errors else Level.WARN if warnings else Level.OK
    level = max(LEVELS[status.level], LEVELS[noted])
    whereabouts = _whereabouts(view, status)
    message = f'{status}; error: {errors[-1].splitlines()[-1]}' if errors else str(status)
    if status.level != Level.OK and 'position' in whereabouts:
        message += f'; the robot is at ({whereabouts["position"]})'
    values: dict[str, Any] = {
        'state': status.state.value,
        'reason': status.reason,
        **whereabouts,
        **({'traceback': errors[-1]} if errors else {}),
        'laps': view.laps,
        'fallback_ticks': view.fallbacks,
        'ignored_odometry': view.ignored_odometry,
        'command_delay': view.command_delay,
        'tracking_margin': view.margin,
        'warnings': '; '.join(warnings),
    }
    if last is not None:
        values['last_lap_cost'] = last.cost
        values['last_lap_seconds'] = last.seconds
    if lap is not None and (times := lap.solve_ms[:]):
        values['solve_ms_median'], values['solve_ms_max'] = statistics.median(times), max(times)
        values['rebuild_ms'] = lap.rebuild_ms
    statuses = [_status(name, name, level, message, values)]
    statuses += [_obstacle(name, each, view.warnings) for each in view.obstacles]
    statuses += [
        _sensor(name, each, view.status.reason, view.lidars.get(each.source)) for each in sensors
    ]
    for source in dict.fromkeys(row.source for row in view.audit):
        statuses.append(_audit(name, source, [row for row in view.audit if row.source == source]))
    return DiagnosticArray(status=statuses)


def _whereabouts(view: View, status: Status) -> dict[str, Any]:
    """Return where the robot is, where it is going, what is in its way, and for how long."""
    position = view.odometry.position if view.odometry else None
    places = {'position': position, 'goal': view.goal, 'blockage': place_of(status.reason)}
    values: dict[str, Any] = {
        key: f'{place[0]:.2f}, {place[1]:.2f}' for key, place in places.items() if place is not None
    }
    if view.stop and status.level != Level.OK:
        values['stopped_seconds'] = round(view.time - view.stop.since, 1)
    return values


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


def _sensor(node: str, health: Health, reason: str, found: Findings | None) -> DiagnosticStatus:
    level, message = DiagnosticStatus.OK, f'{health.rate:.1f} Hz'
    faulty = kind_of(reason) in (Kind.SENSOR, Kind.CROWDED)
    if faulty and isinstance(reason, Cause) and reason.subject == health.source:
        level, message = DiagnosticStatus.ERROR, reason
    elif health.silent:
        excused = health.optional and not health.messages
        level = DiagnosticStatus.WARN if excused else DiagnosticStatus.ERROR
        message = f'silent for {health.age:.1f} s' if health.messages else 'never heard'
    elif found and found.scans and not found.reach:
        level, message = DiagnosticStatus.WARN, ' '.join(found.lines())
    keys = ('kind', 'messages', 'rate', 'age', 'refused', 'last_refusal')
    values = {key: getattr(health, key) for key in keys}
    if found:
        values |= {key: value for key, value in found._asdict().items() if value is not None}
        values['found'] = ' '.join(found.lines())
    return _status(f'{node}: sensor {health.source}', node, level, message, values)


def _audit(node: str, source: str, rows: list[AuditRow]) -> DiagnosticStatus:
    scored = [row for row in rows if row.scored]
    level, message = DiagnosticStatus.OK, 'no forecast has been scored yet'
    if scored:
        worst = max(scored, key=lambda row: (row.scored >= AUDIT_FROM, row.cvar))
        message = (
            f'CVaR of the shortfall {worst.cvar:+.3f} m, bound {worst.bound:+.3f} m, '
            f'{worst.look_ahead:g} s ahead'
        )
        if worst.scored >= AUDIT_FROM and worst.cvar > AUDIT_TOLERANCE:
            level = DiagnosticStatus.WARN
    keys = ('scored', 'lost', 'cvar', 'bound', 'mean_reach', 'added_reach')
    values = {f'{key}_{row.look_ahead:g}s': getattr(row, key) for row in scored for key in keys}
    return _status(f'{node}: audit {source}', node, level, message, values)


def _status(
    name: str, node: str, level: bytes, message: str, values: Mapping[str, Any]
) -> DiagnosticStatus:
    pairs = [
        KeyValue(key=key, value=f'{value:.10g}' if isinstance(value, float) else str(value))
        for key, value in values.items()
    ]
    return DiagnosticStatus(level=level, name=name, message=message, hardware_id=node, values=pairs)
