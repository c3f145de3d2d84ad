"""Plots and the HTML report. Matplotlib is loaded only when something is drawn."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from drmpc_nav.report.runs import Run

__all__ = ['write_report']


def write_report(folder: Path, animation: bool = False) -> Path:
    """Draw the `run.json` in a folder; write PNGs and `report.html` there, and return the page.

    With `animation`, also write a GIF. Raises InputError for a record that cannot be read,
    and DrmpcError where matplotlib is missing.
    """
    from drmpc_nav.report.runs import load_run

    run = load_run(folder)
    text = (
        _shadow_page(run, folder, animation) if run.shadow else _laps_page(run, folder, animation)
    )
    path = folder / 'report.html'
    path.write_text(text, encoding='utf-8', errors='replace')  # a path need not be valid Unicode
    return path


def _laps_page(run: 'Run', folder: Path, animation: bool) -> str:
    from drmpc_nav.report import canvas, charts, floor_plan, page
    from drmpc_nav.report.animation import write_animation
    from drmpc_nav.report.lap_risk import measure_risk

    floor, risk = floor_plan.floor_of([run]), measure_risk(run)
    with canvas.house_style():
        pictures = {
            'laps': canvas.save(floor_plan.laps_figure(run, floor), folder / 'laps.png'),
            'lap_times': canvas.save(charts.lap_time_figure(run), folder / 'lap_times.png'),
            'cost': canvas.save(charts.cost_figure(run), folder / 'cost.png'),
            'time': canvas.save(charts.time_figure(run), folder / 'time.png'),
            'risk': canvas.save(charts.risk_figure(risk), folder / 'risk.png'),
        }
        if run.audit:
            pictures['audit'] = canvas.save(charts.audit_figure(run), folder / 'audit.png')
        if animation:
            pictures['animation'] = write_animation(run, floor, folder / 'laps.gif')
    return page.render(run, risk, pictures, floor.note)


def _shadow_page(run: 'Run', folder: Path, animation: bool) -> str:
    from drmpc_nav.report import canvas, shadow_page
    from drmpc_nav.report.shadow_pictures import write_pictures

    assert run.shadow is not None
    with canvas.house_style():
        pictures = write_pictures(run.shadow, run.scenario, folder, animation)
    return shadow_page.render(run, run.shadow, pictures)
