"""Plots and the HTML report. Matplotlib is loaded only when something is drawn."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from drmpc_nav.report.runs import Run
    from drmpc_nav.report.verdict import Verdict

__all__ = ['write_report']


def write_report(
    folder: Path, animation: bool = False, on_outcome: Callable[[str], None] = lambda _: None
) -> Path:
    """Draw the `run.json` in a folder; write PNGs and `report.html` there, and return the page.

    With `animation`, also write a GIF. `on_outcome` gets each line that the page opens with.
    Raises InputError for a record that cannot be read, and DrmpcError where matplotlib is missing.
    """
    from drmpc_nav.files.outcome import is_claimed
    from drmpc_nav.report.runs import load_run, reading

    running, run = is_claimed(folder), load_run(folder)
    if run.shadow:
        text = _shadow_page(run, folder, animation)
    else:
        from drmpc_nav.report.verdict import verdict_of

        with reading(folder):  # the moments are read only as they are drawn
            verdict = verdict_of(run, running)
            text = _laps_page(run, verdict, folder, animation)
        for line in filter(None, (verdict.title, *verdict.lines)):
            on_outcome(line)
    path = folder / 'report.html'
    path.write_text(text, encoding='utf-8', errors='replace')  # a path need not be valid Unicode
    return path


def _laps_page(run: 'Run', verdict: 'Verdict', folder: Path, animation: bool) -> str:
    from drmpc_nav.report import canvas, charts, floor_plan, lost_time, page, playback, spots
    from drmpc_nav.report.animation import write_animation
    from drmpc_nav.report.lap_risk import measure_risk

    floor, risk, outcome = floor_plan.floor_of([run]), measure_risk(run), run.outcome
    with canvas.house_style():
        figures = {
            'laps': floor_plan.laps_figure(run, floor),
            'floor': playback.floor_figure(run, floor),
            'lap_times': charts.lap_time_figure(run),
            'cost': charts.cost_figure(run),
            'time': charts.time_figure(run),
            'risk': charts.risk_figure(risk),
        }
        if run.audit:
            figures['audit'] = charts.audit_figure(run)
        if lost_time.measured(run):
            figures['lost_time'] = lost_time.lost_time_figure(run, floor)
        if outcome and outcome.scene and verdict.style == 'bad':
            figures['spot'] = spots.spot_figure(
                run, floor, outcome.scene, outcome.stop, outcome.things
            )
        for number, stop in enumerate(spots.worth_a_picture(run), 1):
            assert stop.scene is not None
            things = run.laps[stop.lap - 1].around.things if stop.lap <= len(run.laps) else []
            figures[f'stop_{number}'] = spots.spot_figure(run, floor, stop.scene, stop, things)
        pictures = {a: canvas.save(each, folder / f'{a}.png') for a, each in figures.items()}
        if animation:
            pictures['animation'] = write_animation(run, floor, folder / 'laps.gif')
    return page.render(run, verdict, risk, pictures, floor)


def _shadow_page(run: 'Run', folder: Path, animation: bool) -> str:
    from drmpc_nav.report import canvas, shadow_page
    from drmpc_nav.report.shadow_pictures import write_pictures

    assert run.shadow is not None
    with canvas.house_style():
        pictures = write_pictures(run.shadow, run.scenario, folder, animation)
    return shadow_page.render(run, run.shadow, pictures)
