"""Whole kinds of table: units wherever they stand, comments, preambles, gaps and short rows."""

import numpy as np
import pytest

from drmpc_nav.errors import InputError
from drmpc_nav.files.tables import read_table

STAMPS = [0, 0.5, 1]
POINTS = [[1.5, -2.25], [1.75, 3], [1.25, 0.5]]
ROWS = '0,1.5,-2.25\n0.5,1.75,3\n1,1.25,0.5\n'
IN_MM = '0,1500,-2250\n0.5,1750,3000\n1,1250,500\n'
IN_MS = '0,1.5,-2.25\n500,1.75,3\n1000,1.25,0.5\n'
HEADER = 't,x,y\n'


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / 'seen.csv').write_text(text, encoding='utf-8')
        return read_table(tmp_path / 'seen.csv')

    return read


def assert_right(seen, warned=False):
    np.testing.assert_allclose(seen.points, POINTS)
    np.testing.assert_allclose(seen.stamps, STAMPS)
    assert bool(seen.warnings) == warned


def widened(rows, cell):
    return rows.replace('\n', f',{cell}\n')


def everywhere(note, rows):
    """The note as a title, and as a comment above, below the header, far down and at the end."""
    yield f'{note}\n{HEADER}{rows}'
    yield f'# {note}\n{HEADER}{rows}'
    yield f'{HEADER}% {note}\n{rows}'
    yield HEADER + rows.replace('\n', '\n' * 700 + f'// {note}\n', 1)
    yield f'{HEADER}{rows}# {note}'


@pytest.mark.parametrize(
    'name',
    ['@_mm_raw', 'mm_@', '@mm', 'pos@MM', '@/mm', '@ {mm}', '@ <mm>', '@ (raw) [mm]', '[mm] @',
     '@ (mm; map frame)', '@ in millimetres', 'cart.@.mm.filtered', '@_mm (raw)', 'm_@_mm'],
)  # fmt: skip
def test_a_unit_counts_anywhere_in_a_name(read, name):
    x, y = (name.replace('pos@', f'pos{a.upper()}').replace('@', a) for a in 'xy')
    assert_right(read(f't,{x},{y}\n{IN_MM}'))


@pytest.mark.parametrize('name', ['t_ms_raw', 'ms_time', 'timems', 'time (raw) [ms]', 't/ms'])
def test_a_unit_of_time_counts_anywhere_in_its_name(read, name):
    assert_right(read(f'{name},x,y\n{IN_MS}'))


@pytest.mark.parametrize(
    'note',
    ['units: mm', 'Unit=MM', 'mm', '[mm]', 'All positions are in millimetres.', 'x and y in mm',
     'Cart positions (mm)', 'Length Units,Millimeters', 'x, y, z in mm', 'Einheit: mm', 's,mm,mm',
     'units: s, mm, deg', 'time in s, position in mm, heading in degrees', 'x [mm], y [mm]',
     'measured in mm', 'lengthUnit: mm', '1 unit = 1 mm', 'positions in mm at 10 Hz',
     'Rate,100,Units,mm,Frames,3', 'coordinates converted from pixels to mm', 'unité : mm',
     'speed in m/s, positions in mm', 'position_unit: "mm"',
     'origin: the door; units: mm', 'Low noise. Positions in mm.', 'raw mm coordinates'],
)  # fmt: skip
def test_a_unit_counts_in_any_title_or_comment(read, note):
    for text in everywhere(note, IN_MM):
        assert_right(read(text))


@pytest.mark.parametrize('note', ['time in ms', 'units: ms, m', 'Timestamps are milliseconds'])
def test_a_unit_of_time_counts_in_any_title_or_comment(read, note):
    for text in everywhere(note, IN_MS):
        assert_right(read(text))


@pytest.mark.parametrize(
    'note',
    ['wheel radius 33 mm', 'wheelbase [mm]: 160', 'position accuracy in mm', 'heading in degrees',
     'z in mm', 'date as dd/mm/yyyy, time as hh:mm:ss', 'speed in mm/s', 'camera of 640x480 pixels',
     'resolution: 0.05 m/pixel', 'units: m, deg', 'logged in hall 3 by M. Smith, contact us',
     'exposure in ms', 'temperature 21 °C', 'positions in metres, converted from pixels',
     'sample time (ms): 10', 'origin: lat 52.1, lon 4.3', 'the cart is 2 ft long',
     'positions rounded to the nearest mm'],
)  # fmt: skip
def test_the_unit_of_something_else_changes_nothing(read, note):
    for text in everywhere(note, ROWS):
        assert_right(read(text))


