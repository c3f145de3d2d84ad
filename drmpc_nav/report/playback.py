"""The laps, packed into the page for `playback.js`. Each is unpacked only when it is chosen."""

import base64
import json
import zlib
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from drmpc_nav.geometry import Array, evenly
from drmpc_nav.report import canvas, sensed
from drmpc_nav.report.floor_plan import Floor, draw_floor
from drmpc_nav.report.markup import counted, image, tag
from drmpc_nav.report.runs import Lap, Run

ROOM = 12_000_000  # characters for all laps, of which at most
BRIEF_SHARE = 0.5  # this share goes to those that are kept in brief
AROUND = 4.0  # m of floor beyond the laps' picture
MOST_POINTS = 400  # of a lap's path
BRIEF = 40, 4  # the points and the moments of a lap in brief
SCRIPT = Path(__file__).with_name('playback.js')

_KEYS = {
    'robot, its way and its plan': canvas.BLUE,
    'seen now': sensed.SEEN,
    'remembered': sensed.REMEMBERED,
    'not on the map': sensed.THING,
    'person': sensed.PERSON,
    'tracked': sensed.MOVER,
    'keep-out in 1 s': canvas.ORANGE,
}
_CONTROLS = (
    '<div class="controls"><select id="lap" aria-label="Lap"></select>'
    '<button id="play" type="button">Play</button>'
    '<select id="speed" aria-label="Speed"><option value="1">1×</option>'
    '<option value="4" selected>4×</option><option value="16">16×</option></select>'
    '<input id="time" type="range" min="0" value="0" step="any" aria-label="Time"></div>'
    '<canvas id="stage"></canvas><p id="caption" aria-live="off"></p>'
    '<noscript><p>Playback needs JavaScript.</p></noscript>'
)


def floor_figure(run: Run, floor: Floor) -> Any:
    """Return the floor alone, filling the picture."""
    floor = _widened(floor)
    figure = canvas.new_figure(canvas.WIDTH * floor.aspect, dpi=180)
    axes = figure.add_axes([0, 0, 1, 1])
    draw_floor(axes, run, floor)
    axes.set_axis_off()
    return figure


def section(run: Run, floor: Floor, background: Path) -> list[str]:
    """Return the parts of the page."""
    laps = [lap for lap in run.laps if len(lap.path) > 1]
    if not laps:
        return []
    packed, brief = _packed(laps)
    robot = run.scenario.robot
    data = {
        **{
            'view': _widened(floor).view.tolist(),
            'radius': robot.radius,
            'footprint': robot.footprint,
        },
        'laps': [
            [a.number, round(a.seconds, 1), a.finished, packed[a]] for a in laps if a in packed
        ],
    }
    text = 'Choose a lap, and play it or drag its time.'
    if brief:
        text += (
            f' To keep the page small, {counted(brief, "lap")} with the least lost time have only '
            'a few moments, and no cells. The record has all.'
        )
    if len(packed) < len(laps):
        text += f' Of the {len(laps):,} laps, {len(packed):,} fit in.'
    keys = (
        f'<span><i style="background:{colour}"></i>{escape(a)}</span>'
        for a, colour in _KEYS.items()
    )
    return [
        *(tag('h2', 'Playback'), tag('p', text), _CONTROLS),
        f'<p class="keys">{" ".join(keys)}</p>' * any(lap.around.film for lap in laps),
        f'<div id="floor" hidden>{image(background, "The floor")}</div>',
        # Numbers and base64 alone, so nothing in it can end the element.
        f'<script id="laps" type="application/json">{json.dumps(data)}</script>',
    ]


def _widened(floor: Floor) -> Floor:
    return floor._replace(view=floor.view + np.array([[-AROUND], [AROUND]]))


def _packed(laps: list[Lap]) -> tuple[dict[Lap, str], int]:
    """Return the laps that fit, and how many are in brief. The most telling are kept whole."""

    def rank(lap: Lap) -> tuple[bool, float]:
        return lap.finished and lap not in (laps[0], laps[-1]), (
            lap.planned or lap.seconds
        ) - lap.seconds

    ranked, packed, room = sorted(laps, key=rank), {}, ROOM
    sample = [len(_pack(laps[index], brief=True)) for index in evenly(len(laps), 20)]
    each = 1.1 * float(np.mean(sample)) + 30
    whole = 0
    for index, lap in enumerate(ranked):
        kept_back = min(each * (len(ranked) - index), BRIEF_SHARE * ROOM)
        text = _pack(lap, brief=False) if whole == index else ''
        if text and len(text) < room - kept_back:
            whole += 1
        elif len(text := _pack(lap, brief=True)) > room:
            break
        packed[lap], room = text, room - len(text) - 30
    return packed, len(packed) - whole


def _pack(lap: Lap, brief: bool) -> str:
    film, around = lap.around.entry(), lap.around
    moments = film.get('moments', [])
    if brief:
        moments = [moments[index] for index in evenly(len(moments), BRIEF[1])]
        moments = [{**each, 'keep_outs': [], 'people': []} for each in moments]
    entry = {
        'path': _rounded([lap.path[evenly(len(lap.path), BRIEF[0] if brief else MOST_POINTS)]])[0],
        **{'moments': moments, 'cells': None if brief else film.get('cells'), 'brief': brief},
        'things': [] if brief else _rounded([*around.things, *around.low]),
    }
    text = json.dumps(entry, separators=(',', ':'), allow_nan=False)
    return base64.b64encode(zlib.compress(text.encode())).decode()


def _rounded(arrays: Iterable[Array]) -> list[list]:
    return [each.round(2).tolist() for each in arrays]
