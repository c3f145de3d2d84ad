from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image

from drmpc_nav.errors import InputError
from drmpc_nav.files.maps import load_map

PUBLIC_MAPS = Path(__file__).parents[3] / 'shared/data/maps'
SHADES = np.array([[0, 205, 254], [254, 254, 0]], np.uint8)
CELLS = [[0, 0, 100], [100, -1, 0]]


def describe(folder, image='map.png', **changes):
    keys = {
        'image': image,
        'resolution': 0.05,
        'origin': [0, 0, 0],
        'negate': 0,
        'occupied_thresh': 0.65,
        'free_thresh': 0.196,
        **changes,
    }
    path = folder / 'map.yaml'
    path.write_text(yaml.safe_dump({k: v for k, v in keys.items() if v is not None}))
    return path


def cells_of(folder, pixels, dtype=np.uint8, **changes):
    Image.fromarray(np.array(pixels, dtype)).save(folder / 'map.png')
    return load_map(describe(folder, **changes)).cells.tolist()


@pytest.mark.parametrize(
    ('name', 'mode'),
    [('a.pgm', 'L'), ('a.ppm', 'RGB'), ('a.bmp', 'L')]
    + [('a.png', mode) for mode in ('L', 'LA', 'P', 'RGB', 'RGBA')],
)
def test_every_kind_of_image_gives_the_same_cells_bottom_row_first(tmp_path, name, mode):
    Image.fromarray(SHADES).convert(mode).save(tmp_path / name)
    grid = load_map(describe(tmp_path, name))
    assert grid.cells.tolist() == CELLS
    assert grid.cells.dtype == np.int8


@pytest.mark.parametrize(
    'content',
    [
        b'P2\n# by hand\n3 2\n255\n0 205 254\n254 254 0\n',
        b'P5 3 2 100\n' + bytes([0, 50, 100, 100, 100, 0]),
        b'P5 3 2 65535\n' + (SHADES.astype(int) * 257).astype('>u2').tobytes(),
    ],
)
def test_a_pgm_is_scaled_by_its_own_white(tmp_path, content):
    (tmp_path / 'a.pgm').write_bytes(content)
    assert load_map(describe(tmp_path, 'a.pgm')).cells.tolist() == CELLS


