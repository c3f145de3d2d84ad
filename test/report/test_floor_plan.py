import math

import numpy as np
import pytest
from PIL import Image

from drmpc_nav.grid import Grid
from drmpc_nav.report import canvas
from drmpc_nav.report.floor_plan import floor_of, laps_figure
from drmpc_nav.report.walls import draw_walls

FACES = [[1, 0], [0, 1], [-1, 0], [0, -1]]


def drawn(run):
    """Return the legend's labels, and a function from a place to its colour."""
    with canvas.house_style():
        figure = laps_figure(run, floor_of([run]))
        figure.canvas.draw()
    image = canvas.snapshot(figure)

    def colour(x, y):
        across, up = figure.axes[0].transData.transform((x, y))
        return '#{:02x}{:02x}{:02x}'.format(*image.getpixel((int(across), int(image.height - up))))

    return [text.get_text() for text in figure.legends[0].get_texts()], colour


def write_map(folder, shades, resolution, origin):
    Image.fromarray(shades[::-1].astype(np.uint8)).save(folder / 'map.pgm')
    (folder / 'map.yaml').write_text(
        f'image: map.pgm\nresolution: {resolution}\norigin: {origin}\n'
        'negate: 0\nfree_thresh: 0.19\noccupied_thresh: 0.65\n'
    )
    return str(folder / 'map.yaml')


def test_the_heat_map_lies_where_the_obstacle_was_seen(records):
    _, colour = drawn(records.run(positions={'box': [(2.0, 0.4)] * 5}))
    red, green, _ = bytes.fromhex(colour(2.3, 0.8)[1:])
    assert red > 200 and green < 120
    assert colour(2.3, -0.25) == '#ffffff'


def test_a_turned_map_has_its_walls_in_the_planning_frame(records, tmp_path):
    shades = np.full((100, 100), 254)
    shades[15:25, 10:15] = 0  # 1 to 1.5 m along the map's x, 1.5 to 2.5 m along its y
    shades[25:30, 10:15] = 205
    path = write_map(tmp_path, shades, 0.1, [4.0, -0.8, math.pi / 2])
    labels, colour = drawn(records.run(positions={}, scenario={'map': path}))
    assert [colour(x, 0.45) for x in (2.0, 1.25, 2.75)] == ['#3e4c59', '#dde1e6', '#ffffff']
    assert {'wall', 'unknown'} <= set(labels)


def test_a_wall_thinner_than_a_pixel_is_still_drawn(records, tmp_path):
    shades = np.full((1500, 3000), 254)
    shades[:, 1501] = 0
    path = write_map(tmp_path, shades, 0.002, [-1, -1, 0])
    _, colour = drawn(records.run(positions={}, scenario={'map': path}))
    assert '#3e4c59' in {colour(x, 0.3) for x in np.linspace(1.98, 2.03, 30)}


def test_the_view_is_cropped_to_the_route_and_the_keep_outs_on_it(records):
    keep_outs = {
        'box': {'normals': FACES, 'offsets': [3, 1, -1, 1.5]},
        'far': {'normals': FACES, 'offsets': [91, 1, -89, 1]},
    }
    run = records.run(scenario={'workspace': [-99, -99, 99, 99]}, keep_outs=keep_outs)
    (left, bottom), (right, top) = floor_of([run]).view
    assert -1 < left < 0 and 4 < right < 5
    assert -2.5 < bottom < -1.5 and 1.2 < top < 2


@pytest.mark.parametrize('bounded', [True, False])
def test_the_worst_case_is_drawn_only_where_there_is_one(records, bounded):
    worst = {'normals': FACES, 'offsets': [3.2, 1.2, -0.8, 1.2]} if bounded else None
    keep_outs = {'box': {'normals': FACES, 'offsets': [3, 1, -1, 1], 'worst_case': worst}}
    labels, _ = drawn(records.run(keep_outs=keep_outs))
    assert {'start', 'goal', 'keep-out'} <= set(labels)
    assert ('worst case' in labels) == bounded


@pytest.mark.parametrize(('occupied_from', 'drawn'), [(65, 0), (50, 4)])
def test_a_cell_is_drawn_as_a_wall_from_the_scenarios_threshold(occupied_from, drawn):
    axes, grid = canvas.new_figure(1).add_subplot(), Grid(np.full((2, 2), 55), 1.0, (0, 0, 0))
    draw_walls(axes, grid, np.array([[0, 0], [2, 2]]), occupied_from)
    assert np.count_nonzero(axes.images[0].get_array()[..., 3]) == drawn