@pytest.mark.parametrize(
    'text',
    [
        't,x,y,unit\n' + widened(IN_MM, 'mm'),
        't,x,y,z # all in mm\n' + widened(IN_MM, 0),
        't,x,y,(mm)\n' + widened(IN_MM, ''),
        '# t x y in mm\n' + IN_MM.replace(',', ' '),
        't,x,y,z\n# s,mm,mm,m\n' + widened(IN_MM, 0),
        't,x,y\n# x,y,z in mm\n' + IN_MM,
        ',Position (mm),\n' + HEADER + IN_MM,
        't,x,y\ns,mm,mm\n' + IN_MM.replace('\n', '\nt,x,y\ns,mm,mm\n', 1),
        '# wheelbase in cm\nt,x [mm],y [mm]\n' + IN_MM,
        '# x in mm, y in m\nt,x,y\n0,1500,-2.25\n.5,1750,3\n1,1250,.5',
        '# time in ms\nt,x,y\n0:00:00,1.5,-2.25\n0:00:00.5,1.75,3\n0:00:01,1.25,.5',
        't,world_x,world_y,pixel_x,pixel_y\n' + widened(ROWS, '7,8'),
        't,px,py\n' + ROWS,
        't,x_in_map,y_in_map\n' + ROWS,
        't,x,y,unit\n' + widened(ROWS, 'cart'),
    ],
)
def test_other_places_for_a_unit(read, text):
    assert_right(read(text))


@pytest.mark.parametrize('head', ['# units: mm\n', 's,mm,mm\n'])
def test_a_table_with_no_header_may_state_its_unit(read, head):
    assert_right(read(head + IN_MM), warned=True)


@pytest.mark.parametrize(
    'name',
    ['pixel_@', '@_px_raw', 'px_@', '@pix', 'pixel@', '@ (raw) [px]', 'deg_@', '@°', '@ [°]',
     '@_degrees_wgs84', '@_lon', '@_0.1mm', '@ [0.1 mm]', '@_microns', '@_mm [cm]'],
)  # fmt: skip
def test_a_name_with_a_unit_that_is_no_known_length_is_refused(read, name):
    with pytest.raises(InputError, match=r'line 1: the unit .* is not one of m, '):
        read(f't,{name.replace("@", "x")},{name.replace("@", "y")}\n{ROWS}')


@pytest.mark.parametrize(
    ('note', 'cause'),
    [
        ('units: px', "the unit 'px'"),
        ('pixel coordinates', "the unit 'pixel'"),
        ('x and y are in degrees', "the unit 'degrees'"),
        ('units: degrees', "may mean that the positions are in 'degrees'"),
        ('s,°,°', "the unit 'deg'"),
        ('unit: 0.1 mm', "the unit '0.1 mm'"),
        ('Tracker export, mm', "may mean that the positions are in 'mm'"),
        ('positions about the origin, in mm', "may mean that the positions are in 'mm'"),
        ('positions in tenths of a mm', "the unit 'tenths mm'"),
        ('WGS84 decimal degrees', "the unit 'degrees'"),
        ('x in mm', 'only one of x and y'),
    ],
)
def test_a_note_with_a_refused_or_doubtful_unit_is_refused(read, note, cause):
    for text in everywhere(note, ROWS):
        with pytest.raises(InputError, match=cause):
            read(text)


@pytest.mark.parametrize('mark', ['#', '%', '//', ';', '!', '--', '*', "'", 'REM', '@', ';;'])
@pytest.mark.parametrize('separator', [',', ' ', '\t', ';'])
def test_comments_may_have_any_usual_mark(read, mark, separator):
    rows = ROWS.replace('\n', f'\n{mark} lost it for 2 or 3 ticks\n', 1)
    text = f'{mark} run 7 of 12\n{HEADER}{rows}{mark} the "end'
    if mark == ';;' and separator == ';':  # which is a row with text for y
        with pytest.raises(InputError, match="line 4: y = 'lost"):
            read(text.replace(',', separator))
    else:
        assert_right(read(text.replace(',', separator)))


@pytest.mark.parametrize('mark', ['#', '%', '//', ';', '!', '-- '])
def test_a_header_may_be_a_comment_and_a_row_may_be_commented_out(read, mark):
    rows = ''.join(f'7,{row}\n' for row in ROWS.split())
    assert_right(read(f'{mark}id,t,x,y\n{rows}{mark}7,2,9,9\n'))


@pytest.mark.parametrize('label', ['*', '@home', '--', '!lost', "'a'"])
def test_a_label_that_looks_like_a_mark_costs_no_row(read, label):
    assert_right(read('what,t,x,y\n' + ''.join(f'{label},{row}\n' for row in ROWS.split())))


@pytest.mark.parametrize(
    'text',
    [
        f'{HEADER}/* left out:\n9,9,9\n*/\n{ROWS}',
        '640,480\n30,1\n0.5,0.5\n' + HEADER + ROWS,
        '1 0 0 0\n' * 20 + HEADER + ROWS,
        '1 0 0 0\n' * 4 + '# t x y\n' + ROWS.replace(',', ' '),
        'origin x,1.0,origin y,2.0\n' + HEADER + ROWS,
        'note\n' * 299 + HEADER + ROWS,
        '# timestamp tx ty tz qx qy qz qw\n' + widened(ROWS, '0,0,0,0,1').replace(',', ' '),
        '# columns: t y x\n0 -2.25 1.5\n.5 3 1.75\n1 .5 1.25',
        't x y note\n' + ROWS.replace(',', ' ').replace('\n', ' "near the dock"\n'),
        'note "t" "x (m)" "y (m)"\n'
        + ''.join(f"'a 1 b' {row}\n" for row in ROWS.replace(',', ' ').splitlines()),
        't,x,y,note\n' + ROWS.replace('\n', ',seen\n', 1),
        't,x,y,\n' + ROWS,
    ],
)
def test_preambles_headers_and_cells_of_text_leave_the_values_alone(read, text):
    assert_right(read(text))