@pytest.mark.parametrize('white', [3, 15, 100, 255, 256, 1023, 65535])
@pytest.mark.parametrize('kind', [2, 3, 5, 6])
def test_text_and_binary_images_of_any_depth_give_the_same_cells(tmp_path, kind, white):
    greys = [0, white // 2, white, white, white, 0]
    values = np.repeat(greys, 3 if kind in (3, 6) else 1)
    text = ' # a remark\r\n'.join(map(str, values)).encode()
    pixels = text if kind < 4 else values.astype('u1' if white < 256 else '>u2').tobytes()
    (tmp_path / 'a.pgm').write_bytes(b'P%d\n# 9 9\n3 # wide\n2\n%d\n' % (kind, white) + pixels)
    assert load_map(describe(tmp_path, 'a.pgm', occupied_thresh=0.7)).cells.tolist() == CELLS


@pytest.mark.parametrize('content', [b'P1 3 2\n100\n0 0 1', b'P4 3 2\n\x80\x20'])
def test_a_set_bit_of_a_pbm_is_a_wall(tmp_path, content):
    (tmp_path / 'a.pbm').write_bytes(content)
    assert load_map(describe(tmp_path, 'a.pbm')).cells.tolist() == [[0, 0, 100], [100, 0, 0]]


def test_a_first_pixel_that_looks_like_white_space_or_a_comment_is_a_pixel(tmp_path):
    (tmp_path / 'a.pgm').write_bytes(b'P5 4 1 255\n\n #\n')
    assert load_map(describe(tmp_path, 'a.pgm', mode='raw')).cells.tolist() == [[10, 32, 35, 10]]


@pytest.mark.parametrize(
    ('content', 'cause'),
    [
        (b'P2 2 2 255\n0 1 2', 'it has 3 of 4 values'),
        (b'P2 2 1 255\n0 -1', "the pixel '-1' is not a whole number"),
        (b'P2 2 1 255\n0 70000', 'a pixel of 70000 is above its maximum'),
        (b'P5 2 1 15\n\0\xff', 'a pixel of 255 is above its maximum of 15'),
        (b'P5 2 1 1023\n\0\0', 'it has 2 of 4 bytes'),
        (b'P5 2 1 0\n\0\0', 'its maximum, 0, is not from 1'),
        (b'P5 2', 'its header is incomplete'),
    ],
)
def test_a_damaged_pgm_is_refused_with_the_cause(tmp_path, content, cause):
    (tmp_path / 'a.pgm').write_bytes(content)
    with pytest.raises(InputError, match=cause):
        load_map(describe(tmp_path, 'a.pgm'))


def test_a_16_bit_png_is_scaled_not_clipped(tmp_path):
    assert cells_of(tmp_path, [[300, 32000, 65535]], np.uint16) == [[100, -1, 0]]


def test_colours_count_by_their_luma(tmp_path):
    pixels = [[(255, 0, 0), (0, 255, 0), (255, 255, 0)]]
    assert cells_of(tmp_path, pixels) == [[100, -1, 0]]


@pytest.mark.parametrize('negate', [1, True])
def test_negate_makes_white_the_wall(tmp_path, negate):
    assert cells_of(tmp_path, [[0, 128, 255]], negate=negate) == [[0, -1, 100]]


def test_a_shade_on_a_threshold_belongs_to_it(tmp_path):
    assert cells_of(tmp_path, [[0, 1, 255]], free_thresh=0, occupied_thresh=1) == [[100, -1, 0]]


def test_scale_mode_spreads_the_shades_between_the_thresholds(tmp_path):
    pixels = [[0, 102, 153, 255]]
    cells = cells_of(tmp_path, pixels, mode='Scale', free_thresh=0.3, occupied_thresh=0.7)
    assert cells == [[100, 75, 25, 0]]


def test_raw_mode_takes_shades_as_values_and_ignores_negate(tmp_path):
    cells = cells_of(tmp_path, [[0, 42, 100, 101, 255]], mode='raw', negate=1)
    assert cells == [[0, 42, 100, -1, -1]]


@pytest.mark.parametrize(('mode', 'cell'), [('trinary', -1), ('scale', -1), ('raw', 0)])
def test_a_translucent_pixel_is_unknown_except_in_raw_mode(tmp_path, mode, cell):
    assert cells_of(tmp_path, [[(0, 0, 0, 254)]], mode=mode) == [[cell]]


def test_a_transparent_palette_colour_is_unknown(tmp_path):
    Image.fromarray(SHADES).convert('P').save(tmp_path / 'map.png', transparency=254)
    assert load_map(describe(tmp_path)).cells.tolist() == [[-1, -1, 100], [100, -1, -1]]


def test_a_turned_origin_and_an_image_in_another_folder_are_kept(tmp_path):
    (tmp_path / 'images').mkdir()
    Image.fromarray(SHADES).save(tmp_path / 'images/a.png')
    grid = load_map(describe(tmp_path, 'images\\a.png', origin=[1, -2, 0.5], resolution='5e-2'))
    assert (grid.origin, grid.resolution) == ((1.0, -2.0, 0.5), 0.05)


@pytest.mark.parametrize('side', [4001, 10_000, 100_000])
def test_a_map_past_the_limit_is_refused_from_its_header_alone(tmp_path, side):
    (tmp_path / 'a.pgm').write_bytes(b'P5 %d %d 255\n' % (side, side))
    with pytest.raises(InputError, match=r'limit of .*16,000,000 cells'):
        load_map(describe(tmp_path, 'a.pgm'))


@pytest.mark.parametrize(
    ('changes', 'message'),
    [
        ({'resolution': None}, 'resolution: is missing'),
        ({'resolution': 0}, 'resolution: 0 is out of range'),
        ({'origin': [0, 0]}, 'origin: needs 3 numbers'),
        ({'origin': [0, 0, float('nan')]}, 'origin: nan is not a finite'),
        ({'mode': 'binary'}, 'not one of trinary, scale, raw'),
        ({'negate': 'maybe'}, 'negate'),
        ({'free_thresh': 0.7}, 'would lose the walls'),
        ({'occupied_thresh': 65}, 'would lose the walls'),
        ({'image': 'gone.pgm'}, 'gone.pgm: No such file'),
        ({'image': 'map.yaml'}, 'not a PGM'),
    ],
)
def test_a_faulty_description_is_refused_with_the_cause(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        cells_of(tmp_path, SHADES, **changes)


@pytest.mark.parametrize('name', ['a.pgm', 'a.png'])
def test_an_image_that_is_cut_short_is_refused(tmp_path, name):
    image = tmp_path / name
    Image.fromarray(np.random.default_rng(0).integers(0, 255, (50, 50), np.uint8)).save(image)
    image.write_bytes(image.read_bytes()[:1000])
    with pytest.raises(InputError, match='cut short or damaged'):
        load_map(describe(tmp_path, name))


@pytest.mark.skipif(not PUBLIC_MAPS.is_dir(), reason='the public maps are not here')
@pytest.mark.parametrize(
    ('name', 'start'),
    [('depot', (4.88, 4.78)), ('tb3_sandbox', (-0.17, 1.78)), ('willow_office', (30.75, 23.25))],
)
def test_public_maps_have_walls_and_are_free_where_their_routes_start(name, start):
    grid = load_map(next((PUBLIC_MAPS / name).glob('*.yaml')))
    column, row = (np.subtract(start, grid.origin[:2]) / grid.resolution).astype(int)
    assert grid.cells[row, column] == 0
    assert grid.cells.max() == 100