@pytest.mark.parametrize(
    'preamble',
    ['3\n', 'Rate,10,Hz,20\n', '640,480\n\n', 'origin,1.0,2.0\n', 'x0,1,y0,2\n', '# x and y\n'],
)
def test_a_preamble_with_numbers_is_no_part_of_a_table_with_no_header(read, preamble):
    assert_right(read(preamble + ROWS), warned=True)


def test_rows_of_numbers_above_the_header_are_left_out_with_a_warning(read):
    seen = read('1,0,0\n0,1,0\n0,0,1\n' + HEADER + ROWS)
    assert_right(seen, warned=True)
    assert 'line 1: rows of numbers above the header' in seen.warnings[0]


@pytest.mark.parametrize('first', ['-1,,7', '-1,7,', ',7,8', '-1,,', '-1,n/a,7', 'NaN,NaN,NaN'])
def test_gaps_in_the_first_row_of_a_table_with_no_header_stay_in_their_columns(read, first):
    seen = read(f'{first}\n{ROWS}')
    expected = [np.nan if cell in ('', 'n/a') else float(cell) for cell in first.split(',')]
    np.testing.assert_array_equal([seen.stamps[0], *seen.points[0]], expected)
    assert (seen.stamps[1:].tolist(), seen.points[1:].tolist()) == (STAMPS, POINTS)


@pytest.mark.parametrize('early', ['0;;\n', '0;1;2\n'])
@pytest.mark.parametrize('separator', [';', '\t'])
def test_the_decimal_mark_may_first_show_far_down(read, early, separator):
    seen = read(('t;x;y\n' + early * 1000 + '1;1,5;2,25\n').replace(';', separator))
    assert len(seen.points) == 1001 and seen.points[-1].tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ('text', 'cause'),
    [
        ('t,x,y,heading\n0,1,2,3\n1,2,3\n', 'line 3: has only 3 of the 4'),
        ('t,x,y,heading\n1,2,3\n0,1,2,3\n', 'line 2: has only 3 of the 4'),
        ('t,x,y,heading,note\n0,1,2,3,a\n1,2,3,b\n', 'line 3: has only 4 of the 5'),
        ('t,x,y,heading,note\n0,1,2,3,\n1,2,3,\n', 'line 3: has only 4 of the 5'),
        ('about -1,2,3\n' + ROWS, "line 1: t = 'about -1'"),
        ('x;y\n2 005;1 195\n', 'line 2: .* marks between thousands'),
        ('-1,2\n' + ROWS, 'line 1: has only 2 of the 3'),
        ('0,,1\n' * 700 + ROWS, 'line 701: fills a column that was empty so far'),
        ('%time,field.lat,field.lon,field.alt\n1,37.5,127,49\n', "has 'time', 'field.lat', "),
        ('# lat lon\n37.5 127\n', "line 1: .* may mean that the positions are in 'lat'"),
        ('note\n' * 300 + HEADER + ROWS, 'first 300 lines, which is the limit'),
        ('# note\n' * 900 + HEADER + ROWS, 'first 300 lines, which is the limit'),
        ('1,2\n' * 300 + HEADER + ROWS, 'line 301: this header is past the limit of 300'),
        (HEADER + ROWS + 't,y,x\n' + ROWS, 'line 5: this header differs from the first'),
        ('# units: cm\nt,x_mm,y_mm\n' + IN_MM, "line 2: x is in 'mm' here, and in 'cm' in line 1"),
        ('x,y,unit\n1,2,m\n1,2,cm\n', "line 3: x is in 'cm' here"),
        ('x,y,unit\n1,2,px\n', "line 2: the unit 'px'"),
        ('x,y,z (mm)\n1,2,3\n', "may mean that the positions are in 'mm'"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_own_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ('text', 'warning'),
    [
        ('x;y\n2.005;1.195\n', "line 2: the point in '2.005' was taken to mark decimals"),
        ('x\ty\n2.005\t1.195\n', "line 2: the point in '2.005' was taken to mark decimals"),
        ('2.005,1.195,\n', 'its empty column 3 was left out'),
        ('2.005,,1.195\n', 'its empty column 2 was left out'),
        ('x,y,heading\n2.005,1.195\n', "'heading' was left out"),
        ('# range,bearing\n2.005,1.195\n', "'range', 'bearing' names no x and y"),
    ],
)
def test_the_likelier_of_two_readings_comes_with_a_warning(read, text, warning):
    seen = read(text)
    assert seen.points.tolist() == [[2.005, 1.195]]
    assert warning in seen.warnings[0]


def test_full_width_digits_in_the_first_row_are_a_number(read):
    assert_right(read('０．０' + ROWS[1:]), warned=True)
